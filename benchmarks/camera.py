"""The frame camera: its accuracy and σ, matching through it, and the speed of an orthoimage.

- Errors are RMS values in source pixels, at 1,000 places all over the frame, averaged over runs.
  Points have 0.5 px of noise. Spread points lie one in each cell of a grid, as people pick them.
- The real frames are measured against their poses from aerotriangulation.
- The simulated views are of the same mountains. Each error on the ground is divided by its own σ
  before the RMS is taken, or the few rays that graze a ridge would decide the ratio by chance.
- Speed is that of the Processing algorithm with 30 points, on random bytes.
"""

from __future__ import annotations

import math
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import elastic_registration as er
from elastic_registration.core import fit
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.geodata.rasters import read_grid
from scripts import field_data
from scripts.headless import run, start_qgis
from scripts.photographs import NGI_FRAMES, Ground, Photograph

from .measuring import print_table, seconds_and_megabytes
from .warp import Scene

FOLDER = field_data.DATA / "ngi_frames"
Row = Sequence[object]


def frames() -> list[Photograph]:
    return [Photograph.ngi(FOLDER, frame) for frame in NGI_FRAMES]


def scores(
    model: str, views: Sequence[Photograph], count: int, seeds: int, spread: bool = False
) -> tuple[float, float]:
    """The mean error, and σ over the error."""
    errors, ratios = [], []
    for index, view in enumerate(views):
        pixels, places = view.points(1000, 999, noise=0)
        options = {} if model == "tps" else {"terrain": view.ground.terrain}
        for seed in range(100 * index, 100 * index + seeds):
            points = view.points(count, seed, spread=spread)
            fitted = fit(model, *points, domain=view.domain, **options)  # type: ignore[arg-type]
            errors.append(rms(fitted.inverse(places) - pixels))
            if fitted.model.has_sigma:
                ratios.append(lengths(fitted.forward(pixels) - places) / fitted.sigma(pixels))
    return float(np.mean(errors)), 1 / np.sqrt(
        np.nanmean(np.square(ratios))
    ) if ratios else math.nan


def from_points() -> Iterator[Row]:
    for count, seeds, spread in (6, 25, True), (6, 25, False), (30, 3, False):
        tps, camera, auto = (
            scores(m, frames(), count, seeds, spread) for m in ("tps", "camera", "auto")
        )
        yield count, "spread" if spread else "at random", tps[0], camera[0], auto[0], camera[1]


def simulated() -> Iterator[Row]:
    ground = Ground.read(FOLDER / "dem.tif")
    for tilt, lens in (0, 0.08), (25, 0.0), (45, 0.0), (45, -0.08):
        details = {"size": (1000, 750), "focal": 1000.0, "lens": lens}
        views = [Photograph.aimed(ground, tilt, heading, 3000, **details) for heading in (10, 190)]
        camera, auto = (scores(model, views, 15, 8) for model in ("camera", "auto"))
        yield tilt, f"{100 * lens:g}", scores("tps", views, 15, 2)[0], *camera, *auto


def by_matching(folder: Path) -> Iterator[Row]:
    for name, view in zip(NGI_FRAMES, frames()):
        pixels, places = view.points(1000, 999, noise=0)
        files = FOLDER / f"frame_{name}.png", FOLDER / f"others_{name}.tif", folder / f"{name}.tif"
        without, result = er.coregister(*files), er.coregister(*files, dem=FOLDER / "dem.tif")
        errors = [rms(each.transform.inverse(places) - pixels) for each in (without, result)]
        on_ground = rms(result.transform.forward(pixels) - places)
        yield (
            name,
            *errors,
            len(result.transform.transform.observations),
            on_ground,
            result.expected_error,
        )


def speed(folder: Path, side: int = 10_000) -> Iterator[Row]:
    scene, file = Scene(folder, side, side, 1), folder / "points.csv"
    ground, crs = Ground.read(FOLDER / "dem.tif"), read_grid(str(FOLDER / "others_0182.tif")).crs
    vertical = Photograph.aimed(ground, 1, 10, 3500, size=(side, side), focal=0.66 * side)
    oblique = Photograph.aimed(ground, 35, 10, 3500, size=(side, side), focal=1.5 * side)
    for name, view in ("vertical", vertical), ("tilted by 35°", replace(oblique, lens=0.02)):
        points = np.hstack(view.points(30, 0))
        np.savetxt(file, points, "%.4f", ",", header="col,row,x,y", comments="")
        inputs = {"INPUT": scene.raster, "GCP_FILE": file, "GCP_CRS": crs, "OUTPUT": scene.output}
        for model, more in ("tps", {}), ("camera", {"DEM": FOLDER / "dem.tif"}):
            scene.output.unlink(missing_ok=True)
            started = time.process_time()
            wall, memory = seconds_and_megabytes(partial(run, f"warp_{model}", **inputs, **more))
            processor, grid = time.process_time() - started, read_grid(str(scene.output))
            yield name, model, grid.width * grid.height / 1e6, wall, processor, memory


def main(parts: Sequence[str]) -> None:
    if not field_data.is_available():
        raise SystemExit(field_data.MISSING)
    if "points" in parts:
        header = ["Points", "Placed", "TPS", "camera", "auto", "camera's σ / error"]
        print_table("Real frames from points", header, from_points())
    if "simulated" in parts:
        header = ["Tilt, °", "Lens, %", "TPS", "camera", "σ / error", "auto", "σ / error"]
        print_table("Simulated views from 15 points", header, simulated())
    with tempfile.TemporaryDirectory() as folder:
        if "matching" in parts:
            header = ["Frame", "No DEM", "With the DEM", "Tie points", "Error, m", "Expected, m"]
            print_table("Real frames by matching", header, by_matching(Path(folder)))
        if "speed" in parts:
            start_qgis()
            header = ["View", "Model", "Output, megapixels", "Seconds", "Processor seconds", "MB"]
            print_table("A frame of 10,000 × 10,000 pixels", header, speed(Path(folder)))


if __name__ == "__main__":
    main(sys.argv[1:] or ("points", "simulated", "matching", "speed"))
