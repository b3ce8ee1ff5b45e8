"""Geometries as arrays of vertices, and back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from osgeo import ogr

from ...core.geometry import Array
from .layers import Feature, shape_of

_ARC_STEP = 1.0  # Degrees, as QGIS cuts arcs.


def straightened(feature: Feature) -> ogr.Geometry | None:
    """With arcs as short straight edges, since a bent arc is no arc."""
    shape = shape_of(feature)
    return shape.GetLinearGeometry(_ARC_STEP) if shape and shape.HasCurveGeometry() else shape


def vertex_runs(shape: ogr.Geometry) -> list[Array]:
    """(M, 4) x, y, z and m of each point, line and ring of a geometry without arcs."""
    if count := shape.GetPointCount():
        return [np.array([shape.GetPointZM(index) for index in range(count)])]
    return [run for part in _parts(shape) for run in vertex_runs(part)]


def with_vertices(shape: ogr.Geometry, runs: Iterator[Array]) -> ogr.Geometry:
    """A geometry built like `shape` from the next runs, taken in the order of `vertex_runs`."""
    is_ring = shape.GetGeometryName() == "LINEARRING"
    built = ogr.Geometry(ogr.wkbLinearRing if is_ring else shape.GetGeometryType())
    if shape.GetPointCount():
        for vertex in next(runs).tolist():
            built.AddPointZM(*vertex)
    for part in _parts(shape):
        built.AddGeometry(with_vertices(part, runs))
    built.Set3D(shape.Is3D())
    built.SetMeasured(shape.IsMeasured())
    return built


def polygons_of(feature: Feature) -> list[list[Array]]:
    """The (M, 2) rings of each of its polygons that has an area."""
    shape = straightened(feature)
    if shape is None or shape.GetDimension() < 2:
        return []
    parts = _parts(ogr.ForceToMultiPolygon(shape))
    return [[ring[:, :2] for ring in vertex_runs(part)] for part in parts if part.GetArea() > 0]


def _parts(shape: ogr.Geometry) -> list[ogr.Geometry]:
    return [shape.GetGeometryRef(index).Clone() for index in range(shape.GetGeometryCount())]
