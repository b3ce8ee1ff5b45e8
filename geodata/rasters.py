"""Opening rasters."""

from __future__ import annotations

from osgeo import gdal

from ..core.errors import FileError
from .gdal_errors import gdal_errors
from .grid import Grid


def open_raster(path: str) -> gdal.Dataset:
    """A read-only dataset. GDAL datasets are not thread-safe: open one in each thread."""
    problem = f"Cannot read the raster '{path}'"
    remedy = "Check that the file exists, is complete, and is in a format that QGIS opens."
    with gdal_errors(problem, remedy):
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
    if dataset is None:
        raise FileError(f"{problem}. {remedy}")
    if dataset.RasterCount == 0:
        raise FileError(f"'{path}' has no bands. If it holds several images, choose one of them.")
    return dataset


def read_grid(path: str) -> Grid:
    return Grid.of(open_raster(path))
