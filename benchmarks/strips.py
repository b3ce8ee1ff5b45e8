"""Scanner strips: the models' errors against a known truth, and the speed on a long strip.

The simulated whiskbroom scanner flies over a real orthoimage with the seeds 1 to 10, and its
control points carry half a pixel of noise on each axis. An error is the RMSE over the whole strip,
sampled on a regular lattice, in pixels of the orthoimage, averaged over the seeds. The priors of
flightpath were chosen with this simulator in view, so it is also run on flights whose motions have
other sizes and paces.

In Fortin's table no model knows the field of view. The mean error is, as in the paper, the mean
distance at the control points themselves, in raw pixels. The correlation is that of the first band
with another year's image, over the pixels that all models cover.

The long strip is random bytes, warped by the Processing algorithms with the fit included.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from scipy import ndimage

from elastic_registration.core import Transform, fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import Box, lengths, rms
from elastic_registration.geodata.gcp_formats import read_points
from elastic_registration.geodata.rasters import read_grid
from scripts import field_data
from scripts.flights import CRS, PIXEL, Flight, gusty_motion, hills
from scripts.headless import run, start_qgis

from .measuring import print_table, seconds_and_megabytes
from .warp import Scene

SEEDS = range(1, 11)
NAIP, OTHER_YEAR = "naip/2018.tif", "naip/2019.tif"
LANDSAT, DEM = "landsat_dem/nov2002.tif", "landsat_dem/dem.tif"
SCANNER = {"field_of_view": field_data.FIELD_OF_VIEW}
Row = tuple[object, ...]

# With the correlation and the mean error that the paper found on its own images.
FORTIN: tuple[tuple[str, dict[str, float], object, object], ...] = (
    ("local", {"degree": 1, "neighbours": 5, "exponent": 0}, 0.5428, 1.98),
    ("local", {"degree": 1, "neighbours": 7, "exponent": 0}, 0.5174, 2.50),
    ("local", {"degree": 1, "neighbours": 10, "exponent": 0}, 0.4853, 2.96),
    ("local", {"degree": 2, "neighbours": 7, "exponent": 0}, 0.5307, 0.89),
    ("local", {"degree": 2, "neighbours": 10, "exponent": 0}, 0.5423, 1.60),
    ("local", {"degree": 2, "neighbours": 13, "exponent": 0}, 0.5417, 2.05),
    ("local", {"degree": 3, "neighbours": 15, "exponent": 0.5}, 0.5565, 0.50),
    ("polynomial", {"degree": 1}, 0.3112, 10.27),
    ("polynomial", {"degree": 2}, 0.3156, 9.25),
    ("polynomial", {"degree": 3}, 0.3439, 6.40),
    ("polynomial", {"degree": 5}, 0.4246, 3.79),
    ("flightpath", {}, "–", "–"),
)


class Flown:
    """One simulated strip, with its truth on a lattice."""

    def __init__(self, ortho: str, seed: int, folder: Path, dem: str | None = None) -> None:
        self.folder = field_data.fly_strip(ortho, seed, folder, dem)
        self.pixel = read_grid(str(field_data.DATA / ortho)).pixel_size
        truth = gdal.Open(str(self.folder / "truth.tif")).ReadAsArray()
        rows, columns = truth.shape[1:]
        self.domain = Box(0, 0, columns, rows)
        lattice = np.meshgrid((np.arange(70) + 0.5) / 70, (np.arange(150) + 0.5) / 150)
        col, row = (np.reshape(lattice, (2, -1)).T * [columns, rows]).astype(int).T
        self.source, self.target = np.column_stack([col, row]) + 0.5, truth[:, row, col].T

    def fit(self, model: str, count: int, **options: Any) -> Transform:
        file = self.folder / f"gcps_{count}.points"
        points = read_points(str(file), str(self.folder / "raw.tif"))
        return fit(model, points.source, points.target, domain=self.domain, **options)

    def error(self, transform: Transform) -> float:
        return rms(transform.forward(self.source, self.target) - self.target) / self.pixel

    def sigma(self, transform: Transform) -> float:
        return float(np.sqrt(np.mean(transform.sigma(self.source) ** 2))) / self.pixel


def mean_error(strips: Sequence[Flown], model: str, count: int, **options: Any) -> float:
    return float(np.mean([strip.error(strip.fit(model, count, **options)) for strip in strips]))


def beside_the_spline(strips: Sequence[Flown]) -> Iterator[Row]:
    for count, goal in ((6, "–"), (33, "0.35"), (190, "0.25")):
        fits = [strip.fit("flightpath", count, **SCANNER) for strip in strips]
        error = float(np.mean(list(map(Flown.error, strips, fits))))
        sigma = float(np.mean(list(map(Flown.sigma, strips, fits))))
        spline = mean_error(strips, "tps", count)
        blind = mean_error(strips, "flightpath", count)
        yield count, spline, error, error / spline, goal, sigma / error, blind


def on_other_flights() -> Iterator[Row]:
    for count in (33, 190):
        ratios = []
        for seed in SEEDS:
            flight = Flight(
                gusty_motion(seed, 20, variety=0.7), sensor=("whiskbroom", "pushbroom")[seed % 2]
            )
            points = flight.points(count, 0.5, seed)
            found = fit("flightpath", *points, **flight.options)
            sigma = np.sqrt(np.mean(found.sigma(flight.probes()) ** 2)) / PIXEL
            ratios.append((flight.error(fit("tps", *points)), flight.error(found), sigma))
        spline, error, sigma = np.mean(ratios, axis=0).tolist()
        yield count, spline, error, error / spline, sigma / error


def with_relief(strips: Sequence[Flown]) -> Iterator[Row]:
    dem = gdal.Open(str(field_data.DATA / DEM))
    terrain = dem.ReadAsArray(), dem.GetGeoTransform()
    for count in (33, 190):
        errors = [
            mean_error(strips, "flightpath", count, terrain=heights, **SCANNER)
            for heights in (None, terrain)
        ]
        yield count, mean_error(strips, "tps", count), *errors


def exact_recovery() -> Iterator[Row]:
    terrain = hills(250)
    for sensor in ("whiskbroom", "pushbroom"):
        errors = []
        for seed in SEEDS:
            flight = Flight(sensor=sensor, heading=36.0 * seed, terrain=terrain)
            solve = partial(fit, "collinearity", *flight.points(30, 0, seed), **flight.options)
            errors.append([flight.error(solve(terrain=heights)) for heights in (None, terrain)])
        flat, with_dem = np.mean(errors, axis=0).tolist()
        yield sensor, flat, with_dem, "0.05"


def fortin(strips: Sequence[Flown]) -> Iterator[Row]:
    path = str(field_data.DATA / OTHER_YEAR)
    other = gdal.Open(path).ReadAsArray()[0]
    row, col = np.indices(other.shape)[:, ::5, ::5].reshape(2, -1)
    places, values = read_grid(path).to_map(np.column_stack([col, row]) + 0.5), other[row, col]
    figures = []
    for strip in strips:
        raw = ndimage.spline_filter(gdal.Open(str(strip.folder / "raw.tif")).ReadAsArray()[0])
        fits = [strip.fit(model, 190, **options) for model, options, _, _ in FORTIN]
        sources = np.array([transform.inverse(places) for transform in fits])
        common = strip.domain.contains(sources).all(axis=0) & (values > 0)
        for transform, source in zip(fits, sources[:, common]):
            warped = ndimage.map_coordinates(raw, source.T[::-1] - 0.5, prefilter=False)
            points = transform.observations
            at_points = lengths(transform.inverse(points.target, points.source) - points.source)
            held_out = cross_validate(transform).rmse / strip.pixel
            correlation = np.corrcoef(warped, values[common])[0, 1]
            figures.append((correlation, np.nanmean(at_points), held_out, strip.error(transform)))
    means = np.reshape(figures, (len(strips), len(FORTIN), -1)).mean(axis=0).tolist()
    for (model, options, *published), measured in zip(FORTIN, means):
        settings = ", ".join(f"{name} {value}" for name, value in options.items())
        yield f"{model} {settings}".strip(), *measured, *published


def long_strip(folder: Path) -> Iterator[Row]:
    start_qgis()
    flight = Flight(gusty_motion(1, 400), lines=50_000, samples=716, heading=-90)
    scene, file = Scene(folder, *flight.size, bands=11), folder / "strip.csv"
    points = np.hstack(flight.points(2000, 0.5))
    np.savetxt(file, points, "%.4f", ",", header="col,row,x,y", comments="")
    inputs = {"INPUT": scene.raster, "GCP_FILE": file, "GCP_CRS": CRS, "OUTPUT": scene.output}
    times: list[float] = []
    for model in ("tps", "flightpath"):
        scene.output.unlink(missing_ok=True)
        scanner = {"FIELD_OF_VIEW": flight.field_of_view, "PIXEL_SIZE": PIXEL}
        seconds, megabytes = seconds_and_megabytes(
            partial(run, f"warp_{model}", None, **inputs, **scanner)
        )
        times.append(seconds)
        yield model, seconds, seconds / times[0], megabytes


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if field_data.is_available():
            on_field_data(folder)
        else:
            print(f"Skipped the flights over real images: {field_data.MISSING}")
        print_table(
            "flightpath on flights with other motions (px)",
            ("Points", "TPS", "flightpath", "Ratio", "σ / error"),
            on_other_flights(),
        )
        print_table(
            "collinearity with polynomial attitude, 500 m of relief and 30 exact points (px)",
            ("Sensor", "Flat ground assumed", "With the DEM", "Goal"),
            exact_recovery(),
        )
        print_table(
            "A strip of 716 × 50,000 × 11 with 2,000 points (goal: under 3 × TPS and 1,500 MB)",
            ("Model", "Seconds", "× TPS", "MB"),
            long_strip(folder),
        )


def on_field_data(folder: Path) -> None:
    strips = [Flown(NAIP, seed, folder) for seed in SEEDS]
    print_table(
        "flightpath over NAIP 2018 (px)",
        ("Points", "TPS", "flightpath", "Ratio", "Goal", "σ / error", "Without the field of view"),
        beside_the_spline(strips),
    )
    print_table(
        "flightpath over Landsat, with relief (px)",
        ("Points", "TPS", "Without the DEM", "With the DEM"),
        with_relief([Flown(LANDSAT, seed, folder, DEM) for seed in SEEDS]),
    )
    measured = ("Correlation", "Mean error", "Cross-validated", "True error")
    print_table(
        "Table 1 of Fortin et al. (1984), with 190 points (px)",
        ("Model", *measured, "Paper's correlation", "Paper's mean error"),
        fortin(strips),
    )


if __name__ == "__main__":
    main()
