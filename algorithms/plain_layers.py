"""Plain values as a line layer or a table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsLineString, QgsWkbTypes

from ..core.geometry import Array, is_finite
from .conversions import make_feature, make_fields, wkt_to_crs
from .run import Layout, Run


def write_lines(
    run: Run,
    name: str,
    fields: dict[str, type],
    lines: Iterable[tuple[Sequence[Any], Array]],
    crs: str,
) -> None:
    """Fill the sink `name` with lines, each given as its attributes and (N, 2) vertices."""
    placed = ((values, points[is_finite(points)]) for values, points in lines)
    features = (
        make_feature(values, QgsGeometry(QgsLineString(*points.T.tolist())))
        for values, points in placed
        if len(points) > 1
    )
    layout = Layout(make_fields(fields), QgsWkbTypes.Type.LineString, wkt_to_crs(crs))
    run.write_features(name, layout, features)


def write_table(run: Run, name: str, kinds: dict[str, type], rows: Iterable[Iterable[Any]]) -> None:
    layout = Layout(make_fields(kinds), QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem())
    run.write_features(name, layout, map(make_feature, rows))
