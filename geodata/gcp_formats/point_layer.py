"""The point layer: control points as features, whose geometry is the target."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.errors import FileError
from ...core.progress import SILENT, Progress
from ..points import ControlPoints
from ..rasters import RasterLike
from ..vectors.layers import NO_GEOMETRY, POINT, Feature, Layer, shape_of, shape_through
from ..vectors.shapes import vertex_runs
from .meaning.crs_text import crs_cells
from .reading import make_request
from .request import AUTOMATIC, ReadOptions, check_count
from .tables.attributes import Record, read_attribute_table, read_features
from .tables.spreadsheet_text import guarded, guarded_point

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


def layer_of_points(points: ControlPoints, more: Columns | None = None, file: str = "") -> Layer:
    """As it suits the `file` that it will be written to."""
    columns = more or {}
    if file.lower().endswith(_SPREADSHEET_ENDINGS):
        points, columns = _for_spreadsheet(points, columns)

    def features() -> Iterator[Feature]:
        for index, point in enumerate(points):
            values = [getattr(point, name) for name in FIELDS]
            values += [column[index] for _, column in columns.values()]
            yield Feature(values, shape_through(POINT, [(point.x, point.y)]))

    kinds = {name: kind for name, (kind, _) in columns.items()}
    return Layer(FIELDS | kinds, POINT, points.crs, features, "points", len(points))


def points_of_layer(
    layer: Layer,
    raster: RasterLike | None = None,
    crs: str = "",
    options: ReadOptions = AUTOMATIC,
    progress: Progress = SILENT,
) -> ControlPoints:
    """`crs` stands in if the layer has none."""
    check_count(layer.count)
    request = make_request(raster, crs, options, progress)
    fields, records = list(layer.fields), _records(layer, progress)
    if layer.geometry == NO_GEOMETRY:
        points = read_attribute_table(layer.name, fields, records, request)
    else:
        points = read_features(layer.name, fields, records, layer.crs, request)
    return points.noted(f"Read {len(points)} points from the layer '{layer.name}'.")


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


def _records(layer: Layer, progress: Progress) -> Iterator[Record]:
    for feature in layer.features():
        progress.check()
        yield feature.number, feature.values, _position(feature)


def _position(feature: Feature) -> tuple[float, float, float] | None:
    shape = shape_of(feature)
    if shape is None:
        return None
    vertices = [vertex for run in vertex_runs(shape) for vertex in run.tolist()]
    if len(vertices) > 1:
        raise FileError(
            f"The geometry of feature {feature.number} has {len(vertices)} positions, and a "
            "control point has one. Split it, or use a point layer."
        )
    x, y, z, _ = vertices[0]
    return x, y, z if shape.Is3D() else float("nan")
