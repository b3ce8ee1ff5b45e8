"""Image pairs whose true geometry is known, and the error of a registration against it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array
from scipy import ndimage

from elastic_registration.core.geometry import Array, rms
from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.rasters import open_raster, read_grid

PointMap = Callable[[Array], Array]


def read(path: Path) -> tuple[Array, Grid]:
    """(bands, rows, cols) values, and their grid."""
    dataset = open_raster(str(path))
    grid = Grid.of(dataset)
    return dataset.ReadAsArray().reshape(-1, grid.height, grid.width), grid


def write(path: Path, bands: Array, grid: Grid | None = None, nodata: float | None = None) -> Path:
    """A GeoTIFF whose first pixel is that of `grid`, or a raw image."""
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(bands.dtype)
    options = ["PHOTOMETRIC=MINISBLACK"]
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[::-1], kind, options)
    for number, values in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(values)
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
    if grid is not None:
        grid.apply_to(dataset)
    dataset.FlushCache()
    return path


def shifted(grid: Grid, cols: float, rows: float) -> Grid:
    geotransform = list(grid.geotransform)
    geotransform[::3] = grid.to_map(np.array([cols, rows], dtype=float)).tolist()
    return replace(grid, geotransform=tuple(geotransform))


def smooth_warp(size: float, wavelength: float, seed: int = 0) -> PointMap:
    """Pixels moved by up to `size` on each axis, in waves of about this length."""
    rng = np.random.default_rng(seed)
    headings = rng.uniform(0, np.pi) + np.array([0, 1.2])
    waves = 2 * np.pi / wavelength * np.array([np.cos(headings), np.sin(headings)]) * [1, 0.8]
    phases = rng.uniform(0, 2 * np.pi, 2)
    return lambda pixels: pixels + size * np.sin(pixels @ waves + phases)


def resample(bands: Array, origin: PointMap, shape: tuple[int, ...] | None = None) -> Array:
    """An image whose pixel p shows `bands` at `origin(p)`, and 0 beyond them."""
    shape = shape or bands.shape[1:]
    pixels = np.indices(shape)[::-1].reshape(2, -1).T + 0.5
    where = (origin(pixels) - 0.5).T[::-1].reshape(2, *shape)
    inside = ndimage.map_coordinates(bands.any(axis=0).astype(float), where, order=1) > 0.999
    values = [ndimage.map_coordinates(band.astype(float), where, mode="nearest") for band in bands]
    return (np.clip(np.rint(values), 1, 255) * inside).astype(np.uint8)


def strip_truth(path: Path) -> PointMap:
    """Pixels to the map, from one of the simulated scanner's truth files. NaN off the strip."""
    layers = read(path)[0]
    return lambda pixels: np.column_stack(
        [ndimage.map_coordinates(layer, pixels.T[::-1] - 0.5, order=1) for layer in layers]
    )


def probes(path: Path, count: int = 6000) -> Array:
    """Pixels spread over a whole image, out to the centres of its outermost ones."""
    return read_grid(str(path)).pixel_box.grown(-0.501).even_lattice(count).reshape(-1, 2)


def error(mapping: PointMap, truth: PointMap, pixels: Array, unit: float = 1.0) -> float:
    """The RMSE, in `unit`s, over the pixels that have a truth."""
    true = truth(pixels)
    known = np.isfinite(true).all(axis=1)
    return rms(mapping(pixels[known]) - true[known]) / unit


def unrelated_pairs(data: Path, folder: Path) -> Iterator[tuple[Path, Path]]:
    """Twenty pairs of different places. Twelve are parts of one landscape, which look alike.

    Every other pair claims, by its georeferencing, to show the same ground.
    """
    old, grid = read(data / "naip/2016.tif")
    new = read(data / "naip/2019.tif")[0]
    quarters = [np.s_[:, row : row + 350, col : col + 450] for row in (5, 365) for col in (5, 475)]
    alike = [(old[one], new[other]) for one, other in itertools.permutations(quarters, 2)]
    names = ("taizhou/2000TM", "landsat_dem/nov2002.tif", "haas_1798/old_map.jpg")
    others = [old, *(read(data / name)[0] for name in names)]
    different = list(itertools.permutations(others, 2))[:8]
    for number, images in enumerate(alike + different):
        place = grid if number % 2 else None
        yield (
            write(folder / f"unrelated-{number}-input.tif", images[0], place),
            write(folder / f"unrelated-{number}-reference.tif", images[1], grid),
        )


def synthetic_landscape(side: int, seed: int = 0) -> Array:
    """(side, side) bytes with fields and lines at every scale, for pairs of any size."""
    rng = np.random.default_rng(seed)
    image = np.zeros((4, 4), dtype=np.float32)
    while len(image) < side:
        size = min(2 * len(image), side)
        image = _enlarged(image, size)
        image += 9 * np.tanh(3 * _enlarged(rng.standard_normal((size // 2,) * 2, np.float32), size))
    return np.clip(image + 128, 1, 255).astype(np.uint8)


def clouded(bands: Array, cover: float, seed: int = 0) -> tuple[Array, Array]:
    """The bytes under textured clouds that hide this share of them, and where it is clear."""
    rng, shape = np.random.default_rng(seed), bands.shape[1:]
    sizes = np.sqrt(np.prod(shape)) / np.array([8, 25, 80, 250])
    layers = [ndimage.gaussian_filter(rng.standard_normal(shape), size) for size in sizes]
    depth = sum(layer / layer.std() / 2.2**order for order, layer in enumerate(layers))
    depth -= np.quantile(depth, 1 - cover)
    opacity, tops = np.clip(1 + 5 * depth, 0, 1), 205 + 14 * layers[2] / layers[2].std() + 5 * depth
    seen = (1 - opacity) * bands + opacity * (tops + rng.normal(0, 2, shape))
    return (np.clip(seen, 1, 255) * bands.any(axis=0)).astype(np.uint8), depth < 0


def large_pair(folder: Path, side: int, warp: PointMap) -> tuple[Path, Path, Grid]:
    """Three bands each. The input's pixel p shows the reference at `warp(p)`, with other tones."""
    grid = Grid(side, side, (500_000, 1, 0, 5_600_000, 0, -1), as_wkt("EPSG:32632"), True)
    land, rng = synthetic_landscape(side), np.random.default_rng(1)
    moved = np.empty_like(land)
    for top in range(0, side, 250):
        rows = moved[top : top + 250]
        pixels = np.indices(rows.shape)[::-1].reshape(2, -1).T + np.array([0.5, top + 0.5])
        values = ndimage.map_coordinates(land, (warp(pixels) - 0.5).T[::-1], float, order=1)
        noisy = np.clip(np.rint(0.8 * values + 3 * rng.standard_normal(len(values))), 1, 255)
        rows[:] = np.where(values > 0, noisy, 0).reshape(rows.shape)
    source = write(folder / "large-input.tif", np.broadcast_to(moved, (3, side, side)), grid, 0)
    return (
        source,
        write(folder / "large-reference.tif", np.array([land, ~land, land // 2]), grid),
        grid,
    )


def _enlarged(values: Array, side: int) -> Array:
    dataset = gdal_array.OpenArray(values)
    return dataset.ReadAsArray(buf_xsize=side, buf_ysize=side, resample_alg=gdal.GRIORA_Bilinear)
