"""A raster's own pixels, whatever its georeferencing, read by many threads in bounded memory."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.errors import FileError
from ...core.geometry import Array
from ...core.progress import Progress
from ...core.warp.windows import Window
from ..bands import Band, Content, nodata_of, read_content
from ..gdal_errors import gdal_errors
from ..gdal_settings import gdal_settings, gdal_warnings
from ..grid import Grid
from ..raster_writer import FileOptions, RasterWriter
from ..rasters import Raster, RasterLike, open_raster

_MOST_CACHED_BYTES = 64 * 2**20  # For each thread. GDAL alone would take 5 % of the memory.
_SMALL_BYTES = 8 * 2**20
_MOST_HELD_BYTES = 256 * 2**20
_STRIP = 32  # Rows.
_SEQUENTIAL_ENDINGS = (".jpg", ".jpeg", ".png", ".gif", ".webp")
_REMEDY = "The file may be truncated or damaged: copy or download it again."


class PixelReader:
    """Reads the bands with these `numbers`, from 1, or all bands."""

    def __init__(self, path: RasterLike, numbers: Sequence[int] | None = None) -> None:
        self.path = Raster.of(path)
        dataset = open_raster(self.path)
        _check_complete(dataset)
        self.numbers = list(numbers or range(1, dataset.RasterCount + 1))
        self.content = read_content(dataset, self.numbers)
        own = [nodata_of(dataset.GetRasterBand(number)) for number in self.numbers]
        became_nan = repr(self.content.nodata) == "nan" and set(map(repr, own)) != {"nan"}
        self._own_nodata = own if became_nan else []
        self.window = Window(0, 0, dataset.RasterXSize, dataset.RasterYSize)
        self.block = dataset.GetRasterBand(self.numbers[0]).GetBlockSize()
        structure = dataset.GetMetadata("IMAGE_STRUCTURE")
        self._is_interleaved = structure.get("INTERLEAVE") == "PIXEL"
        bands_at_once = dataset.RasterCount if self._is_interleaved else len(self.numbers)
        self._block_bytes = math.prod(self.block) * self.content.dtype.itemsize * bands_at_once
        self._in_strips = self.block[0] == self.window.width
        # Uncompressed strips can be read in part, straight from the file.
        self._is_direct = (
            dataset.GetDriver().ShortName == "GTiff"
            and self._in_strips
            and "COMPRESSION" not in structure
            and not self.content.bits
        )
        files = dataset.GetFileList() or ()
        self._is_sequential = any(file.lower().endswith(_SEQUENTIAL_ENDINGS) for file in files)
        self._per_thread = threading.local()
        self._held: tuple[Array, Array] | None = None

    @property
    def needs_copy(self) -> bool:
        """Whether reading it tile by tile would decode the same pixels many times over."""
        if self._is_direct or self.window.area * self.content.pixel_bytes <= _SMALL_BYTES:
            return False
        return self._in_strips or self._is_sequential or self._block_bytes > 2 * _SMALL_BYTES

    def values(self, place: Sequence[float], size: Sequence[int] | None = None) -> Array:
        """(bands, rows, cols) of a window, averaged down to `size` if that is given."""
        if self._held is None or size:
            return self._from_file(place, size)
        window = Window(*map(int, place))
        values, is_read = self._held
        for strip in range(window.row // _STRIP, math.ceil((window.row + window.height) / _STRIP)):
            if not is_read[strip]:
                rows = Window(0, strip * _STRIP, self.window.width, _STRIP).within(self.window)
                values[:, rows.slices_in(self.window)[0]] = self._from_file(rows)
                is_read[strip] = True
        return values[(slice(None), *window.slices_in(self.window))]

    def hold(self) -> None:
        """Keep what is read in memory, if that pays: a window of strips takes a read a line."""
        if self._is_direct and self.window.area * self.content.pixel_bytes <= _MOST_HELD_BYTES:
            width, height, bands = *self.window[2:], len(self.numbers)
            if self._is_interleaved:
                values = np.empty((height, width, bands), self.content.dtype).transpose(2, 0, 1)
            else:
                values = np.empty((bands, height, width), self.content.dtype)
            self._held = values, np.zeros(math.ceil(height / _STRIP), dtype=bool)

    def mask(self, place: Sequence[float], size: Sequence[int] | None = None) -> Array:
        """(rows, cols) of GDAL's mask: true where the pixels count."""
        width, height = size or place[2:]
        with self._reading(place) as dataset:
            band = dataset.GetRasterBand(self.numbers[0]).GetMaskBand()
            data = band.ReadRaster(*place, width, height, gdal.GDT_Byte)
            return _array(data, np.uint8, (height, width)) > 0

    def mask_flags(self) -> int:
        return int(self._dataset.GetRasterBand(self.numbers[0]).GetMaskFlags())

    def copy_to(self, path: str, progress: Progress) -> PixelReader:
        """Decode the values once, in the order of the file, into small uncompressed tiles."""
        bands = tuple(Band(palette=band.palette) for band in self.content.bands)
        content = Content(self.content.dtype, bands, self.content.nodata)
        options = FileOptions((f"BLOCKYSIZE={_STRIP}", "INTERLEAVE=BAND"))
        rows = math.ceil(self.block[1] / _STRIP) * _STRIP
        columns = self.window.width if self._is_sequential else self.block[0]
        with RasterWriter(path, Grid(*self.window[2:]), content, options) as writer:
            for row in range(0, self.window.height, rows):
                for col in range(0, self.window.width, columns):
                    for top in range(row, min(row + rows, self.window.height), _STRIP):
                        progress.step(row / self.window.height)
                        part = Window(col, top, columns, _STRIP).within(self.window)
                        writer.write(self.values(part), col, top)
        return PixelReader(path)

    def release(self) -> None:
        """Close the file in this thread, until it is next read."""
        self._per_thread.__dict__.clear()

    def close(self) -> None:
        """Close the file in every thread."""
        self._per_thread, self._held = threading.local(), None

    def _from_file(self, place: Sequence[float], size: Sequence[int] | None = None) -> Array:
        width, height = size or place[2:]
        bands, depth = len(self.numbers), self.content.dtype.itemsize
        # In the file's own order, the bytes go straight into the array.
        as_stored = self._is_direct and self._is_interleaved and not size
        spacing = (bands * depth, width * bands * depth, depth) if as_stored else (None,) * 3
        method = gdal.GRIORA_Average if size else gdal.GRIORA_NearestNeighbour
        with self._reading(place, cached=bool(size) or not self._is_direct) as dataset:
            kind = self.content.gdal_type
            data = dataset.ReadRaster(*place, width, height, kind, self.numbers, *spacing, method)
            shape = (height, width, bands) if as_stored else (bands, height, width)
            values = _array(data, self.content.dtype, shape)
        values = values.transpose(2, 0, 1) if as_stored else values
        if not self._own_nodata:
            return values
        own = np.array(self._own_nodata, dtype=float).astype(values.dtype)
        return np.where(values == own[:, None, None], np.nan, values)

    @property
    def _dataset(self) -> gdal.Dataset:
        state = self._per_thread
        if not hasattr(state, "dataset"):
            with gdal_settings(GTIFF_DIRECT_IO="YES" if self._is_direct else "NO"):
                state.dataset, state.blocks = open_raster(self.path), set()
        return state.dataset

    @contextmanager
    def _reading(self, place: Sequence[float], cached: bool = True) -> Iterator[gdal.Dataset]:
        dataset = self._dataset
        if cached:
            self._bound_cache(dataset, place)
        with gdal_errors(f"Cannot read '{self.path}'", _REMEDY), gdal_warnings() as warnings:
            yield dataset
            for warning in warnings:
                # libjpeg only warns of a truncated file, and makes up the rest in grey.
                if "premature end" in warning.lower():
                    raise RuntimeError(warning)

    def _bound_cache(self, dataset: gdal.Dataset, place: Sequence[float]) -> None:
        """Drop this thread's cached blocks if the read would take them over the limit."""
        ranges = [
            range(int(start // side), math.ceil((start + length) / side))
            for start, length, side in zip(place[:2], place[2:], self.block)
        ]
        needed = {(col, row) for col in ranges[0] for row in ranges[1]}
        held = self._per_thread.blocks
        if (
            not needed <= held
            and (len(held) + len(needed)) * self._block_bytes > _MOST_CACHED_BYTES
        ):
            # Band by band, since flushing the dataset would restart a JPEG's decoder.
            for number in range(1, dataset.RasterCount + 1):
                dataset.GetRasterBand(number).FlushCache()
            dataset.GetRasterBand(self.numbers[0]).GetMaskBand().FlushCache()
            held.clear()
        held |= needed


def _array(data: Any, dtype: Any, shape: tuple[float, ...]) -> Array:
    if data is None:
        raise RuntimeError("some of its pixels are missing")
    return np.frombuffer(data, dtype).reshape([int(length) for length in shape])


def _check_complete(dataset: gdal.Dataset) -> None:
    """GDAL reads the missing end of an ENVI file as zeros."""
    header = dataset.GetMetadata("ENVI") or {}
    if dataset.GetDriver().ShortName != "ENVI" or header.get("file_compression", "0") != "0":
        return
    path = dataset.GetFileList()[0]
    depth = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    needed = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount * depth
    size = gdal.VSIStatL(path).size
    if size < needed:
        raise FileError(
            f"Cannot read '{path}': it has {size:,} bytes, and its header needs {needed:,}. "
            f"{_REMEDY}"
        )
