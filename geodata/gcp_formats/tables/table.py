"""Points in a table: QGIS, ArcGIS, Mapwarper and MapAnalyst files, GDAL lists and any CSV."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ....core.errors import FileError
from ...coordinates.crs import as_wkt
from ...points import ROLES, ControlPoints, listed
from ..listing import Listing
from ..meaning.crs_text import crs_of_table, stated_crs
from ..meaning.source_coordinates import (
    AS_DRAWN,
    FROM_BOTTOM,
    LAYER,
    NAMED_PIXELS,
    UNSTATED,
    Convention,
)
from ..meaning.target_checks import is_mirrored
from ..request import Request, setting
from .column_names import COORDINATES, OWN, PIXEL, Columns, plain_name
from .headers import find_columns, has_coordinate
from .records import is_role, read_records
from .rows import Row, Table, count_numbers
from .spreadsheet_text import unguarded_point
from .unnamed_columns import is_target_first

_QGIS_HEADERS = (("sourcex", "sourcey", "mapx", "mapy"), ("pixelx", "pixely", "mapx", "mapy"))
_TOTAL = re.compile(
    r"(grand |total )?(total|sum|summe|gesamt|mean|average|mittel|min|max|rmse?( error)?):?", re.I
)
_MAPWARPER_HEADER = ("x", "y", "lon", "lat")


def read_table(table: Table, request: Request, usual_columns: str | None = None) -> Listing:
    """`usual_columns` are those of a known format, for a table that has no header."""
    overridden = bool(request.options.crs_override)
    crs, crs_warnings = ("", []) if overridden else crs_of_table(table, request.crs)
    columns, rows = find_columns(table, replace(request, crs=crs or request.crs), usual_columns)
    rows, total_warnings = _without_totals(table, rows, columns)
    columns, column_warnings = _settle_vague_columns(columns, rows)
    width_warnings = _check_widths(table, rows, columns)
    if not (crs or overridden) and "crs" in columns.index:
        crs, crs_warnings = _crs_in_column(table, rows, columns, request.crs)
    listing, columns = _read_source_first(
        table, rows, columns, replace(request, crs=crs or request.crs)
    )
    points = _with_plain_text(replace(listing.points, crs=crs)).noted(_describe(columns))
    if not columns.names:
        points = points.without_zero_heights()
    if _header(columns) == _MAPWARPER_HEADER:
        points = _as_mapwarper(points, request)
    warnings = crs_warnings + total_warnings + column_warnings + width_warnings
    convention = _convention(table, columns, points)
    return replace(
        listing,
        points=points.warned(*warnings, *_commented_points(table)),
        convention=convention,
        informal=convention in (NAMED_PIXELS, UNSTATED),
    )


def _read_source_first(
    table: Table, rows: Sequence[Row], columns: Columns, request: Request
) -> tuple[Listing, Columns]:
    """Where no name says which pair is the source, the values may show that it is the second."""
    listing = read_records(table, rows, columns, request)
    if columns.sided or not listing.points or not is_target_first(listing, columns, request):
        return listing, columns
    listing = read_records(table, rows, columns.swapped(), request)
    warning = f"The target comes before the source, as on {listing.places[0]}, and was read so."
    return replace(listing, points=listing.points.warned(warning)), columns.swapped()


def _header(columns: Columns) -> tuple[str, ...]:
    """The plain names of the source's two columns and the target's, if the table has a header."""
    places = (columns.index[name] for name in COORDINATES if columns.names)
    return tuple(plain_name(columns.names[place]) for place in places)


def _without_totals(table: Table, rows: list[Row], columns: Columns) -> tuple[list[Row], list[str]]:
    """Rows that sum up the table stand at its end."""
    end, labels = len(rows), (0, columns.index.get("id", 0))
    while end and any(_TOTAL.fullmatch(rows[end - 1].cell(place)) for place in labels):
        end -= 1
    lines = [str(row.number) for row in rows[end:]]
    return rows[:end], [f"Left out as totals: {table.unit} {listed(lines)}."] if lines else []


def _settle_vague_columns(columns: Columns, rows: Sequence[Row]) -> tuple[Columns, list[str]]:
    """A column of roles counts under any name, and one called "type" only if it holds roles."""
    index, warnings = dict(columns.index), []
    place = index.get("kind")
    if place is not None and not any(is_role(row.cell(place)) for row in rows):
        del index["kind"]
    for place in sorted(set(range(len(columns.names))) - set(index.values())):
        words = {row.cell(place).lower() for row in rows} - {""}
        if words and words <= set(ROLES) and "role" not in index:
            index["role"] = place
    if "sigma" in index and "tgt_sigma" not in index:
        warnings.append(
            f"The column {columns.label('sigma')} was read as the σ of the target. For a σ in "
            "source pixels, name it src_sigma."
        )
        index["tgt_sigma"] = index["sigma"]
    index.pop("sigma", None)
    return replace(columns, index=index), warnings


def _check_widths(table: Table, rows: Sequence[Row], columns: Columns) -> list[str]:
    """A cell too many or too few moves the ones after it into the wrong columns."""
    points = [row for row in rows if has_coordinate(row, columns)]
    if not points:
        return []
    usual = Counter(len(row.cells) for row in points).most_common(1)[0][0]
    allowed = len(columns.names) or usual
    for row in points:
        beyond = count_numbers(row.cells[allowed:]) > 0
        if beyond or (table.spaced and columns.names and len(row.cells) > allowed):
            # Naming the columns cannot help a row that differs from the others.
            naming = f", or name the columns with {setting('columns')}" * (len(row.cells) <= usual)
            raise FileError(
                f"There are {len(row.cells)} values on {table.place(row)}, where "
                f"{'the header has' if columns.names else 'most have'} {allowed}. Check for a "
                f"separator inside a number or a name{naming}."
            )
    short = [str(row.number) for row in points if len(row.cells) < usual]
    if short:
        return [f"Check {table.unit} {listed(short)}: fewer values than the others have."]
    return []


def _crs_in_column(
    table: Table, rows: Sequence[Row], columns: Columns, given: str
) -> tuple[str, list[str]]:
    place = columns.index["crs"]
    filled = (row for row in rows if row.cell(place) and has_coordinate(row, columns))
    named = {row.cells[place]: row for row in filled}
    if len(named) > 1:
        raise FileError(
            f"The points are in several CRSs, such as '{list(named)[1][:60]}' on "
            f"{table.place(list(named.values())[1])}. Convert them to one."
        )
    for text, row in named.items():
        return stated_crs([f"EPSG:{text}" if text.isdigit() else text], table.place(row), given)
    return "", []


def _convention(table: Table, columns: Columns, points: ControlPoints) -> Convention:
    if _header(columns) in _QGIS_HEADERS:
        return AS_DRAWN
    has_status = "enable" in columns.index or "kind" in columns.index
    if table.spaced and has_status and columns.source_kind != PIXEL:
        upwards = is_mirrored(points.source, points.target) and points.source[:, 1].max() > 0
        if upwards:  # A GRASS file that has lost its comments.
            return FROM_BOTTOM
    return {OWN: LAYER, PIXEL: NAMED_PIXELS}.get(columns.source_kind, UNSTATED)


def _as_mapwarper(points: ControlPoints, request: Request) -> ControlPoints:
    if points.crs or request.crs:
        return points
    return replace(points, crs=as_wkt("EPSG:4326")).warned(
        "The columns are Mapwarper's, so lon and lat were taken as WGS 84. If they are on another "
        "datum, give GCP_CRS."
    )


def _with_plain_text(points: ControlPoints) -> ControlPoints:
    """Without the guards against formulas, and with whole ids that were saved as 1.0 restored."""
    if all(re.fullmatch(r"\d+[.,]0", point.id) for point in points):
        return points.with_points(unguarded_point(p._replace(id=p.id[:-2])) for p in points)
    return points.with_points(map(unguarded_point, points))


def _commented_points(table: Table) -> list[str]:
    lines = [
        str(row.number)
        for row in table.comments
        if count_numbers(row.cells) >= max(4, len(row.cells) - 3)
    ]
    return [f"Left out as comments: the points on line {listed(lines)}."] if lines else []


def _describe(columns: Columns) -> str:
    col, row, x, y = map(columns.label, COORDINATES)
    more = [
        f"{name.replace('kind', 'role')} from {columns.label(name)}"
        for name in columns.index
        if name not in COORDINATES
    ]
    return (
        "; ".join(
            [f"The source was read from {col} and {row}", f"the target from {x} and {y}", *more]
        )
        + "."
    )
