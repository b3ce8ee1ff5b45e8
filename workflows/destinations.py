"""Where an output goes: its file, its table in a GeoPackage, and its format."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from ..core.progress import Progress
from ..geodata.files.geopackage import default_table, is_geopackage, layer_source, names_in
from ..geodata.raster_output.conversion import optimize_for_cloud
from ..geodata.raster_output.formats import COG
from ..geodata.vectors.layers import LAYER_NAME, file_and_table
from .keywords.kinds import LAYER_OUT, RASTER_OUT


@dataclass(frozen=True)
class Destination:
    """`driver` is a raster format that the ending hides. A table `is_named` by the user."""

    file: str
    is_raster: bool
    table: str = ""
    is_named: bool = False
    driver: str = ""

    @classmethod
    def of(cls, kind: str, given: str, default_ending: str = "gpkg") -> Destination:
        if kind != LAYER_OUT:
            is_table = kind == RASTER_OUT and is_geopackage(given)
            return cls(given, kind == RASTER_OUT, default_table(given, True) if is_table else "")
        file, table = file_and_table(given)
        if not is_geopackage(file):
            file, table = given, ""
        if not os.path.splitext(file)[1].strip("."):
            file = f"{file.rstrip('.')}.{default_ending}"
        usual = default_table(file, raster=False) if is_geopackage(file) else ""
        return cls(file, False, table or usual, bool(table))

    def completed(self, staged: str, progress: Progress) -> Destination:
        """Once `staged` is written: put it in its format, and find the table that it went to."""
        if self.driver == COG and os.path.exists(staged):
            optimize_for_cloud(staged, progress)
        tables = names_in(staged, rasters=True) if self.is_raster else []
        return replace(self, table=tables[-1]) if tables else self

    @property
    def source(self) -> str:
        """What opens the output, once it is in place."""
        if self.is_named:
            return f"{self.file}{LAYER_NAME}{self.table}"
        return layer_source(self.file, self.table, self.is_raster) if self.table else self.file
