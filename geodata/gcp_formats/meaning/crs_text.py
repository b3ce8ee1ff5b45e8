"""A CRS as point files name it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from ....core.errors import FileError, OptionError
from ...coordinates.crs import as_wkt, same_crs, spatial_reference
from ...files.gdal_errors import gdal_quiet
from ..tables.rows import Table

_LAST_CODE = re.compile(r'(?:ID|AUTHORITY)\["*(EPSG|ESRI)\W+(\d[\d.,\s]*)"*\]\][",;\s]*$')
_SPREADSHEET_TRACES = re.compile(r'""|"[-\d.]+,[\d.,]+\]*"')


def crs_of_table(table: Table, given: str) -> tuple[str, list[str]]:
    """The CRS that the table's labelled rows state, or "", and warnings."""
    rows = table.crs_rows[:100]
    stated = [stated_crs(row.cells, table.place(row), given) for row in rows]
    for row, (crs, _) in zip(rows, stated):
        if not same_crs(crs, stated[0][0]):
            raise FileError(
                f"A second CRS on {table.place(row)} differs from the first. Convert the points "
                "to one."
            )
    return stated[0] if stated else ("", [])


def stated_crs(spellings: Sequence[str], place: str, given: str) -> tuple[str, list[str]]:
    """WKT or "", and a warning if `given` has to stand in for a CRS that cannot be read."""
    text = spellings[0].strip("\"',;\t ")
    if not text:
        return "", []
    written = next(
        filter(None, (known_crs(each.strip(",;\t ")) for each in (*spellings, text))), ""
    )
    # A spreadsheet cuts WKT into cells and reformats its numbers, but the code at its end survives.
    found = _LAST_CODE.search(text[-200:])
    coded = known_crs(f"{found[1]}:{re.sub(r'[^0-9]', '', found[2])}") if found else ""
    if coded and (not written or _SPREADSHEET_TRACES.search(text) or _agree(written, coded)):
        return coded, []
    return (written, []) if written else unknown_crs(text, place, given)


def known_crs(text: str) -> str:
    """WKT, or "" if the text is no CRS."""
    # GDAL would open anything else as a path, and a point file must not make it do that.
    if re.match(r"\w+ ?[\[(]|\+|\w+:{1,2}[\w+]+$|urn:|WGS ?84$", text) and "\0" not in text:
        with suppress(OptionError, RuntimeError):
            return as_wkt(text)
    return ""


def unknown_crs(text: str, place: str, given: str) -> tuple[str, list[str]]:
    problem = f"The CRS on {place}, '{text[:80]}', is not known"
    if not given:
        raise FileError(f"{problem}. Give the points' CRS as GCP_CRS.")
    return "", [f"{problem}, so GCP_CRS was used."]


def shortest(crs: str) -> str:
    """The authority's code if that says everything, or else WKT."""
    if crs:
        reference = spatial_reference(crs)
        authority, code = reference.GetAuthorityName(None), reference.GetAuthorityCode(None)
        with suppress(OptionError):
            if code and same_crs(as_wkt(f"{authority}:{code}"), crs):
                return f"{authority}:{code}"
    return crs


def crs_cells(crs: str, count: int) -> list[str]:
    """A table's column for the CRS. A code is repeated, so that it outlives the loss of a row."""
    text = shortest(crs)
    return [text if row == 0 or "[" not in text else "" for row in range(count)]


def _agree(written: str, coded: str) -> bool:
    """Whether WKT still is what its code says, datum shifts aside, or was edited since."""

    def terms(crs: str) -> set[str]:
        with gdal_quiet(), suppress(RuntimeError):
            words = spatial_reference(crs).ExportToProj4().split()
            return {word for word in words if not word.startswith(("+towgs84", "+nadgrids"))}
        return set()

    return terms(written) == terms(coded)
