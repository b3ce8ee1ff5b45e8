"""The sample scene as files: a reference, a distorted later image, and control points."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ..core.geometry import Array, Box
from ..core.imagery.sample_landscape import (
    IMAGE_SIZE,
    MAP_SIZE,
    distorted_picture,
    paint_landscape,
    true_map_pixels,
)
from ..core.lazy_scipy import spatial
from .coordinates.crs import as_wkt
from .coordinates.grid import Grid
from .files.gdal_errors import gdal_errors
from .files.staging import Staging
from .gcp_formats import write_points
from .points import ControlPoint, ControlPoints

PIXEL_METRES = 2.0
_GEOTRANSFORM = (500_000.0, PIXEL_METRES, 0.0, 5_601_440.0, 0.0, -PIXEL_METRES)
_PICKING_NOISE = 0.4  # Pixels, on each axis.
_SEED = 1996


class SampleScene(NamedTuple):
    """Paths. `image` is raw, `points` is its `.points` file, and `true_change` is a mask."""

    reference: str
    image: str
    points: str
    true_change: str


def true_position(image_pixels: Array) -> Array:
    """The exact map coordinates of (M, 2) pixels of the sample image."""
    return Grid(*MAP_SIZE, _GEOTRANSFORM).to_map(true_map_pixels(image_pixels))


def sample_scene_in(folder: str | Path) -> SampleScene:
    """Written only if it is not there: it may be loaded, and Windows cannot replace it then."""
    scene = _paths_in(folder)
    return scene if all(Path(path).is_file() for path in scene) else write_sample_scene(folder)


def write_sample_scene(folder: str | Path) -> SampleScene:
    """The same scene every time."""
    scene = _paths_in(folder)
    rng = np.random.default_rng(_SEED)
    landscape = paint_landscape(rng)
    grid = Grid(*MAP_SIZE, _GEOTRANSFORM, as_wkt("EPSG:32632"), georeferenced=True)
    with Staging() as staging:
        _write(staging.path(scene.reference), landscape.before, grid)
        _write(
            staging.path(scene.image), distorted_picture(landscape.after, rng), Grid(*IMAGE_SIZE)
        )
        _write(staging.path(scene.true_change), landscape.changed[..., None].astype(np.uint8), grid)
        write_points(_pick_points(landscape.landmarks, grid, rng), staging.path(scene.points))
    return scene


def _paths_in(folder: str | Path) -> SampleScene:
    names = ("sample_reference.tif", "sample_image.tif", "sample.points", "sample_true_change.tif")
    return SampleScene(*(str(Path(folder) / name) for name in names))


def _pick_points(landmarks: Array, grid: Grid, rng: np.random.Generator) -> ControlPoints:
    """The house corners nearest to an even pattern, picked with a little noise."""
    image = Box(0, 0, *IMAGE_SIZE)
    pattern = image.grown(-25).lattice(7, 6).reshape(-1, 2)
    nearest = spatial.cKDTree(landmarks).query(true_map_pixels(pattern))[1]
    chosen, first = np.unique(nearest, return_index=True)
    order = np.argsort(first)
    corners, pixels = landmarks[chosen[order]], pattern[first[order]]
    for _ in range(60):  # The picture is turned only a little, so plain iteration inverts it.
        pixels = pixels + corners - true_map_pixels(pixels)
    pixels += rng.normal(0, _PICKING_NOISE, pixels.shape)
    rows = np.hstack([pixels, grid.to_map(corners)])[image.grown(-4).contains(pixels)]
    points = [ControlPoint(str(number), *row) for number, row in enumerate(rows.tolist(), 1)]
    return ControlPoints(tuple(points), grid.crs)


def _write(path: str, pixels: Array, grid: Grid) -> None:
    with gdal_errors("Cannot write the sample scene", "Check the free space."):
        size = grid.width, grid.height, pixels.shape[2]
        dataset = gdal.GetDriverByName("GTiff").Create(path, *size, gdal.GDT_Byte, ["COMPRESS=LZW"])
        grid.apply_to(dataset)
        dataset.WriteRaster(0, 0, grid.width, grid.height, np.moveaxis(pixels, 2, 0).tobytes())
        dataset = None
