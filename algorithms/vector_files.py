"""Writing features to a file."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFields,
    QgsVectorFileWriter,
)

from ..core.errors import FileError, OptionError
from ..core.geometry import Box
from ..geodata.dxf import Entity, fields_not_held, write_dxf
from ..geodata.geopackage import tables_in
from ..geodata.vector_check import Written, check_vector_file
from .conversions import crs_to_wkt, is_null

# Where several formats claim an ending, or QGIS has its own name for one.
_DRIVERS = {".json": "GeoJSON", ".mif": "MapInfo MIF"}
_WRITE_ONLY = ("PGDUMP", "PGDump", "PDF")


class Layout(NamedTuple):
    """What a vector output holds. `geometry` is a WKB type."""

    fields: QgsFields
    geometry: Any
    crs: QgsCoordinateReferenceSystem


class VectorFile(NamedTuple):
    """`table` is its name in a GeoPackage, and `original` the file that its features come from."""

    path: str
    table: str = ""
    original: str = ""


class _Tally:
    """Passes features on, and notes what the file must then hold."""

    def __init__(self, features: Iterable[QgsFeature]) -> None:
        self._features, self._count, self._shapes = features, 0, 0
        self._low, self._high = [math.inf] * 2, [-math.inf] * 2

    def __iter__(self) -> Iterator[QgsFeature]:
        for feature in self._features:
            self._count += 1
            if not feature.geometry().isEmpty():
                box = feature.geometry().boundingBox()
                self._shapes += 1
                self._low = list(map(min, self._low, (box.xMinimum(), box.yMinimum())))
                self._high = list(map(max, self._high, (box.xMaximum(), box.yMaximum())))
            yield feature

    def written(self, crs: QgsCoordinateReferenceSystem) -> Written:
        bounds = Box(*self._low, *self._high) if self._shapes else None
        return Written(self._count, self._shapes, bounds, crs_to_wkt(crs))


def write_vector_file(
    file: VectorFile,
    layout: Layout,
    features: Iterable[QgsFeature],
    transforms: QgsCoordinateTransformContext,
) -> list[str]:
    """In the format that the ending names. It is read back, and the warnings are returned."""
    path, tally, warnings = Path(file.path), _Tally(features), []
    driver = _DRIVERS.get(path.suffix.lower()) or QgsVectorFileWriter.driverForExtension(
        path.suffix
    )
    if not driver:
        raise OptionError(f"The ending of '{path.name}' names no vector format. Use .gpkg.")
    if driver == "DXF":
        warnings = _write_drawing(file, layout.fields.names(), tally)
    else:
        _write_with_qgis(file, driver, layout, tally, transforms)
        _take_back_ending(path)
    if driver in _WRITE_ONLY:
        return warnings
    return warnings + check_vector_file(file.path, file.table, tally.written(layout.crs))


def _write_with_qgis(
    file: VectorFile,
    driver: str,
    layout: Layout,
    features: Iterable[QgsFeature],
    transforms: QgsCoordinateTransformContext,
) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = driver, file.table, "UTF-8"
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
    # SQLite would take the empty SRID among the defaults for no CRS.
    defaults = QgsVectorFileWriter.defaultLayerOptions(driver)
    options.layerOptions = [option for option in defaults if not option.endswith("=")]
    if tables_in(file.path):
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.actionOnExistingFile = actions.CreateOrOverwriteLayer
    writer = QgsVectorFileWriter.create(file.path, *layout, transforms, options)
    try:
        failed = writer.hasError() or not all(writer.addFeature(each) for each in features)
        if failed or not writer.flushBuffer():
            raise FileError(
                f"Cannot write '{Path(file.path).name}': {writer.errorMessage()} Check the free "
                "space, or choose another format."
            )
    finally:
        del writer  # Closes the file.


def _take_back_ending(path: Path) -> None:
    """QGIS adds a format's usual ending to any other: roads.json becomes roads.json.geojson."""
    if not path.exists():
        files = [file for file in path.parent.iterdir() if file.stem == path.name]
        for file in files:
            file.replace(path if len(files) == 1 else path.with_suffix(file.suffix))


def _write_drawing(
    file: VectorFile, fields: list[str], features: Iterable[QgsFeature]
) -> list[str]:
    names = [name.lower() for name in fields]
    entities = [
        Entity(
            ogr.CreateGeometryFromWkb(bytes(feature.geometry().asWkb())),
            {name: v for name, v in zip(names, feature.attributes()) if not is_null(v)},
        )
        for feature in features
        if not feature.geometry().isEmpty()
    ]
    write_dxf(file.path, entities, file.original if file.original.lower().endswith(".dxf") else "")
    lost = ", ".join(fields_not_held(fields))
    return [f"DXF cannot hold these fields: {lost}. To keep them, use .gpkg."] if lost else []
