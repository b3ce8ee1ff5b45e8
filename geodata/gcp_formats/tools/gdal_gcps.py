"""GDAL's GCPs: in a raster, in a VRT or .aux.xml file, or on a gdal_translate command line."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from html import escape
from typing import Any

from osgeo import gdal

from ....core.errors import FileError, OptionError
from ...coordinates.crs import spatial_reference, wkt_of
from ...files.gdal_errors import gdal_errors
from ...points import ControlPoint, ControlPoints
from ..listing import Listing
from ..meaning.crs_text import stated_crs
from ..meaning.source_coordinates import AS_DRAWN_OR_INCHES
from ..request import Request, check_count
from ..source_image import SourceImage
from ..tables.column_names import Columns
from ..tables.numbers import checked
from ..tables.records import read_records
from ..tables.rows import Row, Table

_COLUMNS = Columns(
    {"col": 0, "row": 1, "x": 2, "y": 3, "z": 4, "id": 5},
    names=("Pixel", "Line", "X", "Y", "Z", "Id"),
)
_OPTION = re.compile(r"-gcp((?:[ \t,]+[-+]?[\d.][^\s,]*(?=[\s,]|$)){1,5})")
Node = list[Any]
"""GDAL's XML tree: a kind, a name or a text, and then the children."""


def is_xml(text: str) -> bool:
    return re.match(r"\s*<([?!]|\w*Dataset|\w.*?(</|/>))", text, re.DOTALL) is not None


def is_command(text: str) -> bool:
    return _OPTION.search(text) is not None


def read_embedded(dataset: gdal.Dataset) -> Listing:
    check_count(dataset.GetGCPCount())
    places = [f"GCP {number}" for number in range(1, dataset.GetGCPCount() + 1)]
    points = ControlPoints(tuple(map(_embedded_point, dataset.GetGCPs(), places)))
    reference = dataset.GetGCPSpatialRef()
    if reference is not None:
        points = _east_first(points, wkt_of(reference), reference.GetDataAxisToSRSAxisMapping())
    return Listing(points.without_zero_heights(), places)


def read_xml(text: str, request: Request) -> Listing:
    """Only the points are read: the rasters that a VRT names are never opened."""
    with gdal_errors("Its XML is damaged", "Save it again."):
        # GDAL's messages may quote half of a character that is not ASCII.
        plain = text.replace("\0", " ").lstrip().encode("ascii", "xmlcharrefreplace").decode()
        tree = gdal.ParseXMLString(plain) or []
    gcp_list = next(_elements(tree, "GCPList"), None)
    if gcp_list is None:
        return _read_esri_links(tree, request)
    rows = [
        Row(number, [_text(gcp, name) for name in _COLUMNS.names])
        for number, gcp in enumerate(_elements(gcp_list, "GCP"), 1)
    ]
    listing = read_records(Table(rows, "GCP"), rows, _COLUMNS, request)
    crs, warnings = stated_crs([_text(gcp_list, "Projection")], "the GCP list", request.crs)
    axes = [int(axis) for axis in re.findall(r"\d", _text(gcp_list, "dataAxisToSRSAxisMapping"))]
    points = _east_first(listing.points.without_zero_heights(), crs, axes)
    return replace(listing, points=points.warned(*warnings))


def read_command(text: str, request: Request) -> Listing:
    options = [values.replace(",", " ").split() for values in _OPTION.findall(text)]
    if len(options) != len(re.findall(r"-gcp\s", text)):
        raise FileError("A -gcp option is not followed by numbers. Give pixel, line, x and y.")
    rows = [Row(number, values) for number, values in enumerate(options, 1)]
    listing = read_records(Table(rows, "-gcp option"), rows, _COLUMNS, request)
    named = re.search(r"""-[as]_srs\s+(?:"([^"]*)"|'([^']*)'|(\S+))""", text)
    spelling = "".join(named.groups("")) if named else ""
    crs, warnings = stated_crs([spelling], "the command line", request.crs)
    points = replace(listing.points.without_zero_heights(), crs=crs)
    return replace(listing, points=points.warned(*warnings))


