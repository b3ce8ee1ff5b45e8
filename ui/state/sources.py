"""How a document names a raster: by a layer's source, with what the user set on that layer."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from ...geodata.rasters import Raster
from ...geodata.rasters.nodata import BandNodata

# As in NETCDF:"/day.nc":sst, GPKG:C:/maps.gpkg:sheet and PDF:2:/atlas.pdf.
_SUBDATASET = re.compile(r'\w{2,}:(?:[^"]*"([^"]+)".*|(?:\d+:)*((?:[A-Za-z]:)?[^:]+)(?::.*)?)')


@dataclass(frozen=True)
class LayerSettings:
    """`crs` and `nodata` are those of `Raster`. They stay when the layer is removed."""

    layer_id: str = ""
    crs: str | None = None
    nodata: tuple[BandNodata, ...] = ()


def file_of(source: str) -> str:
    """Without the open options, and without the name of a page or subdataset."""
    path = Raster.of(source).path
    match = _SUBDATASET.fullmatch(path)
    return path if match is None else match[1] or match[2]


def spelling_of(path: str) -> str:
    """One for a path. On Windows, QGIS and Python differ in their slashes and case."""
    return os.path.normcase(os.path.normpath(path))


def page_number(source: str) -> str:
    """Of a PDF, or "" for its first page and for any other file."""
    found = re.match(r"PDF:(\d+):", source)
    return found[1] if found and found[1] != "1" else ""


def with_file(source: str, file: str) -> str:
    """The same page, with the same options, of a file that has moved."""
    return source.replace(file_of(source), file, 1)
