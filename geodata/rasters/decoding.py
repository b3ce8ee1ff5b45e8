"""Rasters that are slow to read in pieces are decoded once, into a plain scratch copy."""

from __future__ import annotations

import math
import os
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ...core.progress import Progress
from ...core.warp.windows import Window
from ..files.gdal_errors import gdal_errors
from .bands import Band, nodata_of, read_content
from .pixel_reader import Copy, PixelReader, Pixels

_SMALL_BYTES = 8 * 2**20  # GDAL's cache holds all of it.
_RENDERED_BYTES = 192 * 2**20  # Any request decodes a PDF's whole scan, so requests are large.
_STRIP = 32  # Rows.
_RENDERED_ENDINGS = (".pdf",)
_SEQUENTIAL_ENDINGS = (".jpg", ".jpeg", ".png", ".gif", ".webp")
_ARCHIVES = ("/vsizip/", "/vsigzip/", "/vsitar/")


def reads_from_the_top(reader: PixelReader) -> bool:
    """Whether the raster is one picture, of which no part can be read without decoding the rest."""
    files = _files(reader)
    pictures = [file for file in files if file.endswith(_RENDERED_ENDINGS + _SEQUENTIAL_ENDINGS)]
    is_packed = bool(files) and files[0].startswith(_ARCHIVES)
    return _is_rendered(files) or ((len(pictures) == 1 or is_packed) and not _is_small(reader))


def is_slow_in_tiles(reader: PixelReader) -> bool:
    """Whether reading it tile by tile would decode the same pixels many times over."""
    if reader.pixels.copy or reader.is_direct or _is_small(reader):
        return False
    return (
        reader.block[0] == reader.window.width
        or reader.block_bytes > 2 * _SMALL_BYTES
        or any(file.endswith(_SEQUENTIAL_ENDINGS) for file in _files(reader))
    )


def decode(reader: PixelReader, folder: str, progress: Progress) -> Pixels:
    """The reader's bands, read once in the order of the file, in small uncompressed tiles."""
    copy = Copy(os.path.join(folder, "decoded"), tuple(reader.numbers))
    problem = f"Cannot decode {reader.pixels.name} into '{folder}'"
    with gdal_errors(problem, "Check the free space there, or convert it to a tiled GeoTIFF."):
        dataset = _create(copy, reader.pixels.open())
        try:
            for part in _parts(reader):
                progress.step(part.row / reader.window.height)
                values = np.ascontiguousarray(reader.stored(part))
                dataset.WriteRaster(*part, values.reshape(-1).view(np.uint8).data)
                for number in range(1, dataset.RasterCount + 1):
                    dataset.GetRasterBand(number).FlushCache()
        finally:
            dataset = None
            reader.close()
    return replace(reader.pixels, copy=copy)


def _create(copy: Copy, original: gdal.Dataset) -> gdal.Dataset:
    """With the nodata value and the palette, which GDAL needs to average it."""
    content = read_content(original, copy.numbers)
    options = ["TILED=YES", f"BLOCKYSIZE={_STRIP}", "INTERLEAVE=BAND", "SPARSE_OK=YES"]
    options += ["BIGTIFF=IF_SAFER"] + ["PHOTOMETRIC=MINISBLACK"] * (len(copy.numbers) > 1)
    shape = original.RasterXSize, original.RasterYSize, len(copy.numbers)
    dataset = gdal.GetDriverByName("GTiff").Create(copy.path, *shape, content.gdal_type, options)
    nodata = nodata_of(original.GetRasterBand(copy.numbers[0]))
    if nodata is not None:
        dataset.GetRasterBand(1).SetNoDataValue(nodata)
    if len(copy.numbers) == 1:
        Band(palette=content.bands[0].palette).apply_to(dataset.GetRasterBand(1))
    return dataset


def _parts(reader: PixelReader) -> list[Window]:
    whole, files = reader.window, _files(reader)
    if _is_rendered(files):
        rows = (
            max(_RENDERED_BYTES // (whole.width * reader.content.pixel_bytes * _STRIP), 1) * _STRIP
        )
        tops = range(0, whole.height, rows)
        return [Window(0, top, whole.width, rows).within(whole) for top in tops]
    is_sequential = any(file.endswith(_SEQUENTIAL_ENDINGS) for file in files)
    rows = math.ceil(reader.block[1] / _STRIP) * _STRIP
    columns = whole.width if is_sequential else reader.block[0]
    return [
        Window(col, top, columns, _STRIP).within(whole)
        for row in range(0, whole.height, rows)
        for col in range(0, whole.width, columns)
        for top in range(row, min(row + rows, whole.height), _STRIP)
    ]


def _files(reader: PixelReader) -> list[str]:
    return [file.lower() for file in reader.files]


def _is_rendered(files: list[str]) -> bool:
    return sum(file.endswith(_RENDERED_ENDINGS) for file in files) == 1


def _is_small(reader: PixelReader) -> bool:
    return reader.window.area * reader.content.pixel_bytes <= _SMALL_BYTES
