"""Change detection: accuracy, precision, Wiemker's experiment, speed and memory.

Precision and false alarms: Taizhou's first date against itself with a gain, an offset and Gaussian
noise. For the eigenvalues it is tiled, scaled and shifted to near the top of the 16-bit range.

Accuracy: see `change_accuracy`.

Wiemker's experiment: two simulated strips, over the NAIP images of 2016 and 2018, each with its own
flight, 33 points and the panorama correction. Figures are means over bands, then flights.

Speed: two tiled, uncompressed 10000 × 10000 × 6 16-bit images that are in the system's file cache.
The baseline reads both with GDAL and writes rasters of the size, type and layout of OUTPUT, SCORE
and CHANGE, with no arithmetic. Memory is the peak above that of the idle process, and includes
GDAL's block cache at its default limit.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.raster_output.writer import RasterWriter
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.rasters.bands import Band, Content
from elastic_registration.workflows.jobs.change_ranking import CHOICES
from scripts.field_data import DATA, FIELD_OF_VIEW, fly_strip
from scripts.headless import run, start_qgis

from .change_accuracy import clouds, labelled_pairs, one_city_left_out, read, shifts
from .measuring import print_table, seconds_and_megabytes

ALGORITHMS = ("change_pca", "change_mad", "change_auto")
TAIZHOU = DATA / "taizhou"
FLIGHTS = 8
SIDE, ROWS = 10_000, 256
PAPER = {
    "akima": "−6.6 ± 1.8",
    "tps": "−8.7 ± 2.2",
    "radial": "−8.3 ± 2.9",
    "multiquadric (no trend)": "−0.1 ± 2.4",
    "multiquadric (quadratic trend)": "−8.2 ± 1.8",
}


def read_rows(path: str) -> list[dict]:
    source = ogr.Open(path)
    return [feature.items() for feature in source.GetLayer(0)]


def write(
    path: Path, width: int, height: int, content: Content, rows: Callable[[int], np.ndarray]
) -> Path:
    """`rows(top)` gives at least the `ROWS` rows from `top` on."""
    taizhou = read_grid(str(TAIZHOU / "2000TM"))
    grid = Grid(width, height, taizhou.geotransform, taizhou.crs, True)
    with RasterWriter(str(path), grid, content) as writer:
        for top in range(0, height, ROWS):
            writer.write(rows(top)[:, : min(ROWS, height - top)], row=top)
    return path


def write_array(path: Path, values: np.ndarray) -> Path:
    content = Content(values.dtype, (Band(),) * len(values))
    return write(path, values.shape[2], values.shape[1], content, lambda top: values[:, top:])


def precision(folder: Path) -> None:
    rng = np.random.default_rng(1)
    image = read(TAIZHOU / "2000TM").astype(float)
    tiled = np.tile(image, (1, 4, 4))
    before, after = (
        (60_000 + 20 * values).astype(np.uint16)
        for values in (tiled, 0.9 * tiled + rng.normal(5, 2, tiled.shape))
    )
    files = {
        "BEFORE": write_array(folder / "a.tif", before),
        "AFTER": write_array(folder / "b.tif", after),
    }
    table = read_rows(run("change_pca", **files, TABLE=folder / "table.gpkg")["TABLE"])
    found = np.array([[row["second_eigenvalue"], row["first_eigenvalue"]] for row in table])
    exact = [np.linalg.eigvalsh(np.cov(a.ravel(), b.ravel())) for a, b in zip(before, after)]
    print_table(
        "Streamed eigenvalues against numpy's, 16-bit data above 60,000",
        ("Largest relative difference",),
        [(float(np.abs(found / exact - 1).max()),)],
    )
    write_array(files["BEFORE"], image)
    rows = []
    for noise in (0.5, 2, 6):
        write_array(files["AFTER"], 1.2 * image + rng.normal(7, noise, image.shape))
        rows.append((noise, *(run(name, **files)["CHANGED_PERCENT"] for name in ALGORITHMS)))
    print_table("Pixels flagged by a gain, an offset and noise (%)", ("Noise σ", *ALGORITHMS), rows)


def wiemker(folder: Path) -> None:
    labels = [choice.label for choice in CHOICES]
    found: dict[str, list[tuple[float, ...]]] = {}
    for flight in range(1, FLIGHTS + 1):
        before = fly_strip("naip/2016.tif", flight, folder)
        after = fly_strip("naip/2018.tif", 100 + flight, folder)
        results = run(
            "compare_registrations",
            BEFORE=before / "raw.tif",
            AFTER=after / "raw.tif",
            GCP_FILE_BEFORE=before / "gcps_33.points",
            GCP_FILE_AFTER=after / "gcps_33.points",
            FIELD_OF_VIEW=FIELD_OF_VIEW,
            MODELS=[labels.index(label) for label in (*PAPER, "flightpath")],
            OUTPUT=folder / "ranking.gpkg",
        )
        for row in read_rows(results["OUTPUT"]):
            figures = row["reduction_mean"], row["reduction_sigma"], row["correlation"]
            found.setdefault(row["model"], []).append(figures)
    rows = []
    for model, flights in found.items():
        reduction, sigma, correlation = np.array(flights).T
        here = f"{reduction.mean():+.1f} ± {sigma.mean():.1f}"
        spread = f"{reduction.min():+.1f} to {reduction.max():+.1f}"
        rows.append((model, PAPER.get(model, ""), here, spread, f"{correlation.mean():.3f}"))
    print_table(
        f"Wiemker's table 1: reduction of the second eigenvalue (%), {FLIGHTS} pairs of flights",
        (
            "Model",
            "Paper ± σ over bands",
            "Here ± σ over bands",
            "Range over flights",
            "Correlation",
        ),
        rows,
    )


def large_image(path: Path, name: str) -> Path:
    tile = np.tile(read(TAIZHOU / name).astype(np.uint16) * 40 + 5000, (1, 2, SIDE // 400))
    return write(
        path, SIDE, SIDE, Content(np.uint16, (Band(),) * 6), lambda top: tile[:, top % 400 :]
    )


def constant(rows: np.ndarray) -> Callable[[int], np.ndarray]:
    return lambda top: rows


def read_and_write(inputs: dict[str, Path], outputs: dict[str, Path]) -> None:
    for path in inputs.values():
        dataset = gdal.Open(str(path))
        for top in range(0, SIDE, ROWS):
            dataset.ReadAsArray(0, top, SIDE, min(ROWS, SIDE - top))
            dataset.FlushCache()
    for path, bands, kind in zip(outputs.values(), (6, 1, 1), (np.float32, np.float32, np.uint8)):
        ones = np.ones((bands, ROWS, SIDE), kind)
        write(path, SIDE, SIDE, Content(kind, (Band(),) * bands), constant(ones))


def speed(folder: Path) -> None:
    inputs = {
        "BEFORE": large_image(folder / "a.tif", "2000TM"),
        "AFTER": large_image(folder / "b.tif", "2003TM"),
    }
    outputs = {name: folder / f"{name}.tif" for name in ("OUTPUT", "SCORE", "CHANGE")}
    mask, classes = {"CHANGE": outputs["CHANGE"]}, {"CLASSES": folder / "CLASSES.tif"}
    jobs = {"Reading and writing alone": partial(read_and_write, inputs, outputs)}
    jobs |= {name: partial(run, name, **inputs, **outputs) for name in ALGORITHMS}
    jobs["change_auto, and CLASSES"] = partial(run, "change_auto", **inputs, **outputs, **classes)
    jobs["change_mad, CHANGE alone"] = partial(run, "change_mad", **inputs, **mask)
    jobs["change_auto, CHANGE alone"] = partial(run, "change_auto", **inputs, **mask)
    jobs["change_auto, CLASSES alone"] = partial(run, "change_auto", **inputs, **classes)

    def measure(job: Callable[[], object]) -> tuple[float, float, float]:
        os.sync()  # One job must not pay for the writes of the one before it.
        start = time.process_time()
        seconds, megabytes = seconds_and_megabytes(job)
        processor_seconds = time.process_time() - start
        for path in (outputs | classes).values():
            path.unlink(missing_ok=True)
        return seconds, processor_seconds, megabytes

    print_table(
        f"Two images of {SIDE} × {SIDE} × 6, 16-bit",
        ("Job", "Seconds", "Processor seconds", "MB above idle"),
        ((name, *measure(job)) for name, job in jobs.items()),
    )


def main() -> None:
    """The names of parts may be given on the command line."""
    start_qgis()
    for part in (labelled_pairs, one_city_left_out, clouds, shifts, precision, wiemker, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))


if __name__ == "__main__":
    main()
