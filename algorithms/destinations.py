"""Where a Processing output goes: its file, its table in a GeoPackage, and its format."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingDestinationParameter,
    QgsProcessingOutputLayerDefinition,
)

from ..core.progress import Progress
from ..geodata.geopackage import default_table, is_geopackage, layer_source, names_in
from ..geodata.raster_conversion import optimize_for_cloud
from ..geodata.raster_formats import COG

_PROVIDER_PREFIX = re.compile(r"[a-z]{2,}:")
_OGR, _LAYER_NAME = "ogr:", "|layername="


@dataclass(frozen=True)
class Destination:
    """`given` is QGIS's text for it, and `driver` a raster format that the ending hides."""

    given: str
    file: str
    is_raster: bool
    table: str = ""
    driver: str = ""

    @classmethod
    def of(cls, definition: QgsProcessingDestinationParameter, given: str) -> Destination:
        if definition.type() != "sink":
            is_raster = definition.type() == "rasterDestination"
            is_table = is_raster and is_geopackage(given)
            return cls(given, given, is_raster, default_table(given, True) if is_table else "")
        file, table = _file_and_table(given)
        if not os.path.splitext(file)[1].strip("."):
            file = f"{file.rstrip('.')}.{definition.defaultFileExtension()}"
        if is_geopackage(file):
            table = table or default_table(file, raster=False)
        return cls(given, file, False, table)

    def completed(self, staged: str, progress: Progress) -> Destination:
        """Once `staged` is written: put it in its format, and find the table that it went to."""
        if self.driver == COG and os.path.exists(staged):
            optimize_for_cloud(staged, progress)
        tables = names_in(staged, rasters=True) if self.is_raster else []
        return replace(self, table=tables[-1]) if tables else self

    @property
    def source(self) -> str:
        """What opens the output, once it is in place."""
        if not self.table:
            return self.file
        if not self.is_raster and _file_and_table(self.given)[1]:
            return f"{self.file}{_LAYER_NAME}{self.table}"
        return layer_source(self.file, self.table, self.is_raster)


def names_a_file(parameter: Any, value: Any) -> bool:
    """Whether a feature sink is a file or a GeoPackage's table, to be written anew."""
    if isinstance(parameter, QgsProcessingOutputLayerDefinition) and parameter.useRemapping():
        return False  # "Append to layer"
    file = _file_and_table(str(value))[0]
    return file != QgsProcessing.TEMPORARY_OUTPUT and not _PROVIDER_PREFIX.match(file)


def _file_and_table(given: str) -> tuple[str, str]:
    if given.startswith(_OGR):
        uri = QgsDataSourceUri(given[len(_OGR) :])
        file, table = uri.database(), uri.table()
    else:
        file, _, table = given.partition(_LAYER_NAME)
    return (file, table) if is_geopackage(file) else (given, "")
