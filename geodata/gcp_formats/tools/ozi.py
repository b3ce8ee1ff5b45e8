"""OziExplorer's .map calibration files."""

from __future__ import annotations

import re
import string
from contextlib import suppress
from dataclasses import replace

import numpy as np
from osgeo import osr

from ....core.errors import FileError
from ...coordinates.crs import as_wkt, is_geographic, reproject, spatial_reference, with_code
from ...files.gdal_errors import gdal_quiet
from ...points import CONTROL, OFF, ControlPoint, ControlPoints
from ..listing import Listing
from ..meaning.crs_text import unknown_crs
from ..request import Request, check_count
from ..tables.numbers import Numbers

_FIELDS = 17
_POINT = re.compile(r"Point\d+ *, *xy *, *[^ ,]", re.IGNORECASE)
_PIXEL_FIELDS = re.compile(r"\d *[,;\t] *(in|ex) *[,;\t] *deg\b", re.IGNORECASE)
_DATUM_LINE = 4
_NATIONAL_GRIDS = {"(BNG)": 27700, "(IG)": 29902, "(NZG)": 27200, "(SUI)": 21781, "(SG)": 3021}
_SQUARE_LETTERS = string.ascii_uppercase.replace("I", "")
_number = Numbers().read


def is_ozi(text: str) -> bool:
    return "oziexplorer map data file" in text[:1000].lower()


def read_ozi(text: str, request: Request) -> Listing:
    numbered = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    start = next((i for i, (_, line) in enumerate(numbered) if is_ozi(line)), 0)
    numbered = numbered[start:]
    scale = _scale_factor(numbered)
    entries = []
    for number, line in numbered:
        if _POINT.match(line):
            entries.append((f"line {number}", [*map(str.strip, line.split(",")), *[""] * _FIELDS]))
        elif _PIXEL_FIELDS.search(line):
            raise FileError(
                f"The point on line {number} does not start as Point01,xy, with commas between its "
                "fields. Correct it, or remove it."
            )
    check_count(len(entries))
    points = ControlPoints(tuple(_point(cells, place, scale) for place, cells in entries))
    in_degrees = np.array([_in_degrees(cells) for _, cells in entries], dtype=bool)
    if points:
        zones = {cells[13] for _, cells in entries if cells[13].isdigit()}
        if len(zones) > 1:
            raise FileError(f"The points are in the UTM zones {sorted(zones)}. Give them in one.")
        points = _with_crs(points, in_degrees, [line for _, line in numbered], request)
    return Listing(points, [place for place, _ in entries])


def _scale_factor(numbered: list[tuple[int, str]]) -> float:
    """MSF says that the image was resized after the calibration."""
    for number, line in numbered:
        if line.upper().startswith("MSF,"):
            factor = _number(line.split(",")[1].strip(), f"On line {number}, MSF")
            return factor if factor > 0.01 else 1.0
    return 1.0


def _in_degrees(cells: list[str]) -> bool:
    return bool(cells[6] or cells[7])


def _point(cells: list[str], place: str, scale: float) -> ControlPoint:
    def value(index: int, name: str, blank: str = "") -> float:
        return _number(cells[index] or blank, f"On {place}, the {name}")

    def angle(index: int, name: str, hemispheres: tuple[str, str]) -> float:
        hemisphere = cells[index + 2].upper()
        if hemisphere not in hemispheres:
            raise FileError(
                f"On {place}, the {name} is followed by '{hemisphere[:20]}' and not by "
                f"{' or '.join(hemispheres)}. Check for a decimal comma or a missing field."
            )
        size = abs(value(index, name)) + abs(value(index + 1, f"{name}'s minute", "0")) / 60
        return -size if hemisphere == hemispheres[1] or cells[index].startswith("-") else size

    if _in_degrees(cells):
        x, y = angle(9, "longitude", ("E", "W")), angle(6, "latitude", ("N", "S"))
    else:
        east, north = _square_corner(cells[13].upper())
        x, y = east + value(14, "easting"), north + value(15, "northing")
    col, row = value(2, "pixel x") / scale, value(3, "pixel y") / scale
    role = OFF if cells[4].lower() == "ex" else CONTROL
    return ControlPoint(cells[0][5:].lstrip("0") or "0", col, row, x, y, role)


def _square_corner(zone: str) -> tuple[int, int]:
    """Of a 100 km square: two letters on the British grid, and one on the Irish."""
    if not re.fullmatch(f"[{_SQUARE_LETTERS}]{{1,2}}", zone):
        return 0, 0
    *major, (down, across) = (divmod(_SQUARE_LETTERS.index(letter), 5) for letter in zone)
    east, north = across, 4 - down
    for down, across in major:
        east, north = east + 5 * (across - 2), north + 5 * (3 - down)
    return 100_000 * east, 100_000 * north


def _with_crs(
    points: ControlPoints, in_degrees: np.ndarray, lines: list[str], request: Request
) -> ControlPoints:
    """Degrees stay degrees on the map's datum, unless other points are on its grid."""
    projection = next((line for line in lines if line.startswith("Map Projection")), "")
    datum = "".join(lines[_DATUM_LINE:][:1]).split(",")[0]
    if in_degrees.all():
        plain = [line for line in lines if line != projection]
        crs = _imported([*plain, "Map Projection,Latitude/Longitude", "Projection Setup,,,,,,,,,,"])
    else:
        code = next((code for key, code in _NATIONAL_GRIDS.items() if key in projection), None)
        crs = as_wkt(f"EPSG:{code}") if code else _imported(lines)
    warnings: list[str] = []
    given = request.crs
    if request.options.crs_override:
        crs = ""
    elif not crs or is_geographic(crs) != in_degrees.all():
        name = f"{datum}, {''.join(projection.split(',')[1:2])}"
        crs, warnings = unknown_crs(name, "the datum and projection lines", given)
    if in_degrees.any() and not in_degrees.all():
        grid = crs or given
        globe = with_code(spatial_reference(grid).CloneGeogCS())
        target = points.target.copy()
        target[in_degrees] = reproject(target[in_degrees], globe, grid)
        if not np.isfinite(target).all():
            raise FileError("Some points in degrees have no place on the map's grid. Check them.")
        points = points.with_target(target, crs)
    return replace(points, crs=crs).warned(*warnings)


def _imported(lines: list[str]) -> str:
    reference = osr.SpatialReference()
    with gdal_quiet(), suppress(RuntimeError):
        clean = [line.replace("\0", "") or " " for line in lines]
        if reference.ImportFromOzi(clean) == 0 and not reference.IsLocal():
            return with_code(reference)
    return ""
