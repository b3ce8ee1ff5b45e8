"""The sheets of a workbook, through OGR."""

from __future__ import annotations

import io
import zipfile
import zlib

from osgeo import gdal

from ....core.errors import FileError, OptionError
from ...files.gdal_errors import gdal_errors
from ..request import Request, check_count, check_size, setting
from ..tools.memory_files import memory_folder
from .rows import Row, Table, count_numbers, crs_row

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "Save the sheet as CSV."


def is_workbook(head: bytes) -> bool:
    return head.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(content: bytes, request: Request) -> tuple[Table, list[str]]:
    """The sheet that is asked for, or the first with points, and a warning if others have some."""
    sheets = _sheets(content, request)
    names, wanted = list(sheets), (request.options.part or "").strip()
    if wanted:
        by_number = {str(number): name for number, name in enumerate(names, 1)}
        name = {**by_number, **{name.casefold(): name for name in names}}.get(wanted.casefold())
        if name is None:
            raise OptionError(f"It has no sheet '{wanted}'. Give one of: {', '.join(names)}.")
        return sheets[name], []
    filled = [
        name
        for name, table in sheets.items()
        if any(count_numbers(row.cells) >= 4 for row in table.rows)
    ]
    if not filled:
        raise FileError("No sheet has a row of four coordinates. Check that it is the right file.")
    warning = (
        f"The sheet '{filled[0]}' was read, and not {', '.join(map(repr, filled[1:]))}. Choose "
        f"another with {setting('part')}."
    )
    return sheets[filled[0]], [warning] if filled[1:] else []


def _driver_for(content: bytes) -> str:
    if content.startswith(_OLD_EXCEL):
        return "XLS"
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, zlib.error, ValueError, NotImplementedError):
        raise FileError(f"It is a damaged workbook or archive. {_REMEDY}") from None
    check_size(sum(member.file_size for member in members))
    names = {member.filename for member in members}
    if not names & {"content.xml", "xl/workbook.xml"}:
        raise FileError("It is an archive. Unpack it, and choose the point file.")
    return "ODS" if "content.xml" in names else "XLSX"


def _sheets(content: bytes, request: Request) -> dict[str, Table]:
    driver = _driver_for(content)
    if gdal.GetDriverByName(driver) is None:
        raise FileError(f"This installation of GDAL cannot read {driver} files. {_REMEDY}")
    # Otherwise OGR takes a title for the header, and rounds text to the column's guessed type.
    settings = {f"OGR_{driver}_HEADERS": "DISABLE", f"OGR_{driver}_FIELD_TYPES": "STRING"}
    earlier = {key: gdal.GetThreadLocalConfigOption(key, None) for key in settings}
    try:
        for key, value in settings.items():
            gdal.SetThreadLocalConfigOption(key, value)
        with memory_folder() as folder, gdal_errors("The workbook is damaged", _REMEDY):
            path = f"{folder}/book.{driver.lower()}"
            gdal.FileFromMemBuffer(path, content)
            return _tables(path, driver, request)
    finally:
        for key, value in earlier.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _tables(path: str, driver: str, request: Request) -> dict[str, Table]:
    book = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR, [driver])
    tables = {}
    for index in range(book.GetLayerCount()):
        sheet, rows = book.GetLayer(index), []
        for feature in sheet:
            request.progress.check()
            texts = map(feature.GetFieldAsString, range(feature.GetFieldCount()))
            cells = [text.strip() for text in texts]
            if any(cells):
                rows.append(Row(feature.GetFID(), cells))
                check_count(len(rows) - 1)
        stated = {row.number: found for row in rows if (found := crs_row(row))}
        rows = [row for row in rows if row.number not in stated]
        tables[sheet.GetName()] = Table(rows, "row", crs_rows=list(stated.values()))
    return tables
