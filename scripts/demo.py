"""From two misaligned images to a change map, through the installed ZIP and `qgis_process`."""

from __future__ import annotations

import argparse
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from qgis.PyQt.QtCore import QRect, Qt
from qgis.PyQt.QtGui import QColor, QFont, QGuiApplication, QImage, QPainter

from elastic_registration.core.change.overlay import yellow_and_blue
from elastic_registration.core.geometry import Array, rms
from elastic_registration.geodata.rasters import open_raster, read_grid
from elastic_registration.geodata.sample import (
    PIXEL_METRES,
    SampleScene,
    true_position,
    write_sample_scene,
)
from elastic_registration.geodata.transform_file import read_transform
from elastic_registration.report.pictures import png

from . import ROOT
from .command_line import CommandLine
from .package import build_zip

_PANEL, _CAPTION, _GAP = (520, 416), 34, 12


def register(qgis: CommandLine, scene: SampleScene, folder: Path) -> dict[str, float]:
    """Register the image in three ways. Returns each one's true error, in pixels."""
    picked = {"GCP_FILE": scene.points, "GRID": scene.reference}
    unaided = {"REFERENCE": scene.reference, "SIGMA": folder / "sigma.tif"}
    ways: dict[str, tuple[str, Mapping[str, object]]] = {
        "warp_polynomial": ("Picked points, one global polynomial", picked),
        "warp_auto": ("Picked points, the automatic model", picked),
        "coregister": (
            "No points: found by matching",
            {**unaided, "REPORT": folder / "accuracy.html"},
        ),
    }
    pixels = read_grid(scene.image).pixel_box.lattice(70, 52).reshape(-1, 2)
    print(f"\n{'':40}{'stated error':>14}{'true error':>14}")
    errors = {}
    for name, (title, options) in ways.items():
        files = {"OUTPUT": folder / f"{name}.tif", "TRANSFORM": folder / f"{name}.json"}
        results = qgis.run(f"elastic:{name}", INPUT=scene.image, RESAMPLING=2, **options, **files)
        placed = read_transform(results["TRANSFORM"]).forward(pixels)
        errors[name] = rms(placed - true_position(pixels)) / PIXEL_METRES
        print(f"{title:40}{results['CV_RMSE'] / PIXEL_METRES:11.2f} px{errors[name]:11.2f} px")
    return errors


def detect_change(qgis: CommandLine, scene: SampleScene, folder: Path) -> Array:
    results = qgis.run(
        "elastic:change_auto",
        BEFORE=scene.reference,
        AFTER=folder / "coregister.tif",
        CHANGE=folder / "change.tif",
        REPORT=folder / "change.html",
    )
    found = open_raster(results["CHANGE"]).ReadAsArray()
    changed = open_raster(scene.true_change).ReadAsArray() == 1
    hits, false_alarms = np.mean(found[changed] == 1), np.mean(found[~changed & (found <= 1)])
    print(
        f"\nFound {hits:.0%} of the changed pixels, and flagged {false_alarms:.2%} of the others."
    )
    return found == 1


def draw(scene: SampleScene, folder: Path, errors: dict[str, float], change: Array) -> Path:
    reference = _colours(scene.reference)

    def overlay(name: str) -> Array:
        image = _colours(str(folder / f"{name}.tif"))
        return yellow_and_blue(reference[..., 1], image[..., 1], image[..., 3] > 0)

    panels = {
        "The reference": reference,
        "Before: the later image, raw and distorted": _colours(scene.image),
        "After: registered with no points": _colours(str(folder / "coregister.tif")),
        f"Overlay, global polynomial: {errors['warp_polynomial']:.1f} px off": overlay(
            "warp_polynomial"
        ),
        f"Overlay, elastic: {errors['coregister']:.2f} px off": overlay("coregister"),
        "Detected change": np.where(
            change[..., None], [220, 30, 30], reference[..., :3] // 3 + 170
        ),
    }
    path = folder / "before_and_after.png"
    _save_panels(panels, path)
    return path


def _colours(path: str) -> Array:
    """(rows, cols, 4) RGBA."""
    raster = open_raster(path)
    return np.dstack([*raster.ReadAsArray(), raster.GetRasterBand(1).GetMaskBand().ReadAsArray()])


def _save_panels(panels: dict[str, Array], path: Path) -> None:
    application = QGuiApplication(["demo", "-platform", "offscreen"])
    across, down = _PANEL[0] + _GAP, _PANEL[1] + _CAPTION + _GAP
    sheet = QImage(3 * across + _GAP, 2 * down, QImage.Format.Format_RGB32)
    sheet.fill(QColor("white"))
    painter = QPainter(sheet)
    painter.setFont(QFont(application.font().family(), 13))
    for index, (caption, pixels) in enumerate(panels.items()):
        left, top = _GAP + index % 3 * across, index // 3 * down
        painter.drawText(
            QRect(left, top, _PANEL[0], _CAPTION), Qt.AlignmentFlag.AlignVCenter, caption
        )
        smooth = Qt.TransformationMode.SmoothTransformation
        picture = QImage.fromData(png(pixels)).scaledToWidth(_PANEL[0], smooth)
        painter.drawImage(left, top + _CAPTION, picture)
    painter.end()
    sheet.save(str(path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build" / "demo")
    folder = parser.parse_args().folder.resolve()
    qgis = CommandLine(folder / "profile")
    shutil.rmtree(qgis.folder, ignore_errors=True)
    archive = build_zip(folder)
    qgis.install(archive)
    print(f"Installed {archive.name} into a throwaway profile.")
    scene = write_sample_scene(folder)
    errors = register(qgis, scene, folder)
    picture = draw(scene, folder, errors, detect_change(qgis, scene, folder))
    print(f"\nPicture: {picture}")
    print(f"Reports: {folder / 'accuracy.html'}", f"         {folder / 'change.html'}", sep="\n")


if __name__ == "__main__":
    main()
