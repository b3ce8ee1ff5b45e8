"""The .tab file that registers a raster in MapInfo."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

from osgeo import osr

from ....core.errors import FileError
from ...coordinates.crs import with_code, wkt_of
from ...files.gdal_errors import gdal_quiet
from ..listing import Listing
from ..meaning.crs_text import unknown_crs
from ..request import Request
from ..tables.column_names import Columns
from ..tables.records import read_records
from ..tables.rows import Row, Table

_PAIR = r"\(([^(),]*),([^(),]*)\)\s*"
_POINT = re.compile(rf'{_PAIR}{_PAIR}(?:Label\s*"((?:[^"]|"")*)")?[\s,]*', re.IGNORECASE)
_PAIRS = re.compile(r"\d\W{0,3}\)\W{0,3}\(\W{0,3}\d")
_COLUMNS = Columns({"x": 0, "y": 1, "col": 2, "row": 3, "id": 4})
_WGS_84_DATUMS = ("104", "157")


def is_mapinfo(text: str) -> bool:
    return re.search(r"^ *(!table|Definition Table)", text, re.I | re.M) is not None


def read_mapinfo(text: str, request: Request) -> Listing:
    rows, system = [], None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.lower().startswith("coordsys"):
            system = system or (line, f"line {number}")
        elif line.startswith("(") or _PAIRS.search(line):
            if _POINT.sub("", line):
                raise FileError(
                    f'The point on line {number} is not of the form (x,y) (col,row) Label "name". '
                    "Correct it, or remove it."
                )
            for *values, label in _POINT.findall(line):
                rows.append(Row(number, [*map(str.strip, values), label.replace('""', '"')]))
    if not rows:
        raise FileError(
            "This MapInfo table registers no raster. If it is a table of points, add it as a "
            "layer and give that as GCPS."
        )
    listing = read_records(Table(rows), rows, _COLUMNS, request)
    crs, warnings = _crs_of(*system, request.crs) if system else ("", [])
    in_degrees = re.search(r'^\s*Units\s+"degree"', text, re.I | re.M) is not None
    if crs and in_degrees and (abs(listing.points.target) <= 360).all():
        # The points of a projected map may be given in degrees on its datum.
        reference = osr.SpatialReference(crs)
        crs = with_code(reference.CloneGeogCS()) if reference.IsProjected() else crs
    return replace(listing, points=replace(listing.points, crs=crs).warned(*warnings))


def _crs_of(line: str, place: str, given: str) -> tuple[str, list[str]]:
    reference = osr.SpatialReference()
    with gdal_quiet(), suppress(RuntimeError):
        if "\0" not in line and reference.ImportFromMICoordSys(line) == 0:
            if reference.IsLocal():
                return ("", []) if given else (wkt_of(reference), [])
            # GDAL takes a datum that it does not know for WGS 84.
            datum = re.search(r"Projection\s+\d+\s*,\s*(\d+)", line, re.IGNORECASE)
            number = datum[1] if datum else "104"
            if number == "0" and reference.IsGeographic():
                reference.ImportFromEPSG(4326)
            elif reference.GetAttrValue("DATUM") == "WGS_1984" and number not in _WGS_84_DATUMS:
                return unknown_crs(line, place, given)
            return with_code(reference), []
    return unknown_crs(line, place, given)
