"""The warp: its speed beside gdalwarp, its position error, and its memory.

Speed is the wall time of the Processing algorithm, with the fit, the cross-validation and the
search for folds, in a QGIS that is already running. gdalwarp gets the same points and the same
grid, and both write a tiled, uncompressed GeoTIFF. The source is random bytes. The points are
scattered at random, with half a pixel of noise, over a scene that is turned by 10° and bent by
waves.
Memory is the peak of the resident set above what the process held before.
"""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal

from elastic_registration.core.geometry import lengths
from elastic_registration.core.models.registry import MODELS
from elastic_registration.core.progress import SILENT
from elastic_registration.core.warp.resampling import RESAMPLINGS
from elastic_registration.core.warp.windows import Window
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.raster_output.writer import FileOptions, RasterWriter
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.rasters.bands import Band, Content
from elastic_registration.geodata.transform_file import read_transform
from elastic_registration.geodata.warp.engine import DEFAULT_TOLERANCE
from elastic_registration.geodata.warp.geometry import GridPositions
from elastic_registration.geodata.warp.tiling import map_tiles
from scripts.headless import run, start_qgis

from .measuring import print_table, seconds, seconds_and_megabytes

CRS = "EPSG:32632"
SIDE = 6000
RIPPLE, RIPPLE_PERIOD = 8.0, 600.0
Row = tuple[object, ...]


class Scene:
    """A raster of random values in strips, as most programs write it, and its control points."""

    def __init__(
        self, folder: Path, width: int, height: int, bands: int, dtype: str = "u1"
    ) -> None:
        self.folder, self.size = folder, (width, height)
        self.ripple = 0.0
        """The height of short waves on top of the long ones, in pixels."""
        self.raster, self.output = folder / "source.tif", folder / "warped.tif"
        rows = np.random.default_rng(0).integers(0, 256, (bands, 64, width)).astype(dtype)
        content = Content(dtype, (Band(),) * bands)
        strips = FileOptions(("TILED=NO", "INTERLEAVE=PIXEL"))
        with RasterWriter(str(self.raster), Grid(width, height), content, strips) as writer:
            for row in range(0, height, 64):
                writer.write(rows[:, : height - row], 0, row)

    def points(self, count: int) -> np.ndarray:
        """(count, 4): col, row, east, north."""
        rng = np.random.default_rng(count)
        source = rng.uniform(0, self.size, (count, 2))
        bend = min(self.size) / 200
        ripples = self.ripple * np.sin(2 * np.pi * source[:, ::-1] / RIPPLE_PERIOD)
        col, row = (source + bend * np.sin(source[:, ::-1] / bend / 30) + ripples).T
        turn = np.radians(10) * min(self.size) / max(self.size)
        target = 500_000 + 5_600_000j + np.exp(1j * turn) * (col - 1j * row)
        return np.column_stack(
            [source + rng.normal(0, 0.5, source.shape), target.real, target.imag]
        )

    def warp(self, model: str, count: int, **parameters: object) -> None:
        file = self.folder / "points.csv"
        np.savetxt(file, self.points(count), "%.4f", ",", header="col,row,x,y", comments="")
        self.output.unlink(missing_ok=True)
        inputs = {"INPUT": self.raster, "GCP_FILE": file, "GCP_CRS": CRS}
        run(f"warp_{model}", None, **inputs, OUTPUT=self.output, **parameters)

    def gdalwarp(self, count: int, resampling: str, grid: Grid) -> None:
        tied = self.folder / "tied.vrt"
        gcps = [gdal.GCP(x, y, 0, col, row) for col, row, x, y in self.points(count).tolist()]
        gdal.Translate(str(tied), str(self.raster), GCPs=gcps, outputSRS=CRS)
        self.output.unlink(missing_ok=True)
        options = f"-q -tps -multi -wo NUM_THREADS=ALL_CPUS -co TILED=YES -r {resampling}".split()
        place = ["-te", *grid.bounds, "-ts", grid.width, grid.height]
        subprocess.run(["gdalwarp", *options, *map(str, place), tied, self.output], check=True)


def beside_gdalwarp(scene: Scene) -> Iterator[Row]:
    for count, goal in ((33, 2), (190, 3), (2000, 8)):
        for resampling in ("nearest", "cubic"):
            choice = RESAMPLINGS.index(resampling)
            ours = seconds(partial(scene.warp, "tps", count, RESAMPLING=choice), 3)
            grid = read_grid(str(scene.output))
            peer = partial(scene.gdalwarp, count, resampling.replace("nearest", "near"), grid)
            theirs = seconds(peer, 3 if count < 2000 else 1)
            yield count, resampling, ours, theirs, theirs / ours, goal


