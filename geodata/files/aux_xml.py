"""What a raster's own format cannot hold goes into GDAL's `<name>.aux.xml` beside it.

The file is edited directly: asked to store these, some drivers would change the raster itself.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from osgeo import gdal

from .gdal_errors import gdal_quiet

Node = list[Any]
"""GDAL's form of XML: the kind, the name or the text, and then the children."""


def aux_xml_of(raster: str | Path) -> Path:
    return Path(f"{raster}.aux.xml")


def store_crs(raster: str | Path, crs: str) -> None:
    with _edited(raster) as root:
        _put(root, _element("SRS", crs))


def store_geotransform(raster: str | Path, geotransform: Sequence[float]) -> None:
    with _edited(raster) as root:
        _put(root, _element("GeoTransform", ", ".join(repr(float(n)) for n in geotransform)))


def store_palette(raster: str | Path, palette: Sequence[Sequence[int]]) -> None:
    entries = [_element("Entry", c1=r, c2=g, c3=b, c4=a) for r, g, b, a in palette]
    with _edited(raster) as root:
        _put(_first_band(root), _element("ColorInterp", "Palette"))
        _put(_first_band(root), [*_element("ColorTable"), *entries])


def store_grey(raster: str | Path) -> None:
    with _edited(raster) as root:
        _put(_first_band(root), _element("ColorInterp", "Gray"))


@contextmanager
def _edited(raster: str | Path) -> Iterator[Node]:
    file, root = aux_xml_of(raster), None
    if file.exists():
        text = file.read_text("utf-8", "replace")
        with gdal_quiet(), suppress(RuntimeError):  # GDAL ignores a damaged file too.
            root = gdal.ParseXMLString(text[text.find("<PAMDataset") :])
    root = root or _element("PAMDataset")
    yield root
    file.write_text(gdal.SerializeXMLTree(root), "utf-8")


def _element(name: str, text: str = "", **attributes: object) -> Node:
    children = [
        [gdal.CXT_Attribute, key, [gdal.CXT_Text, str(value)]] for key, value in attributes.items()
    ]
    return [gdal.CXT_Element, name, *children, *([[gdal.CXT_Text, text]] if text else [])]


def _put(parent: Node, child: Node) -> None:
    parent[2:] = [*(each for each in parent[2:] if each[1] != child[1]), child]


def _first_band(root: Node) -> Node:
    wanted = _element("PAMRasterBand", band=1)
    for child in root[2:]:
        if child[:3] == wanted:
            return child
    root.append(wanted)
    return wanted
