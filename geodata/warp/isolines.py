"""Lines of equal value on a raster that is never negative, such as σ or a displacement."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from osgeo import gdal, gdal_array, ogr

from ...core.geometry import Array
from ...core.support.text import round_levels
from ..coordinates.grid import Grid
from ..files.gdal_errors import gdal_errors
from ..files.gdal_settings import gdal_settings
from ..files.geopackage import newest_raster
from ..files.memory_vectors import memory_vectors
from ..rasters import open_raster

_ISOLINE_SIDE = 800
_LEVELS = 10


class Isoline(NamedTuple):
    """(N, 2) `points` in the raster's map coordinates, along which it has the value `level`."""

    level: float
    points: Array


def isolines(path: str) -> list[Isoline]:
    """Of its first band, at round levels."""
    path = newest_raster(path)
    dataset = open_raster(path)
    grid = Grid.of(dataset)
    factor = max(np.sqrt(grid.width * grid.height) / _ISOLINE_SIDE, 1)
    size = np.ceil(np.array([grid.width, grid.height]) / factor).astype(int).tolist()
    with gdal_errors(f"Cannot draw the isolines of '{path}'", "Write it as a GeoTIFF."):
        with gdal_settings(GTIFF_DIRECT_IO="YES"):
            values = open_raster(path).ReadAsArray(buf_xsize=size[0], buf_ysize=size[1])
        finite = values[np.isfinite(values)]
        if not len(finite):
            return []
        low, high = np.percentile(finite, [1, 99])
        lines = _contours(values, round_levels(low, high, _LEVELS))
    scale = np.divide([grid.width, grid.height], size)
    return [Isoline(level, grid.to_map(points * scale)) for level, points in lines]


def _contours(values: Array, levels: Iterable[float]) -> list[Isoline]:
    """In pixels. -1 stands for nodata."""
    fixed = [float(level) for level in levels]
    if not fixed:
        return []
    raster = gdal_array.OpenArray(np.nan_to_num(values, nan=-1.0))
    vector = memory_vectors()
    layer = vector.CreateLayer("isolines", geom_type=ogr.wkbLineString)
    layer.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
    gdal.ContourGenerate(raster.GetRasterBand(1), 0, 0, fixed, 1, -1.0, layer, -1, 0)
    return [
        Isoline(line.GetField(0), np.array(line.GetGeometryRef().GetPoints())[:, :2])
        for line in layer
    ]
