"""The point layer: control points to and from QGIS features. The geometry is the target."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureSource,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)

from ..geodata.crs import as_wkt
from ..geodata.points import CONTROL, ControlPoint, ControlPoints
from .conversions import crs_to_wkt, is_null, make_feature, make_fields, wkt_to_crs
from .run import Layout, Run

FIELDS: dict[str, type] = {
    "id": str,
    "col": float,
    "row": float,
    "role": str,
    "src_sigma": float,
    "tgt_sigma": float,
    "z": float,
    "score": float,
    "reason": str,
}
"""Version 1. Later versions only add optional fields."""

Columns = Mapping[str, tuple[type, Sequence[Any]]]
"""Further fields: for each name, its type and one value a point."""


def point_layout(points: ControlPoints, more: Columns | None = None) -> Layout:
    kinds = {name: kind for name, (kind, _) in (more or {}).items()}
    return Layout(make_fields({**FIELDS, **kinds}), QgsWkbTypes.Type.Point, wkt_to_crs(points.crs))


def point_features(points: ControlPoints, more: Columns | None = None) -> list[QgsFeature]:
    return [
        make_feature(
            [getattr(point, name) for name in FIELDS]
            + [values[index] for _, values in (more or {}).values()],
            QgsGeometry.fromPointXY(QgsPointXY(point.x, point.y)),
        )
        for index, point in enumerate(points)
    ]


def write_point_layer(
    run: Run, name: str, points: ControlPoints, more: Columns | None = None
) -> None:
    """Fill the feature sink `name`, if it is wanted."""
    run.write_features(name, point_layout(points, more), point_features(points, more))


def read_point_layer(
    source: QgsFeatureSource, raster_path: str | None = None, crs: str = ""
) -> ControlPoints:
    """The points of a layer or a Processing source. `crs` stands in if it has none."""
    names = [name for name in source.fields().names() if name.lower() in FIELDS]
    points = []
    for number, feature in enumerate(source.getFeatures(), 1):
        values = {
            n.lower(): FIELDS[n.lower()](feature[n]) for n in names if not is_null(feature[n])
        }
        place = feature.geometry().vertexAt(0)
        points.append(
            ControlPoint(**{"id": str(number), "role": CONTROL, **values}, x=place.x(), y=place.y())
        )
    return ControlPoints(tuple(points), crs_to_wkt(source.sourceCrs()) or as_wkt(crs))
