"""Writing a layer to a file, in the format that its ending names. It is read back at the end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ...core.errors import OptionError
from ...core.geometry import Box
from ..coordinates.crs import spatial_reference
from ..files.gdal_errors import gdal_errors
from ..files.geopackage import tables_in
from .check import Written, check_vector_file
from .dxf import Entity, fields_not_held, write_dxf
from .layers import Feature, Layer, plain, shape_of

# Where several formats claim an ending.
_DRIVERS = {".json": "GeoJSON", ".geojson": "GeoJSON", ".kml": "KML", ".gml": "GML"}
_WRITE_ONLY = (".sql", ".pdf")
_FIELD_TYPES = {str: ogr.OFTString, int: ogr.OFTInteger64, float: ogr.OFTReal}
_LAYER_OPTIONS = {"ESRI Shapefile": ["ENCODING=UTF-8"], "GPKG": ["OVERWRITE=YES"]}


class VectorFile(NamedTuple):
    """`table` is its name in a GeoPackage."""

    path: str
    table: str = ""


def write_with_ogr(file: VectorFile, layer: Layer) -> None:
    """A GeoPackage keeps its other layers."""
    path, driver = Path(file.path), _driver_for(Path(file.path))
    with gdal_errors(f"Cannot write '{path.name}'", "Check the free space, or use .gpkg."):
        if tables_in(path):
            dataset = gdal.OpenEx(file.path, gdal.OF_VECTOR | gdal.OF_UPDATE)
        else:
            dataset = driver.Create(file.path, 0, 0, 0, gdal.GDT_Unknown)
        written = dataset.CreateLayer(
            file.table or path.stem,
            spatial_reference(layer.crs) if layer.crs else None,
            layer.geometry,
            _LAYER_OPTIONS.get(driver.ShortName, []),
        )
        own_fields = written.GetLayerDefn().GetFieldCount()  # KML has a name and a description.
        for name, kind in layer.fields.items():
            is_read = isinstance(kind, ogr.FieldDefn)
            written.CreateField(kind if is_read else ogr.FieldDefn(name, _FIELD_TYPES[kind]))
        definition = written.GetLayerDefn()
        # A format may shorten a name, so that only the position tells the field.
        places = [
            found if (found := definition.GetFieldIndex(name)) >= 0 else own_fields + position
            for position, name in enumerate(layer.fields)
        ]
        written.StartTransaction()
        for feature in layer.features():
            written.CreateFeature(_as_ogr(feature, definition, places))
        written.CommitTransaction()
        del definition, written, dataset


def write_layer(
    file: VectorFile, layer: Layer, write: Callable[[VectorFile, Layer], None] = write_with_ogr
) -> list[str]:
    """Returns warnings. `write` must know the definitions of the layer's fields."""
    ending, tally, warnings = Path(file.path).suffix.lower(), _Tally(layer), []
    counted = replace(layer, features=tally.features)
    if ending == ".dxf":
        warnings = _write_drawing(file, counted)
    else:
        write(file, counted)
    if ending in _WRITE_ONLY:
        return warnings
    return warnings + check_vector_file(file.path, file.table, tally.written())


class _Tally:
    """Passes features on, and notes what the file must then hold."""

    def __init__(self, layer: Layer) -> None:
        self._layer, self._count, self._shapes = layer, 0, 0
        self._low, self._high = [math.inf] * 2, [-math.inf] * 2

    def features(self) -> Iterator[Feature]:
        for feature in self._layer.features():
            self._count += 1
            if (shape := shape_of(feature)) is not None:
                envelope = shape.GetEnvelope()
                self._shapes += 1
                self._low = list(map(min, self._low, envelope[::2]))
                self._high = list(map(max, self._high, envelope[1::2]))
            yield feature

    def written(self) -> Written:
        bounds = Box(*self._low, *self._high) if self._shapes else None
        return Written(self._count, self._shapes, bounds, self._layer.crs)


def _driver_for(path: Path) -> gdal.Driver:
    ending = path.suffix.lower()
    if ending in _DRIVERS:
        return gdal.GetDriverByName(_DRIVERS[ending])
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        about = driver.GetMetadata()
        writes = gdal.DCAP_VECTOR in about and gdal.DCAP_CREATE in about
        if writes and ending[1:] in about.get(gdal.DMD_EXTENSIONS, "").split():
            return driver
    raise OptionError(f"The ending of '{path.name}' names no vector format. Use .gpkg.")


def _as_ogr(feature: Feature, definition: ogr.FeatureDefn, places: list[int]) -> ogr.Feature:
    written = ogr.Feature(definition)
    for place, value in zip(places, map(plain, feature.values)):
        if isinstance(value, bytes):
            written.SetFieldBinaryFromHexString(place, value.hex())
        elif value is not None:
            written[place] = int(value) if isinstance(value, bool) else value
    if (shape := shape_of(feature)) is not None:
        kind = definition.GetGeomType()
        is_part = ogr.GT_Flatten(kind) == ogr.GT_Flatten(
            ogr.GT_GetCollection(shape.GetGeometryType())
        )
        written.SetGeometry(ogr.ForceTo(shape, kind) if is_part and kind else shape)
    return written


def _write_drawing(file: VectorFile, layer: Layer) -> list[str]:
    names = [name.lower() for name in layer.fields]

    def known(feature: Feature) -> dict[str, Any]:
        return {name: value for name, value in zip(names, feature.values) if value is not None}

    shaped = ((shape_of(feature), feature) for feature in layer.features())
    entities = [Entity(shape, known(feature)) for shape, feature in shaped if shape is not None]
    write_dxf(file.path, entities, layer.file if layer.file.lower().endswith(".dxf") else "")
    lost = ", ".join(fields_not_held(layer.fields))
    return [f"DXF cannot hold these fields: {lost}. To keep them, use .gpkg."] if lost else []
