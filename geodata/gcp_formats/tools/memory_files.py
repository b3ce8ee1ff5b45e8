"""Scratch files in GDAL's memory, for drivers that only take a path."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal


@contextmanager
def memory_folder() -> Iterator[str]:
    folder = f"/vsimem/elastic-{uuid.uuid4().hex}"
    try:
        yield folder
    finally:
        for name in gdal.ReadDir(folder) or ():
            gdal.Unlink(f"{folder}/{name}")


def read_memory_text(path: str) -> str:
    file = gdal.VSIFOpenL(path, "rb")
    try:
        return bytes(gdal.VSIFReadL(1, gdal.VSIStatL(path).size, file)).decode("utf-8", "replace")
    finally:
        gdal.VSIFCloseL(file)
