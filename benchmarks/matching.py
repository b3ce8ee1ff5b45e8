"""Automatic matching: accuracy, refusals, a comparison with AROSICS, and memory.

Every run is the `coregister` algorithm in real QGIS. Its saved transform is compared with the truth
on a lattice over the whole input, out to its corners, in pixels of the reference.

- Strips are flown over the 2018 NAIP image and matched against 2016 and 2019. The truth is that of
  2018, so the figures include the dates' own misalignment, which the first table measures.
- Landsat's July image is bent by a known warp of 5 px, and the result is compared with that of the
  unbent pair.
- AROSICS 1.9.4 (`COREG_LOCAL`, band 1, 64 px windows) gets both a thin plate spline and `auto`
  through its accepted points, and the better counts. Its time is that of finding the points, and is
  set against that of `match`. Both may use all cores. It is installed into build/ on first use.
- Memory is the peak of a fresh process that runs `coregister`, QGIS included.

`python -m benchmarks.matching [part ...] [--seeds N]` runs some of the parts.
"""

from __future__ import annotations

import math
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsProcessingException

from elastic_registration.core import PointsError, fit
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.transform_file import read_transform
from scripts import field_data
from scripts.headless import run

from . import arosics_peer
from . import matching_scenes as scenes
from .matching_scenes import PointMap
from .measuring import print_table, run_parts

NAIP, LANDSAT = field_data.DATA / "naip", field_data.DATA / "landsat_dem"
NAIP_PIXEL, LANDSAT_PIXEL = 5.0, 30.0
YEARS = (2016, 2019)
LARGE_SIDE = 10_000


class Result(NamedTuple):
    forward: PointMap
    numbers: dict[str, Any]
    seconds: float


def coregister(source: Path, reference: Path, folder: Path, **more: Any) -> Result | None:
    """None if the pair is refused."""
    saved, start = folder / "transform.json", time.perf_counter()
    outputs = {"OUTPUT": folder / "output.tif", "TRANSFORM": saved}
    try:
        numbers = run("coregister", INPUT=source, REFERENCE=reference, **outputs, **more)
    except QgsProcessingException as error:
        if "No reliable match" in str(error) or "sliver" in str(error):
            return None
        raise
    return Result(read_transform(str(saved)).forward, numbers, time.perf_counter() - start)


def accepted(source: Path, reference: Path, folder: Path) -> Result:
    result = coregister(source, reference, folder)
    if result is None:
        raise SystemExit(f"{source.name} was refused against {reference.name}.")
    return result


def dates(folder: Path, seeds: int) -> None:
    source = NAIP / "2018.tif"
    grid, pixels, rows = read_grid(str(source)), scenes.probes(source), []
    for year in YEARS:
        result = accepted(source, NAIP / f"{year}.tif", folder)
        rows.append([year, scenes.error(result.forward, grid.to_map, pixels, NAIP_PIXEL)])
    print_table("How far the other NAIP dates lie from 2018", ["Date", "RMS offset (px)"], rows)


def strips(folder: Path, seeds: int) -> None:
    view = {"FIELD_OF_VIEW": field_data.FIELD_OF_VIEW}
    flown = [field_data.fly_strip("naip/2018.tif", seed + 1, folder) for seed in range(seeds)]
    starts: dict[str, tuple[str, str, Callable[[Path], dict[str, Any]]]] = {
        "raw, 6 points": ("raw", "truth", lambda at: {**view, "GCP_FILE": at / "gcps_6.points"}),
        "raw, no points": ("raw", "truth", lambda at: view),
        "rough, no hint": ("rough", "rough_truth", lambda at: {}),
    }
    rows = []
    for label, (image, truth, hints) in starts.items():
        for year in YEARS:
            runs = []
            for strip in flown:
                source = strip / f"{image}.tif"
                if result := coregister(source, NAIP / f"{year}.tif", folder, **hints(strip)):
                    true = scenes.strip_truth(strip / f"{truth}.tif")
                    error = scenes.error(result.forward, true, scenes.probes(source), NAIP_PIXEL)
                    runs.append([error, result.numbers["CV_RMSE"] / NAIP_PIXEL, result.seconds])
            table = np.array(runs or [[math.nan] * 3])
            error, claimed, seconds = np.median(table, axis=0)
            rows.append(
                [label, year, seeds - len(runs), error, table[:, 0].max(), claimed, seconds]
            )
    header = ["Start", "Against", "Refused", "Median RMSE", "Worst RMSE", "CV_RMSE", "Seconds"]
    print_table(f"Scanner strips, {seeds} seeds each (px)", header, rows)


