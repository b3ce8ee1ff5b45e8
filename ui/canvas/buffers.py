"""Arrays to and from Qt, whole: a Python loop over thousands of points would take too long."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtGui import QImage, QPolygonF

from ...core.geometry import Array

_FORMAT = QImage.Format.Format_ARGB32_Premultiplied


def to_polygon(points: Array) -> QPolygonF:
    polygon = QPolygonF()
    polygon.fill(QPointF(), points.size // 2)
    polygon_view(polygon)[:] = points.reshape(-1, 2)
    return polygon


def polygon_view(polygon: QPolygonF) -> Array:
    """The polygon's own (N, 2) memory, valid while the polygon lives."""
    if polygon.isEmpty():
        return np.zeros((0, 2))
    memory = polygon.data()
    memory.setsize(16 * polygon.size())
    return np.frombuffer(memory, np.float64).reshape(-1, 2)


def to_image(colours: Array) -> QImage:
    """From (rows, columns) premultiplied ARGB words."""
    rows, columns = colours.shape
    return QImage(colours.astype(np.uint32).tobytes(), columns, rows, 4 * columns, _FORMAT).copy()


def from_image(image: QImage) -> Array:
    """(rows, columns) premultiplied ARGB words."""
    converted = image.convertToFormat(_FORMAT)
    data = converted.constBits().asstring(converted.sizeInBytes())
    return np.frombuffer(data, np.uint32).reshape(converted.height(), converted.width())


def channels(colours: Array) -> Array:
    """(4, rows, columns) red, green, blue and alpha bytes of ARGB words."""
    return np.array([(colours >> shift).astype(np.uint8) for shift in (16, 8, 0, 24)])


def words(red: Array, green: Array, blue: Array, alpha: Array) -> Array:
    """The inverse of `channels`."""
    parts = zip((red, green, blue, alpha), (16, 8, 0, 24))
    return np.bitwise_or.reduce([part.astype(np.uint32) << shift for part, shift in parts])