def by_model(scene: Scene) -> Iterator[Row]:
    transform = scene.folder / "transform.json"
    tps = seconds(partial(scene.warp, "tps", 190), 2)
    for model in MODELS:
        scanner = {"FIELD_OF_VIEW": 10} if model.needs_scanner else {}
        elapsed = seconds(partial(scene.warp, model.name, 190, TRANSFORM=transform, **scanner))
        errors = position_errors(transform, read_grid(str(scene.output)))
        yield model.name, elapsed, elapsed / tps, *np.percentile(errors, [99.9, 100]).tolist()


def position_errors(transform: Path, grid: Grid) -> np.ndarray:
    """The engine's positions against the exact inverse, at pixels all over the image."""
    registration = read_transform(str(transform))
    source = registration.transform.domain
    positions = GridPositions(registration, source, grid, DEFAULT_TOLERANCE)

    def sample(window: Window, found: np.ndarray) -> np.ndarray:
        col, row = np.random.default_rng(window[:2]).integers(0, window[2:], (150, 2)).T
        return np.column_stack(
            [col + window.col + 0.5, row + window.row + 0.5, *found[:, row, col]]
        )

    rows = np.vstack(
        [some for _, some in map_tiles(positions, 512, sample, SILENT) if some is not None]
    )
    rows = rows[source.contains(rows[:, 2:])]
    return lengths(rows[:, 2:] - registration.inverse(grid.to_map(rows[:, :2])))


def with_sigma(scene: Scene) -> Iterator[Row]:
    for model, count in (("tps", 190), ("auto", 190), ("tps", 2000)):
        plain = seconds(partial(scene.warp, model, count))
        both = seconds(partial(scene.warp, model, count, SIGMA=scene.folder / "sigma.tif"))
        yield model, count, plain, both - plain


def by_size(folder: Path) -> Iterator[Row]:
    for shape in ((5000, 5000, 3), (10_000, 10_000, 3), (20_000, 20_000, 3), (2000, 2000, 200)):
        scene = Scene(folder, *shape, "u1" if shape[2] == 3 else "i2")
        elapsed, megabytes = seconds_and_megabytes(partial(scene.warp, "tps", 190))
        yield " × ".join(map(str, shape)), elapsed, 1e9 * elapsed / np.prod(shape), megabytes


def scanned_pdf(folder: Path) -> Iterator[Row]:
    """A page that holds one JPEG, as scanners write it."""
    scene = Scene(folder, 4800, 3054, 3)
    page, pdf = scene.raster, folder / "page.pdf"
    gdal.Translate(str(pdf), str(page), creationOptions=["COMPRESS=JPEG", "DPI=150"])
    translate = ["gdal_translate", "-q", str(pdf), str(page)]
    decoding = seconds(partial(subprocess.run, translate, check=True), 3)
    as_tiff = seconds(partial(scene.warp, "tps", 33), 3)
    scene.raster = pdf
    yield seconds(partial(scene.warp, "tps", 33), 3), as_tiff, decoding, decoding + 2 * as_tiff


def main() -> None:
    start_qgis()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        Scene(folder, 600, 600, 3).warp("tps", 33)  # Imports scipy.
        scene = Scene(folder, SIDE, SIDE, 3)
        header = ["Points", "Resampling", "warp_tps (s)", "gdalwarp (s)", "Times faster", "Goal"]
        print_table(f"Beside gdalwarp, {SIDE} × {SIDE} × 3 bytes", header, beside_gdalwarp(scene))
        scene.ripple = RIPPLE
        print_table(f"The same with ripples of {RIPPLE:g} px", header, beside_gdalwarp(scene))
        scene.ripple = 0.0
        header = ["Model", "Seconds", "Of TPS's time", "Error, 99.9 % (px)", "Largest (px)"]
        print_table("Every model with 190 points, tolerance 0.1 px", header, by_model(scene))
        header = ["Model", "Points", "Warp (s)", "Added by σ (s)"]
        print_table("The σ raster", header, with_sigma(scene))
        header = ["PDF (s)", "The same page as a TIFF (s)", "gdal_translate (s)", "Limit (s)"]
        print_table("A scanned PDF of 4800 × 3054 pixels", header, scanned_pdf(folder))
        # Last, since the disk is busy with its large files for minutes afterwards.
        header = ["Pixels and bands", "Seconds", "ns a value", "MB above idle"]
        print_table("Time and memory, TPS through 190 points", header, by_size(folder))


if __name__ == "__main__":
    main()