def seasons(folder: Path, seeds: int) -> None:
    july, november = LANDSAT / "july2002.tif", LANDSAT / "nov2002.tif"
    unbent, (bands, grid), rows = accepted(july, november, folder).forward, scenes.read(july), []
    for wavelength in (400, 300, 200):
        errors = []
        for seed in range(3):
            warp = scenes.smooth_warp(5, wavelength, seed)
            bent = scenes.write(folder / "bent.tif", scenes.resample(bands, warp), grid, 0)
            pixels = scenes.probes(bent)
            pixels = pixels[grid.pixel_box.contains(warp(pixels))]
            found = accepted(bent, november, folder).forward(pixels)
            errors.append(scenes.rms(found - unbent(warp(pixels))) / LANDSAT_PIXEL)
        rows.append([wavelength, float(np.median(errors)), max(errors)])
    header = ["Wavelength of the warp", "Median RMSE", "Worst RMSE"]
    print_table("Landsat, July against November: bent by 5 px against unbent (px)", header, rows)


def unrelated(folder: Path, seeds: int) -> None:
    results = [
        coregister(*pair, folder) for pair in scenes.unrelated_pairs(field_data.DATA, folder)
    ]
    count = sum(result is not None for result in results)
    print_table("Unrelated pairs", ["Pairs", "Accepted"], [[len(results), count]])


def peer(folder: Path, seeds: int) -> None:
    bands, grid = scenes.read(NAIP / "2018.tif")
    warp = scenes.smooth_warp(3, 900)
    smooth = scenes.write(folder / "smooth.tif", scenes.resample(bands, warp), grid, 0)
    strip = field_data.fly_strip("naip/2018.tif", 1, folder)
    on_strip = scenes.strip_truth(strip / "rough_truth.tif")
    cases = [
        ("Smooth warp, same date", smooth, 2018, lambda pixels: grid.to_map(warp(pixels))),
        ("Strip, same date", strip / "rough.tif", 2018, on_strip),
        ("Strip, another date", strip / "rough.tif", 2016, on_strip),
    ]
    rows = []
    for label, source, year, truth in cases:
        reference, pixels = NAIP / f"{year}.tif", scenes.probes(source)
        claimed, true, seconds = arosics_peer.tie_points(
            _first_band(source, folder / "peer-input.tif"),
            _first_band(reference, folder / "peer-reference.tif"),
            folder,
        )
        error = _best_error(grid.to_pixels(claimed), true, truth, pixels)
        rows.append([label, "AROSICS", error, len(true), seconds, len(true) / seconds])

        error = scenes.error(accepted(source, reference, folder).forward, truth, pixels, NAIP_PIXEL)
        start = time.perf_counter()
        count = run("match", INPUT=source, REFERENCE=reference, OUTPUT=folder / "ties.gpkg")[
            "ACCEPTED"
        ]
        seconds = time.perf_counter() - start
        rows.append([label, "This plugin", error, count, seconds, count / seconds])
    header = ["Pair", "Tool", "RMSE (px)", "Accepted points", "Seconds", "Points a second"]
    print_table("Beside AROSICS", header, rows)


def _first_band(path: Path, copy: Path) -> Path:
    """Without metadata, some of which AROSICS cannot read."""
    bands, grid = scenes.read(path)
    return scenes.write(copy, bands[:1], grid, 0)


def _best_error(source: Any, target: Any, truth: PointMap, pixels: Any) -> float:
    try:
        fits = [fit(model, source, target) for model in ("tps", "auto")]
    except PointsError:
        return math.nan
    return min(scenes.error(each.forward, truth, pixels, NAIP_PIXEL) for each in fits)


def large(folder: Path, seeds: int) -> None:
    bend = scenes.smooth_warp(8, LARGE_SIDE / 3)

    def warp(pixels: Any) -> Any:
        return bend(pixels) + np.array([230, -140])

    source, reference, grid = scenes.large_pair(folder, LARGE_SIDE, warp)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        count, seconds, megabytes = fresh.submit(_measured, source, reference, folder).result()
    pixels = scenes.probes(source)
    pixels = pixels[grid.pixel_box.contains(warp(pixels))]
    forward = read_transform(str(folder / "transform.json")).forward
    error = scenes.error(forward, lambda at: grid.to_map(warp(at)), pixels)
    print_table(
        f"A pair of {LARGE_SIDE} × {LARGE_SIDE} × 3 bytes, 270 px apart",
        ["RMSE (px)", "Accepted points", "Seconds", "Peak memory (MB)"],
        [[error, count, seconds, megabytes]],
    )


def _measured(source: Path, reference: Path, folder: Path) -> tuple[int, float, float]:
    result = accepted(source, reference, folder)
    status = Path("/proc/self/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    return result.numbers["ACCEPTED"], result.seconds, peak


if __name__ == "__main__":
    run_parts((dates, strips, seasons, unrelated, peer, large), "--seeds", 10)
