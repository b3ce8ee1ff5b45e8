"""Small jobs for the tests of the warp, and ways to look at what it wrote."""

import numpy as np
from osgeo import gdal

from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.transform_file import read_transform

from .scenes import SIZE, coordinate_image, point_pairs, write_points_file, write_raster

NEAREST, BILINEAR, CUBIC, LANCZOS, AVERAGE = range(5)


def with_points(raster, count=40, size=SIZE, **options):
    """Put a `.points` file beside a raw raster."""
    write_points_file(
        raster.with_name(f"{raster.name}.points"), *point_pairs(count, size=size, **options)
    )
    return raster


def scan(folder, values, name="scan.tif", **options):
    """A raw GeoTIFF with its points beside it."""
    return with_points(write_raster(folder / name, values, **options), size=values.shape[:-3:-1])


def noise(bands=1, dtype=np.uint8, low=0, high=256, size=SIZE):
    return np.random.default_rng(0).integers(low, high, (bands, *size[::-1])).astype(dtype)


def warp(run, raster, log=None, model="tps", **parameters):
    """Run `warp_<model>` to warped.tif and transform.json beside the raster."""
    parameters.setdefault("OUTPUT", raster.with_name("warped.tif"))
    parameters.setdefault("TRANSFORM", raster.with_name("transform.json"))
    return run(f"warp_{model}", log, INPUT=raster, **parameters)


def read(path):
    """(bands, rows, cols) values."""
    dataset = gdal.Open(str(path))
    return dataset.ReadAsArray().reshape(-1, dataset.RasterYSize, dataset.RasterXSize)


def read_shown(path):
    dataset = gdal.Open(str(path))
    return dataset.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0


def pixel_centres(grid):
    """(rows × cols, 2) map positions."""
    return grid.to_map(coordinate_image((grid.width, grid.height)).reshape(2, -1).T)


def beside_exact(results, count=10_000):
    """(bands, N) values at random pixels of a run's OUTPUT, and the (2, N) true inverse there."""
    centres = pixel_centres(read_grid(results["OUTPUT"]))
    chosen = np.random.default_rng(0).permutation(len(centres))[:count]
    exact = read_transform(results["TRANSFORM"]).inverse(centres[chosen])
    return read(results["OUTPUT"]).reshape(-1, len(centres))[:, chosen], exact.T


def inside(positions, margin=0.0, size=SIZE):
    """Which (2, ...) positions are at least `margin` inside the image. It may be negative."""
    col, row = positions
    return (col >= margin) & (col <= size[0] - margin) & (row >= margin) & (row <= size[1] - margin)


def names_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))
