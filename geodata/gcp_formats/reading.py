"""Control points from a file of any format, or from a raster."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...core.errors import FileError, OptionError, PointsError
from ...core.progress import SILENT, Progress
from ..coordinates.crs import as_wkt
from ..points import ControlPoints
from ..rasters import Raster, RasterLike, open_raster
from .listing import Listing, naming, settle
from .meaning.source_coordinates import AS_DRAWN, AS_DRAWN_OR_INCHES, READINGS, Convention
from .request import AUTOMATIC, ReadOptions, Request, check_size, setting
from .source_image import SourceImage
from .tables.rows import split_text
from .tables.sheets import is_workbook, read_sheet
from .tables.table import read_table
from .text import GUESSED_ENCODING, decode, is_binary, without_cell_quotes
from .tools.envi import is_envi, read_envi
from .tools.gdal_gcps import is_command, is_xml, read_command, read_embedded, read_xml
from .tools.grass import is_grass, read_grass
from .tools.iiif import is_json, read_iiif
from .tools.mapinfo import is_mapinfo, read_mapinfo
from .tools.ozi import is_ozi, read_ozi

_SNIFFED_CHARACTERS = 2**16


class Reader(NamedTuple):
    """A format with no `recognises` is a table, which only its columns tell from the others."""

    title: str
    read: Callable[[str, Request], Listing]
    recognises: Callable[[str], bool] | None = None


def _table_reader(
    title: str, columns: str | None = None, convention: Convention | None = None
) -> Reader:
    def read(text: str, request: Request) -> Listing:
        listing = read_table(split_text(text, request.progress), request, columns)
        return replace(listing, convention=convention or listing.convention)

    return Reader(title, read)


READERS = {
    "table": _table_reader("Table: CSV, Mapwarper, or a list of numbers"),
    "qgis": _table_reader("QGIS .points", "x, y, col, row, enable", AS_DRAWN),
    "arcgis": _table_reader("ArcGIS or MapAnalyst links", None, AS_DRAWN_OR_INCHES),
    "iiif": Reader("IIIF georeference annotation", read_iiif, is_json),
    "gdal": Reader("GDAL VRT or .aux.xml", read_xml, is_xml),
    "ozi": Reader("OziExplorer .map", read_ozi, is_ozi),
    "mapinfo": Reader("MapInfo .tab", read_mapinfo, is_mapinfo),
    "envi": Reader("ENVI .pts", read_envi, is_envi),
    "grass": Reader("GRASS POINTS", read_grass, is_grass),
    "command": Reader("gdal_translate command", read_command, is_command),
}
"""Saved models store their order: only append."""

READ_FILTER = (
    "Control points (*.points *.csv *.tsv *.txt *.pts *.tab *.map *.json *.vrt *.xml *.xlsx *.xls "
    "*.ods *.tif *.tiff POINTS);;All files (*)"
)


def read_points(
    path: str,
    raster_path: RasterLike | None = None,
    crs: str = "",
    options: ReadOptions = AUTOMATIC,
    progress: Progress = SILENT,
) -> ControlPoints:
    """The points of a file, with their source in GDAL's pixels of `raster_path`.

    `crs` is for a file that names none, or one that its points cannot be in. The result's notes and
    warnings say how it was read.
    """
    request, name = make_request(raster_path, crs, options, progress), os.path.basename(path)
    with naming(f"'{name}'"):
        points = settle(_list_file(str(path), request), request)
    return replace(points, notes=(f"Read {len(points)} points from '{name}'.", *points.notes))


def points_of_raster(
    raster_path: RasterLike,
    crs: str = "",
    options: ReadOptions = AUTOMATIC,
    progress: Progress = SILENT,
) -> ControlPoints:
    """The raster's own GCPs, or else those of `<image>.points` beside it."""
    image, beside = SourceImage(Raster.of(raster_path)), points_file_beside(raster_path)
    name = image.raster.name
    if image.dataset.GetGCPCount():
        if image.raster.crs and not options.crs_override:
            # QGIS places the layer by its GCPs, so a CRS that was set on it is theirs.
            options = replace(options, crs_override=image.raster.crs)
        request = make_request(raster_path, crs, options, progress)
        with naming(f"'{name}'"):
            points = settle(read_embedded(image.dataset), request)
        unused = f", and not '{os.path.basename(beside)}' beside it" if beside else ""
        return points.noted(f"Read the raster's own {len(points)} GCPs{unused}.")
    if beside is None:
        raise PointsError(
            f"There are no control points: '{name}' has no GCPs of its own, and no "
            f"'{name}.points' lies beside it. Give a point layer (GCPS) or a file (GCP_FILE)."
        )
    return read_points(beside, raster_path, crs, options, progress)


