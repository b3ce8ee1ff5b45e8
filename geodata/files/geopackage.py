"""A GeoPackage holds many layers. An output replaces one table of a copy, and keeps the rest."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Union

from osgeo import gdal

from ...core.errors import FileError

AnyPath = Union[str, Path]
_RASTER_KINDS = ("tiles", "2d-gridded-coverage")


class Table(NamedTuple):
    name: str
    is_raster: bool
    last_change: str


def is_geopackage(path: AnyPath) -> bool:
    return Path(path).suffix.lower() == ".gpkg"


def tables_in(path: AnyPath) -> list[Table]:
    """From the oldest to the newest. None if there is no such file, or it is no GeoPackage."""
    if not (is_geopackage(path) and os.path.isfile(path)):
        return []
    with _opened(path) as database:
        try:
            rows = database.execute(
                "SELECT table_name, data_type, last_change FROM gpkg_contents ORDER BY rowid"
            ).fetchall()
        except sqlite3.DatabaseError as error:
            if str(error).startswith(("file is not a database", "no such table")):
                return []
            raise
    return [Table(name, kind in _RASTER_KINDS, changed) for name, kind, changed in rows]


def names_in(path: AnyPath, rasters: bool) -> list[str]:
    return [table.name for table in tables_in(path) if table.is_raster == rasters]


def copy_package(path: Path, copy: Path) -> None:
    """Through SQLite, because the latest edits of an open file are in its write-ahead log."""
    with _opened(path) as database, closing(sqlite3.connect(copy)) as target:
        database.backup(target)
        target.execute("PRAGMA journal_mode = DELETE")


def default_table(path: AnyPath, raster: bool) -> str:
    """The file's own name, unless a layer of the other kind has it."""
    name, others = Path(path).stem, {each.lower() for each in names_in(path, not raster)}
    while name.lower() in others:
        name += "_raster" if raster else "_features"
    return name


def drop_table(path: AnyPath, name: str) -> None:
    """Call it inside `gdal_errors`."""
    for table in tables_in(path):
        if table.name.lower() == name.lower():
            package = gdal.OpenEx(str(path), gdal.OF_UPDATE | gdal.OF_RASTER | gdal.OF_VECTOR)
            package.ExecuteSQL(f"DELLAYER:{table.name}")
            del package


def layer_source(path: str, table: str, raster: bool) -> str:
    """What QGIS opens for a table: the path alone if that is enough."""
    if len(names_in(path, raster)) < 2:
        return path
    # Processing in QGIS 3.22 loads only what starts with a file's path, so not GPKG:path:table.
    return f"{path}|option:TABLE={table}" if raster else f"{path}|layername={table}"


def newest_raster(path: str) -> str:
    """What GDAL opens for the raster that was last written to `path`, in whatever format."""
    names = names_in(path, rasters=True)
    return f"GPKG:{path}:{names[-1]}" if len(names) > 1 else path


@contextmanager
def _opened(path: AnyPath) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path)) as database:
            yield database
    except sqlite3.Error as error:
        raise FileError(
            f"Cannot add to the GeoPackage '{path}': {error}. Close it in other programs and "
            "check the free space, or choose another name."
        ) from None
