"""The small files that go with a raster or a vector file."""

from __future__ import annotations

import os
from pathlib import Path

_AFTER_NAME = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_INSTEAD_OF_ENDING = {
    ".shp": (".prj", ".qpj", ".qix", ".cpg", ".sbn", ".sbx"),
    ".gml": (".gfs",),
    ".tab": (".ind",),
    ".png": (".pgw", ".pngw"),
    ".jpg": (".jgw", ".jpgw"),
    ".jpeg": (".jgw", ".jpegw"),
    ".tif": (".tfw", ".tifw"),
    ".tiff": (".tfw", ".tiffw"),
}


def stale_beside(file: Path) -> set[Path]:
    """Left beside a new `file`, these would describe the one that it replaces."""
    # Without an earlier file, map.tfw may be that of map.tiff.
    is_known = os.path.exists(file) or file.suffix.lower() == ".shp"
    endings = _INSTEAD_OF_ENDING.get(file.suffix.lower(), ()) if is_known else ()
    added = {file.with_name(file.name + ending) for ending in _AFTER_NAME}
    return added | {file.with_suffix(ending) for ending in endings}


def world_file_beside(image: str) -> str:
    """The usual name: map.pgw for map.png, and map.tfw for map.tif."""
    ending = Path(image).suffix
    return str(Path(image).with_suffix(f".{ending[1]}{ending[-1]}w" if ending[2:] else ".wld"))
