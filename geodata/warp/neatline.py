"""A polygon that the output is clipped to, such as the neatline of a scanned map."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr

from ...core.errors import OptionError
from ...core.geometry import Array, Box, is_finite, lengths
from ...core.geometry.polygon import encloses
from ...core.warp.windows import Window
from ..coordinates.grid import Grid
from ..files.gdal_errors import gdal_errors
from ..files.memory_vectors import memory_vectors

_VERTICES_PER_RING = 2000
Polygon = Sequence[Array]
"""Closed (N, 2) rings: the outline, and then any holes."""


@dataclass(frozen=True, eq=False)
class Neatline:
    """`polygons` are in the output's map coordinates."""

    polygons: Sequence[Polygon]

    @classmethod
    def through(cls, polygons: Sequence[Polygon], move: Callable[[Array], Array]) -> Neatline:
        """From polygons in other coordinates. Their edges bend as `move` does."""
        moved = [[move(_densified(ring)) for ring in polygon] for polygon in polygons]
        if not all(is_finite(ring).all() for polygon in moved for ring in polygon):
            raise OptionError(
                "Part of the neatline has no place in the output. Keep it on the image, "
                "and check its CRS."
            )
        return cls(moved)

    @property
    def bounds(self) -> Box:
        return Box.around(np.vstack([polygon[0] for polygon in self.polygons]))

    def contains(self, positions: Array) -> Array:
        """Whether each of the (M, 2) map positions is inside."""
        return np.any([encloses(polygon, positions) for polygon in self.polygons], axis=0)

    def covers(self, grid: Grid, window: Window) -> Array:
        """(rows, cols): whether each pixel's centre is inside."""
        with gdal_errors("Cannot draw the neatline", "Repair it with 'Fix geometries'."):
            raster = gdal.GetDriverByName("MEM").Create("", window.width, window.height)
            raster.SetGeoTransform((window.col, 1, 0, window.row, 0, 1))
            vector = memory_vectors()
            layer = vector.CreateLayer("neatline")
            for polygon in self.polygons:
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetGeometry(_as_ogr([grid.to_pixels(ring) for ring in polygon]))
                layer.CreateFeature(feature)
            gdal.RasterizeLayer(raster, [1], layer, burn_values=[1])
            return raster.ReadAsArray() > 0


def _densified(ring: Array) -> Array:
    along = np.concatenate([[0], np.cumsum(lengths(np.diff(ring, axis=0)))])
    stations = np.union1d(along, np.linspace(0, along[-1], _VERTICES_PER_RING))
    return np.column_stack([np.interp(stations, along, values) for values in ring.T])


def _as_ogr(polygon: Polygon) -> ogr.Geometry:
    rings = [struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in polygon]
    header = struct.pack("<BII", 1, ogr.wkbPolygon, len(rings))
    return ogr.CreateGeometryFromWkb(header + b"".join(rings))
