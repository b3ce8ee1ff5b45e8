"""What a canvas shows at one moment, as a value that a background thread can use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsProject,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtGui import QTransform

from ...algorithms.bridge.conversions import wkt_to_crs
from ...core.geometry import Array, Box, is_finite
from .buffers import polygon_view, to_polygon

SOURCE_FLIP = np.array([1.0, -1.0])
"""Turns `(col, row)` into the source canvas's coordinates, and back."""

_qgis_crs = lru_cache(maxsize=16)(wkt_to_crs)


@dataclass(frozen=True, eq=False)
class View:
    """Screen positions are logical pixels of the viewport. `matrix` is (3, 3), map to screen.

    Conversions go through QGIS, with the project's datum transformations, so that a marker lies
    where a layer in the points' CRS is drawn. Where either side has no CRS, nothing is converted.
    """

    box: Box
    matrix: Array
    crs: QgsCoordinateReferenceSystem
    context: QgsCoordinateTransformContext
    pixel_ratio: float

    @classmethod
    def of(cls, canvas: QgsMapCanvas) -> View:
        settings = canvas.mapSettings()
        size, centre = settings.outputSize(), settings.visibleExtent().center()
        box = Box(0, 0, max(size.width(), 1), max(size.height(), 1))
        angle = np.radians(settings.rotation())
        linear = np.array([[np.cos(angle), np.sin(angle)], [np.sin(angle), -np.cos(angle)]])
        matrix = np.eye(3)
        is_placed = settings.hasValidSettings()  # The canvas of a new project has no extent yet.
        matrix[:2, :2] = linear / (settings.mapUnitsPerPixel() if is_placed else 1.0)
        matrix[:2, 2] = box.centre - matrix[:2, :2] @ ([*centre] if is_placed else [0, 0])
        ratio = canvas.devicePixelRatioF()
        return cls(box, matrix, settings.destinationCrs(), settings.transformContext(), ratio)

    @property
    def units_per_pixel(self) -> float:
        return float(1 / np.hypot(*self.matrix[0, :2]))

    def to_map(self, points: Array, crs: str) -> Array:
        """(..., 2) positions in `crs` to the canvas's CRS. NaN where they have no place."""
        return _convert(points, _qgis_crs(crs), self.crs, self.context)

    def from_map(self, points: Array, crs: str) -> Array:
        return _convert(points, self.crs, _qgis_crs(crs), self.context)

    def to_screen(self, points: Array, crs: str = "") -> Array:
        return self.to_map(points, crs) @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    def from_screen(self, screen: Array, crs: str = "") -> Array:
        inverse = np.linalg.inv(self.matrix[:2, :2])
        return self.from_map((screen - self.matrix[:2, 2]) @ inverse.T, crs)

    def shows_same(self, other: View) -> bool:
        same_frame = (self.box, self.pixel_ratio) == (other.box, other.pixel_ratio)
        return same_frame and np.array_equal(self.matrix, other.matrix) and self.crs == other.crs

    def seen_from(self, later: View) -> QTransform | None:
        """What moves a picture made for this view into place on a later one, if anything can."""
        if self.crs != later.crs:
            return None
        if np.array_equal(self.matrix, later.matrix):  # Exactly, or Qt would resample it.
            return QTransform()
        matrix = later.matrix @ np.linalg.inv(self.matrix)
        return QTransform(*matrix[:2].T.ravel().tolist())


def convert(points: Array, one: str, other: str) -> Array:
    """From one CRS to another as the canvas would. For the interface thread."""
    context = QgsProject.instance().transformContext()
    return _convert(points, _qgis_crs(one), _qgis_crs(other), context)


def _convert(
    points: Array,
    one: QgsCoordinateReferenceSystem,
    other: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
) -> Array:
    if not (one.isValid() and other.isValid()) or one == other:
        return points
    moved, finite = np.full(points.shape, np.nan), is_finite(points)
    moved[finite] = _transformed(points[finite], QgsCoordinateTransform(one, other, context))
    moved[~is_finite(moved)] = np.nan
    return moved


def _transformed(points: Array, transform: QgsCoordinateTransform, halvings: int = 7) -> Array:
    """QGIS refuses all points for one bad one. Halving saves most others, in bounded time."""
    polygon = to_polygon(points)
    try:
        transform.transformPolygon(polygon)
    except QgsCsException:
        if len(points) <= 1 or not halvings:
            return np.full_like(points, np.nan)
        halves = np.array_split(points, 2)
        return np.vstack([_transformed(half, transform, halvings - 1) for half in halves])
    return polygon_view(polygon).copy()
