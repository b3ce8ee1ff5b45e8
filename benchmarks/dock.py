"""How quickly the dock answers, in the real QGIS desktop at 1366×768.

An edit moves one point. Its delays run from the edit until the new residuals, σ and preview have
been handed to the canvas. Each figure is the median, and the worst, of several edits.

A timer that should fire every 5 ms measures how long the interface blocks: its longest gap during
each step, with 2,000 points and a striped GeoTIFF of 20000×20000 bytes that has no overviews.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal

from scripts import field_data
from scripts.desktop import Desktop

from .measuring import print_table

SIDE = 20_000
SHEETS = 500


def write_large_image(path: Path) -> None:
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), SIDE, SIDE)
    stripe = np.random.default_rng(0).integers(0, 60, (500, SIDE), dtype=np.uint8)
    stripe += (np.arange(SIDE) // 500 % 2 * 90).astype(np.uint8)
    for number, row in enumerate(range(0, SIDE, len(stripe))):
        dataset.GetRasterBand(1).WriteArray(stripe + np.uint8(number % 2 * 90), 0, row)
    dataset.FlushCache()


def write_folder(folder: Path) -> None:
    folder.mkdir()
    source = np.random.default_rng(0).uniform(0, 200, (12, 2)) * [1, -1]
    rows = (f"{5e5 + 2 * x},{56e5 + 2 * y},{x},{y},1" for x, y in source.tolist())
    text = "\n".join(["#CRS: EPSG:32632", "mapX,mapY,sourceX,sourceY,enable", *rows, ""])
    for number in range(SHEETS):
        gdal.GetDriverByName("GTiff").Create(str(folder / f"sheet_{number}.tif"), 200, 200)
        (folder / f"sheet_{number}.tif.points").write_text(text, "ascii")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        desktop, image = Desktop(Path(name) / "desktop"), Path(name) / "large.tif"
        if field_data.is_available():
            print_table(
                "Dock: seconds from an edit, on the Haas map with 343 points",
                ("Model", "Residuals", "worst", "σ", "worst", "Preview", "worst"),
                desktop.call("benchmarks.dock_steps:follow_edits", data=field_data.DATA),
            )
        else:
            print(f"Skipped the Haas map: {field_data.MISSING}")
        write_folder(Path(name) / "sheets")
        print_table(
            f"Dock: a folder of {SHEETS} images, each with 12 points",
            ("Step", "Longest block (s)", "Until it is shown (s)"),
            desktop.call("benchmarks.dock_steps:work_in_a_folder", folder=Path(name) / "sheets"),
        )
        write_large_image(image)
        print_table(
            "Dock: 2,000 points and a 20000×20000 image",
            ("Step", "Longest block (s)", "Until all is drawn (s)"),
            desktop.call("benchmarks.dock_steps:work_at_scale", image=image, side=SIDE),
        )


if __name__ == "__main__":
    main()