def vrt_text(points: ControlPoints, image: SourceImage | None, folder: str) -> str:
    """A VRT that shows the image with these GCPs. It will stand in `folder`."""
    if image is None:
        raise OptionError("A VRT shows an image with its points. Give the raster as INPUT.")
    source = os.path.realpath(image.path) if os.path.exists(image.path) else image.path
    with gdal_errors("Cannot describe the raster in a VRT", "Choose another format."):
        # Given GCPs, gdal_translate drops the georeferencing that would take precedence over them.
        opened = replace(image.raster, path=source).open()
        view = gdal.Translate("", opened, format="VRT", GCPs=[gdal.GCP(0, 0, 0, 0, 0)])
        view.SetGCPs(
            [gdal.GCP(p.x, p.y, p.z or 0.0, p.col, p.row, "", p.id) for p in points], points.crs
        )
        text = view.GetMetadata("xml:VRT")[0]
    with suppress(ValueError):  # On another drive there is no relative path.
        relative = os.path.relpath(source, folder).replace(os.sep, "/")
        if os.path.isfile(source) and not relative.startswith("../../"):
            absolute = f'relativeToVRT="0">{escape(source, False)}<'
            text = text.replace(absolute, f'relativeToVRT="1">{escape(relative, False)}<')
    return _in_full_precision(text, points)


def _in_full_precision(text: str, points: ControlPoints) -> str:
    """GDAL writes four decimals of a pixel and 13 digits of a map coordinate."""
    values = (f'Pixel="{p.col}" Line="{p.row}" X="{p.x}" Y="{p.y}"' for p in points)
    return re.sub(r'Pixel="[^"]*" Line="[^"]*" X="[^"]*" Y="[^"]*"', lambda _: next(values), text)


def _embedded_point(gcp: gdal.GCP, place: str) -> ControlPoint:
    values = gcp.GCPPixel, gcp.GCPLine, gcp.GCPX, gcp.GCPY
    col, row, x, y = (checked(value, f"A coordinate of {place}") for value in values)
    return ControlPoint(gcp.Id, col, row, x, y, z=gcp.GCPZ if abs(gcp.GCPZ) < 1e15 else None)


def _east_first(points: ControlPoints, crs: str, axes: list[int]) -> ControlPoints:
    """`axes` says which axes of the CRS the GCPs' X and Y are."""
    usual = spatial_reference(crs).GetDataAxisToSRSAxisMapping()[:2] if crs else []
    if not usual or list(axes[:2]) != list(usual)[::-1]:
        return replace(points, crs=crs)
    return points.with_target(points.target[:, ::-1], crs).warned(
        "The GCPs declare that their X is north and their Y east, and were read so."
    )


def _read_esri_links(tree: Node, request: Request) -> Listing:
    """What ArcGIS keeps in .aux.xml after 'Update Georeferencing'."""
    source, target = (
        [_text(value) for value in _elements(next(_elements(tree, name), []), "Double")]
        for name in ("SourceGCPs", "TargetGCPs")
    )
    if not source or len(source) != len(target) or len(source) % 2:
        raise FileError("It is XML with no list of GCPs. Choose a VRT or .aux.xml that has some.")
    rows = [
        Row(i // 2 + 1, source[i : i + 2] + target[i : i + 2]) for i in range(0, len(source), 2)
    ]
    listing = read_records(Table(rows, "link"), rows, _COLUMNS, request)
    spelling = _text(next(_elements(tree, "WKT"), []))
    crs, warnings = stated_crs([spelling], "the WKT element", request.crs)
    points = replace(listing.points, crs=crs).warned(*warnings)
    return replace(listing, points=points, convention=AS_DRAWN_OR_INCHES)


def _elements(tree: Node, name: str) -> Iterator[Node]:
    waiting = [tree] if tree else []
    while waiting:
        node = waiting.pop()
        if node[0] == gdal.CXT_Element and node[1].lower() == name.lower():
            yield node
        else:
            waiting += reversed(node[2:])


def _text(node: Node, attribute: str = "") -> str:
    """An element's text, or that of one of its attributes."""
    if attribute:
        node = next((child for child in node[2:] if child[1].lower() == attribute.lower()), [])
    return "".join(child[1] for child in node[2:] if child[0] == gdal.CXT_Text).strip()
