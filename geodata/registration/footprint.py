"""Where a registered image lies, with the facts that a catalogue wants of it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from osgeo import ogr

from ...core.geometry import Array, Box, is_finite
from ..vectors.layers import Feature, Layer, as_wkb

FIELDS: dict[str, type] = {
    "file": str,
    "source": str,
    "model": str,
    "points": int,
    "error": float,
    "cv_rmse": float,
    "unit": str,
}
ENDING = "_footprint.gpkg"
Polygon = Sequence[Array]

_DETAIL = 1e-4  # Of its size: what an outline may lose, which leaves a sheet a few dozen vertices.


def footprint_beside(raster: str) -> str:
    """Where an index looks for the footprint of a registered image."""
    return str(Path(raster).with_name(Path(raster).stem + ENDING))


def outline_shape(polygons: Sequence[Polygon], within: Sequence[Array] = ()) -> bytes:
    """The WKB of a multipolygon, cut to each of the rings `within`."""
    shape = _valid(polygons)
    for ring in within:
        shape = shape.Intersection(_valid([[ring]]))
    size = Box.around(polygons[0][0]).size
    simple = shape.SimplifyPreserveTopology(_DETAIL * size)
    return as_wkb(ogr.ForceToMultiPolygon(simple.Buffer(0)))


def footprint_layer(features: Sequence[Feature], crs: str) -> Layer:
    """Their values are those of `FIELDS`."""
    return Layer(FIELDS, ogr.wkbMultiPolygon, crs, lambda: features, count=len(features))


def _valid(polygons: Sequence[Polygon]) -> ogr.Geometry:
    """A fold makes an outline cross itself."""
    shape = ogr.Geometry(ogr.wkbMultiPolygon)
    for rings in polygons:
        polygon = ogr.Geometry(ogr.wkbPolygon)
        for vertices in rings:
            ring = ogr.Geometry(ogr.wkbLinearRing)
            for x, y in vertices[is_finite(vertices)].tolist():
                ring.AddPoint_2D(x, y)
            ring.CloseRings()
            if ring.GetPointCount() > 3:
                polygon.AddGeometry(ring)
        shape.AddGeometry(polygon)
    return shape.Buffer(0)
