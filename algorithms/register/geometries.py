"""QGIS geometries as arrays of vertices, and back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import (
    QgsAbstractGeometry,
    QgsGeometry,
    QgsGeometryCollection,
    QgsLineString,
    QgsPoint,
    QgsPolygon,
)

from ...core.geometry import Array


def straightened(geometry: QgsGeometry) -> QgsGeometry:
    """With arcs as short straight edges, since a bent arc is no arc."""
    return geometry if geometry.isNull() else QgsGeometry(geometry.constGet().segmentize())


def vertex_runs(shape: QgsAbstractGeometry) -> list[Array]:
    """(M, 4) x, y, z and m of each point, line and ring of a geometry without arcs."""
    if shape.isEmpty():
        return []
    if isinstance(shape, (QgsPoint, QgsLineString)):
        points = [shape] if isinstance(shape, QgsPoint) else shape.points()
        return [np.array([(p.x(), p.y(), p.z(), p.m()) for p in points])]
    return [run for part in _parts(shape) for run in vertex_runs(part)]


def with_vertices(shape: QgsAbstractGeometry, runs: Iterator[Array]) -> QgsAbstractGeometry:
    """A geometry built like `shape` from the next runs, taken in the order of `vertex_runs`."""
    if shape.isEmpty():
        return shape.clone()
    if isinstance(shape, QgsPoint):
        return QgsPoint(*next(runs)[0].tolist(), shape.wkbType())
    if isinstance(shape, QgsLineString):
        x, y, z, m = next(runs).T.tolist()
        return QgsLineString(x, y, z if shape.is3D() else [], m if shape.isMeasure() else [])
    parts = [with_vertices(part, runs) for part in _parts(shape)]
    if isinstance(shape, QgsGeometryCollection):
        collection = shape.createEmptyWithSameType()
        for part in parts:
            collection.addGeometry(part)
        return collection
    polygon = QgsPolygon()
    polygon.setExteriorRing(parts[0])
    for hole in parts[1:]:
        polygon.addInteriorRing(hole)
    return polygon


def _parts(shape: QgsAbstractGeometry) -> list[QgsAbstractGeometry]:
    if isinstance(shape, QgsGeometryCollection):
        return [shape.geometryN(i) for i in range(shape.numGeometries())]
    return [shape.exteriorRing(), *(shape.interiorRing(i) for i in range(shape.numInteriorRings()))]