def has_points(raster_path: RasterLike) -> bool:
    """Whether `points_of_raster` has anything to read."""
    return bool(points_file_beside(raster_path) or open_raster(raster_path).GetGCPCount())


def points_file_beside(raster_path: RasterLike) -> str | None:
    """`map.tif.points`, as QGIS saves it, or else `map.points`."""
    image = Raster.of(raster_path).path
    for stem in (image, os.path.splitext(image)[0]):
        for path in (f"{stem}.points", f"{stem}.POINTS"):
            if os.path.isfile(path):
                return path
    return None


def make_request(
    raster_path: RasterLike | None, crs: str, options: ReadOptions, progress: Progress
) -> Request:
    for name, choices in (("format", READERS), ("source", READINGS), ("decimal", (".", ","))):
        value = getattr(options, name)
        if value is not None and value not in choices:
            raise OptionError(f"The {name} is '{value}'. Use one of: {' '.join(choices)}")
    if options.dpi is not None and not 0 < options.dpi < 1e9:
        raise OptionError(f"The resolution is {options.dpi} pixels to the inch. Give one above 0.")
    image = SourceImage(Raster.of(raster_path)) if raster_path else None
    if image is not None:
        image.raster.open()  # A bad raster is not to be reported as a bad point file.
    return Request(image, as_wkt(options.crs_override or "") or as_wkt(crs), options, progress)


def _list_file(path: str, request: Request) -> Listing:
    content = _content(path)
    if content is None:
        return _list_raster(path)
    if is_workbook(content):
        table, warnings = read_sheet(content, request)
        listing = read_table(table, request)
        return replace(listing, points=listing.points.warned(*warnings))
    text, guessed = decode(content, request.options.encoding)
    # A spreadsheet adds quotes, and a web page spaces that do not break. Tables cope with both.
    restored = without_cell_quotes(text).replace("\N{NO-BREAK SPACE}", " ")
    text = restored if restored != text and _is_written_in_lines(restored) else text
    if not text.strip():
        raise FileError("The file is empty. Save or export it again.")
    listing = READERS[_format_of(text, path, request.options)].read(text, request)
    foreign = next((t for p in listing.points for t in (p.id, p.reason) if not t.isascii()), None)
    if not (guessed and foreign):
        return listing
    warning = (
        f"The file is not UTF-8, and was read as {GUESSED_ENCODING}. If text such as "
        f"'{foreign[:40]}' is garbled, set {setting('encoding')}."
    )
    return replace(listing, points=listing.points.warned(warning))


def _content(path: str) -> bytes | None:
    """None for a binary file other than a workbook: a raster may be of any size."""
    if not os.path.isfile(path):
        problem = "is not a file" if os.path.exists(path) else "does not exist"
        raise FileError(f"'{path}' {problem}. Check the path.")
    try:
        with open(path, "rb") as file:
            head = file.read(1024)
        if is_binary(head) and not is_workbook(head):
            return None
        check_size(os.path.getsize(path))
        return Path(path).read_bytes()
    except OSError as error:
        raise FileError(
            f"{error.strerror}. Check the permissions, or close it elsewhere."
        ) from None


def _list_raster(path: str) -> Listing:
    try:
        dataset = open_raster(path)
    except FileError:
        raise FileError(
            "It is neither text, a workbook nor a raster. If it is a layer of points, give it as "
            "GCPS."
        ) from None
    if not dataset.GetGCPCount():
        raise FileError("It is a raster with no GCPs. Choose the file that holds the points.")
    return read_embedded(dataset)


def _is_written_in_lines(text: str) -> bool:
    start = text[:_SNIFFED_CHARACTERS]
    return any(test(start) for test in (is_ozi, is_mapinfo, is_envi, is_grass, is_command))


def _format_of(text: str, path: str, options: ReadOptions) -> str:
    if options.format or options.columns:
        return options.format or "table"
    start = text[:_SNIFFED_CHARACTERS]
    for name, reader in READERS.items():
        if reader.recognises and reader.recognises(start):
            return name
    return "grass" if os.path.basename(path) == "POINTS" else "table"
