"""A vector layer or a table as plain values, and reading one from a file."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr

from ...core.errors import FileError
from ...core.geometry import Array, is_finite
from ..coordinates.crs import wkt_of
from ..files.gdal_errors import gdal_errors
from ..files.geopackage import is_geopackage

LAYER_NAME = "|layername="  # As QGIS names one layer of a file.
POINT, LINE, POLYGON, NO_GEOMETRY = ogr.wkbPoint, ogr.wkbLineString, ogr.wkbPolygon, ogr.wkbNone
# A GeoPackage without a CRS comes back with a placeholder.
UNDEFINED_CRS = re.compile(r"Undefined[ _](geographic[ _]|Cartesian[ _])?SRS", re.IGNORECASE)


class Feature(NamedTuple):
    """`values` has None for NULL, and `shape` is WKB."""

    values: Sequence[Any]
    shape: bytes | None = None
    number: int = 0


@dataclass(frozen=True, eq=False)
class Layer:
    """`fields` gives each name's type: str, int or float, or the definition that it was read with.

    `geometry` is OGR's type, and `count` is -1 where it is not known. `file` and, in a GeoPackage,
    `table` are where the features come from.
    """

    fields: Mapping[str, Any]
    geometry: int
    crs: str
    features: Callable[[], Iterable[Feature]]
    name: str = ""
    count: int = -1
    file: str = ""
    table: str = ""


def plain(value: Any) -> Any:
    """A value as files, JSON and QGIS take it: no numpy scalar, and None for NaN."""
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table_of(fields: Mapping[str, type], rows: Iterable[Iterable[Any]]) -> Layer:
    return Layer(fields, NO_GEOMETRY, "", lambda: (Feature(list(row)) for row in rows))


def lines_of(
    fields: Mapping[str, type], lines: Iterable[tuple[Sequence[Any], Array]], crs: str
) -> Layer:
    """Each line is given as its values and (N, 2) vertices."""

    def features() -> Iterator[Feature]:
        for values, vertices in lines:
            if is_finite(vertices).sum() > 1:
                yield Feature(values, shape_through(LINE, vertices[is_finite(vertices)].tolist()))

    return Layer(fields, LINE, crs, features)


def shape_through(geometry: int, vertices: Iterable[Sequence[float]]) -> bytes:
    """The WKB of a point or a line."""
    shape = ogr.Geometry(geometry)
    for x, y in vertices:
        shape.AddPoint_2D(float(x), float(y))
    return as_wkb(shape)


def as_wkb(shape: ogr.Geometry) -> bytes:
    return bytes(shape.ExportToIsoWkb(ogr.wkbNDR))


def shape_of(feature: Feature) -> ogr.Geometry | None:
    """None also for an empty geometry."""
    shape = ogr.CreateGeometryFromWkb(feature.shape) if feature.shape else None
    return None if shape is None or shape.IsEmpty() else shape


def file_and_table(source: str) -> tuple[str, str]:
    file, _, table = source.partition(LAYER_NAME)
    return file, table


def open_layer(source: str | os.PathLike[str]) -> Layer:
    """From a path, which in a file of several layers ends in `|layername=roads`."""
    file, table = file_and_table(os.fspath(source))
    with _opened(file, table) as layer:
        definition, crs = layer.GetLayerDefn(), wkt_of(layer.GetSpatialRef())
        fields = [definition.GetFieldDefn(index) for index in range(definition.GetFieldCount())]
        geometry, name, count = layer.GetGeomType(), layer.GetName(), layer.GetFeatureCount()
        copies = {field.GetName(): _copy_of(field) for field in fields}
    # A shapefile does not say whether its lines and polygons have several parts.
    if file.lower().endswith(".shp") and ogr.GT_Flatten(geometry) in (LINE, POLYGON):
        geometry = ogr.GT_GetCollection(geometry)

    def features() -> Iterator[Feature]:
        dataset = gdal.OpenEx(file, gdal.OF_VECTOR)
        for feature in dataset.GetLayerByName(name):
            shape = feature.GetGeometryRef()
            values = [_value(feature, index) for index in range(len(copies))]
            yield Feature(values, None if shape is None else as_wkb(shape), feature.GetFID())

    crs = "" if UNDEFINED_CRS.search(crs[:60]) else crs
    return Layer(copies, geometry, crs, features, name, count, file, name * is_geopackage(file))


@contextmanager
def _opened(file: str, table: str) -> Iterator[ogr.Layer]:
    with gdal_errors(f"Cannot read the layer '{file}'", "Check that it exists and is complete."):
        dataset = gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        names = [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount())]
        chosen = [name for name in names if table.lower() in ("", name.lower())]
        if len(chosen) != 1:
            raise FileError(
                f"'{file}' has these layers: {', '.join(names) or 'none'}. Name one after the "
                f"file, as in '{file}{LAYER_NAME}{names[0] if names else 'name'}'."
            )
        yield dataset.GetLayerByName(chosen[0])


def _copy_of(field: ogr.FieldDefn) -> ogr.FieldDefn:
    """The original is gone once its file is closed."""
    copy = ogr.FieldDefn(field.GetName(), field.GetType())
    copy.SetSubType(field.GetSubType())
    copy.SetWidth(field.GetWidth())
    copy.SetPrecision(field.GetPrecision())
    return copy


def _value(feature: ogr.Feature, index: int) -> Any:
    if feature.GetFieldType(index) == ogr.OFTBinary and feature.IsFieldSetAndNotNull(index):
        return bytes(feature.GetFieldAsBinary(index))
    return feature.GetField(index)
