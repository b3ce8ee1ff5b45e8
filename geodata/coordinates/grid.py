"""A raster's size and place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...core.geometry import Array, Box, inverted
from ...core.support.storage import stored
from .crs import wkt_of

RAW_GEOTRANSFORM = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


@stored("grid")
@dataclass(frozen=True)
class Grid:
    """`geotransform` is GDAL's, and `crs` is WKT, or "" for none.

    A raw image is not `georeferenced`. Its map coordinates are those that QGIS draws it in:
    `(col, -row)`, or `(col, row)` if the file stores an identity geotransform.
    """

    width: int
    height: int
    geotransform: tuple[float, ...] = RAW_GEOTRANSFORM
    crs: str = ""
    georeferenced: bool = False

    @classmethod
    def of(cls, dataset: gdal.Dataset) -> Grid:
        size = dataset.RasterXSize, dataset.RasterYSize
        stored_transform = dataset.GetGeoTransform(can_return_null=True)
        if stored_transform is None:
            return cls(*size)
        geotransform = tuple(stored_transform)
        if geotransform[1] * geotransform[5] == geotransform[2] * geotransform[4]:
            return cls(*size)
        crs = wkt_of(dataset.GetSpatialRef())
        placed = bool(crs) or geotransform not in (_IDENTITY, RAW_GEOTRANSFORM)
        return cls(*size, geotransform, crs, placed)

    @property
    def pixel_box(self) -> Box:
        return Box(0.0, 0.0, float(self.width), float(self.height))

    @property
    def bounds(self) -> Box:
        return Box.around(self.to_map(self.pixel_box.outline()))

    @property
    def linear(self) -> Array:
        """(2, 2) map units per pixel: its columns are one step in col and one in row."""
        return np.array(self.geotransform).reshape(2, 3)[:, 1:]

    @property
    def pixel_size(self) -> float:
        """The side of a square with a pixel's area, in map units."""
        return float(np.sqrt(abs(np.linalg.det(self.linear))))

    def to_map(self, pixels: Array) -> Array:
        return pixels @ self.linear.T + self.geotransform[::3]

    def to_pixels(self, positions: Array) -> Array:
        return (positions - self.geotransform[::3]) @ inverted(self.linear).T

    def apply_to(self, dataset: gdal.Dataset) -> None:
        """Give a new dataset this place."""
        if self.georeferenced or self.geotransform == _IDENTITY:
            dataset.SetGeoTransform(self.geotransform)
        if self.crs:
            dataset.SetProjection(self.crs)
