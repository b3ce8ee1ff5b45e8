"""The point layer: control points to and from QGIS features. The geometry is the target."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qgis.core import QgsFeature, QgsFeatureSource, QgsGeometry, QgsPointXY, QgsWkbTypes

from ..core.errors import FileError
from ..core.progress import SILENT, Progress
from ..geodata.gcp_formats.attributes import Record, read_attribute_table, read_features
from ..geodata.gcp_formats.crs_text import crs_cells
from ..geodata.gcp_formats.reading import make_request
from ..geodata.gcp_formats.request import AUTOMATIC, ReadOptions, check_count
from ..geodata.gcp_formats.spreadsheet_text import guarded, guarded_point
from ..geodata.points import ControlPoints
from ..geodata.rasters import RasterLike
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

_SPREADSHEET_ENDINGS = (".csv", ".xlsx", ".ods")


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
    if (run.output_path(name) or "").lower().endswith(_SPREADSHEET_ENDINGS):
        points, more = _for_spreadsheet(points, more or {})
    run.write_features(name, point_layout(points, more), point_features(points, more))


def read_point_layer(
    source: QgsFeatureSource,
    raster_path: RasterLike | None = None,
    crs: str = "",
    options: ReadOptions = AUTOMATIC,
    progress: Progress = SILENT,
) -> ControlPoints:
    """The points of a layer or a Processing source. `crs` stands in if it has none."""
    check_count(source.featureCount())
    request = make_request(raster_path, crs, options, progress)
    name, fields, records = source.sourceName(), source.fields().names(), _records(source, progress)
    if source.wkbType() == QgsWkbTypes.Type.NoGeometry:
        points = read_attribute_table(name, fields, records, request)
    else:
        points = read_features(name, fields, records, crs_to_wkt(source.sourceCrs()), request)
    return points.noted(f"Read {len(points)} points from the layer '{name}'.")


def _for_spreadsheet(points: ControlPoints, more: Columns) -> tuple[ControlPoints, Columns]:
    """A spreadsheet has no geometry and no CRS, and would run text such as =A1 as a formula."""
    columns: Columns = {
        "x": (float, [point.x for point in points]),
        "y": (float, [point.y for point in points]),
        **{
            name: (kind, [text and guarded(text) for text in values] if kind is str else values)
            for name, (kind, values) in more.items()
        },
        "crs": (str, crs_cells(points.crs, len(points))),
    }
    return points.with_points(map(guarded_point, points)), columns


def _records(source: QgsFeatureSource, progress: Progress) -> Iterator[Record]:
    for feature in source.getFeatures():
        progress.check()
        values = [None if is_null(value) else value for value in feature.attributes()]
        yield feature.id(), values, _position(feature)


def _position(feature: QgsFeature) -> tuple[float, float, float] | None:
    geometry = feature.geometry()
    if geometry.isEmpty():
        return None
    count = geometry.constGet().nCoordinates()
    if count > 1:
        raise FileError(
            f"The geometry of feature {feature.id()} has {count} positions, and a control point "
            "has one. Split it, or use a point layer."
        )
    point = geometry.vertexAt(0)
    return point.x(), point.y(), point.z()
