"""A raster's own pixels, whatever its georeferencing, read by many threads in bounded memory."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import FileError, OptionError
from ...core.geometry import Array
from ...core.warp.resampling import to_type
from ...core.warp.windows import Window
from ..files.gdal_errors import gdal_errors
from ..files.gdal_settings import gdal_settings, gdal_warnings
from .bands import Content, nodata_of, read_content
from .nodata import BandNodata, nodata_ranges, with_nodata

_MOST_CACHED_BYTES = 64 * 2**20  # For each thread. GDAL alone would take 5 % of the memory.
_MOST_HELD_BYTES = 256 * 2**20
_STRIP = 32  # Rows.
_REMEDY = "The file may be truncated or damaged: copy or download it again."


class Copy(NamedTuple):
    """A plain GeoTIFF with the values of the bands `numbers` of a raster that is slow to read."""

    path: str
    numbers: tuple[int, ...]


@dataclass(frozen=True)
class Pixels:
    """Where a raster's pixels are, and how to take them.

    `open` gives its dataset. `alpha` is the number of the band that masks the others: any other
    band that is tagged as alpha is data.
    """

    name: str
    open: Callable[[], gdal.Dataset]
    nodata: tuple[BandNodata, ...] = ()
    alpha: int | None = None
    copy: Copy | None = None


class PixelReader:
    """Reads the bands with these `numbers`, from 1, or all bands.

    All kinds of nodata come as the one value in `content`.
    """

    def __init__(self, pixels: Pixels, numbers: Sequence[int] | None = None) -> None:
        self.pixels = pixels
        dataset = pixels.open()
        _check_complete(dataset)
        self.window = Window(0, 0, dataset.RasterXSize, dataset.RasterYSize)
        self.files = dataset.GetFileList() or []
        self.numbers = list(numbers or range(1, dataset.RasterCount + 1))
        for number in self.numbers:
            if not 1 <= number <= dataset.RasterCount:
                raise OptionError(
                    f"{pixels.name} has no band {number}. Choose from 1 to {dataset.RasterCount}."
                )
        self._describe(dataset)
        self._stored_numbers = self.numbers
        if pixels.copy:
            self._stored_numbers = [pixels.copy.numbers.index(each) + 1 for each in self.numbers]
            dataset = self._open_values()
        self._find_layout(dataset)
        self._per_thread = threading.local()
        self._held: tuple[Array, Array] | None = None

    @property
    def has_mask(self) -> bool:
        """Whether something hides pixels, beyond nodata and an alpha band at the end."""
        return bool(self._masked_bands or self._alpha_mask)

    def values(self, place: Sequence[float], size: Sequence[int] | None = None) -> Array:
        """(bands, rows, cols) of a window, averaged down to `size` if that is given."""
        if size and not self.gdal_can_average:
            return self._averaged(place, size)
        if self._held is None or size:
            return self._as_meant(self.stored(place, size))
        window = Window(*map(int, place))
        values, is_read = self._held
        for strip in range(window.row // _STRIP, math.ceil((window.row + window.height) / _STRIP)):
            if not is_read[strip]:
                rows = Window(0, strip * _STRIP, self.window.width, _STRIP).within(self.window)
                values[:, rows.slices_in(self.window)[0]] = self._as_meant(self.stored(rows))
                is_read[strip] = True
        return values[(slice(None), *window.slices_in(self.window))]

    def stored(self, place: Sequence[float], size: Sequence[int] | None = None) -> Array:
        """As `values`, but with each nodata value as the file has it."""
        width, height = size or place[2:]
        bands, depth = len(self.numbers), self._stored_type[1].itemsize
        # In the file's own order, the bytes go straight into the array.
        as_stored = self.is_direct and self._is_interleaved and not size
        spacing = (bands * depth, width * bands * depth, depth) if as_stored else (None,) * 3
        method = gdal.GRIORA_Average if size else gdal.GRIORA_NearestNeighbour
        with self._reading(place, cached=bool(size) or not self.is_direct) as state:
            kind, numbers = self._stored_type, self._stored_numbers
            data = state.values.ReadRaster(
                *place, width, height, kind[0], numbers, *spacing, method
            )
            shape = (height, width, bands) if as_stored else (bands, height, width)
            values = _array(data, kind[1], shape)
        return values.transpose(2, 0, 1) if as_stored else values

    def mask(self, place: Sequence[float], size: Sequence[int] | None = None) -> Array:
        """(rows, cols) that are true where the pixels count."""
        width, height = size or place[2:]
        shown = np.ones((int(height), int(width)), dtype=bool)
        with self._reading(place) as state:
            for band in self._masks(state.original):
                data = band.ReadRaster(*place, width, height, gdal.GDT_Byte)
                shown &= _array(data, np.uint8, (height, width)) > 0
        return shown

    def hold(self) -> None:
        """Keep what is read in memory, if that pays: a window of strips takes a read a line."""
        if self.is_direct and self.window.area * self.content.pixel_bytes <= _MOST_HELD_BYTES:
            (width, height), bands = self.window[2:], len(self.numbers)
            if self._is_interleaved:
                values = np.empty((height, width, bands), self.content.dtype).transpose(2, 0, 1)
            else:
                values = np.empty((bands, height, width), self.content.dtype)
            self._held = values, np.zeros(math.ceil(height / _STRIP), dtype=bool)

    def release(self) -> None:
        """Close the file in this thread, until it is next read."""
        self._per_thread.__dict__.clear()

    def close(self) -> None:
        """Close the file in every thread."""
        self._per_thread, self._held = threading.local(), None

    def _describe(self, dataset: gdal.Dataset) -> None:
        alpha = self.pixels.alpha
        bands = [dataset.GetRasterBand(number) for number in self.numbers]
        stored = read_content(dataset, self.numbers)
        self._stored_type = stored.gdal_type, stored.dtype
        described = tuple(
            replace(band, colour=gdal.GCI_Undefined) if band.is_alpha and number != alpha else band
            for number, band in zip(self.numbers, stored.bands)
        )
        ranges = [
            [] if number == alpha else nodata_ranges(band, self.pixels.nodata)
            for number, band in zip(self.numbers, bands)
        ]
        self.content = _with_one_nodata(replace(stored, bands=described), ranges)
        as_is = [(self.content.nodata, self.content.nodata)]
        self._ranges = [[] if repr(each) == repr(as_is) else each for each in ranges]
        self._alpha_mask = None if self.content.has_alpha else alpha
        self._masked_bands = _with_own_masks(bands)
        self.gdal_can_average = bool(described[0].palette) or not (
            any(self._ranges)
            or stored.dtype == np.int8
            or (bands[0].GetMaskFlags() & gdal.GMF_ALPHA and alpha is None)
            or repr(nodata_of(bands[0])) != repr(self.content.nodata)
        )
        """False where GDAL, in averages and overviews, would take the wrong pixels for nodata."""

    def _find_layout(self, dataset: gdal.Dataset) -> None:
        self.block = dataset.GetRasterBand(self._stored_numbers[0]).GetBlockSize()
        structure = dataset.GetMetadata("IMAGE_STRUCTURE")
        self._is_interleaved = structure.get("INTERLEAVE") == "PIXEL"
        bands_at_once = dataset.RasterCount if self._is_interleaved else len(self.numbers)
        self.block_bytes = math.prod(self.block) * self.content.dtype.itemsize * bands_at_once
        # Uncompressed strips can be read in part, straight from the file.
        self.is_direct = (
            dataset.GetDriver().ShortName == "GTiff"
            and self.block[0] == self.window.width
            and "COMPRESSION" not in structure
            and not dataset.GetRasterBand(1).GetMetadataItem("NBITS", "IMAGE_STRUCTURE")
        )

    def _as_meant(self, stored: Array) -> Array:
        values = stored.astype(self.content.dtype, copy=False)
        nodata = self.content.nodata
        if nodata is None or not any(self._ranges):
            return values
        return with_nodata(values, self._ranges, nodata)

    def _averaged(self, place: Sequence[float], size: Sequence[int]) -> Array:
        """From all pixels of the window, as floats in which GDAL knows nodata by its NaN."""
        content, corner = self.content, np.floor(place[:2])
        extent = np.ceil(np.add(place[:2], place[2:]) - 1e-9) - corner
        full = self.values([*corner.astype(int).tolist(), *extent.astype(int).tolist()])
        floats = np.ascontiguousarray(full, np.result_type(full.dtype, np.float32))
        if content.nodata is not None:
            floats = np.where(full == np.array(content.nodata).astype(full.dtype), np.nan, floats)
        inner, means = (*(place[:2] - corner).tolist(), *place[2:]), []
        for plane in floats:
            dataset = gdal_array.OpenArray(plane)
            dataset.GetRasterBand(1).SetNoDataValue(math.nan)
            data = dataset.ReadRaster(*inner, *size, resample_alg=gdal.GRIORA_Average)
            means.append(_array(data, plane.dtype, (size[1], size[0])))
        result = to_type(np.array(means), content.dtype, content.bits, content.nodata)
        if content.nodata is not None:
            result[np.isnan(means)] = content.nodata
        return result

    def _open_values(self) -> gdal.Dataset:
        return gdal.Open(self.pixels.copy.path) if self.pixels.copy else self.pixels.open()

    def _masks(self, original: gdal.Dataset) -> list[gdal.Band]:
        masks = [original.GetRasterBand(number).GetMaskBand() for number in self._masked_bands]
        return masks + ([original.GetRasterBand(self._alpha_mask)] if self._alpha_mask else [])

    @contextmanager
    def _reading(self, place: Sequence[float], cached: bool = True) -> Iterator[Any]:
        """This thread's datasets: that of the `values`, and the `original` for its masks."""
        state = self._per_thread
        with gdal_errors(f"Cannot read {self.pixels.name}", _REMEDY), gdal_warnings() as warnings:
            if not hasattr(state, "values"):
                with gdal_settings(GTIFF_DIRECT_IO="YES" if self.is_direct else "NO"):
                    values = self._open_values()
                apart = self.pixels.copy and self.has_mask
                state.original = self.pixels.open() if apart else values
                state.values, state.blocks = values, set()
            if cached:
                self._bound_cache(state, place)
            yield state
            for warning in warnings:
                # libjpeg only warns of a truncated file, and makes up the rest in grey.
                if "premature end" in warning.lower():
                    raise RuntimeError(warning)

    def _bound_cache(self, state: Any, place: Sequence[float]) -> None:
        """Drop this thread's cached blocks if the read would take them over the limit."""
        ranges = [
            range(int(start // side), math.ceil((start + length) / side))
            for start, length, side in zip(place[:2], place[2:], self.block)
        ]
        needed, held = {(col, row) for col in ranges[0] for row in ranges[1]}, state.blocks
        if not needed <= held and (len(held) + len(needed)) * self.block_bytes > _MOST_CACHED_BYTES:
            # Band by band, since flushing the dataset would restart a JPEG's decoder.
            for number in range(1, state.values.RasterCount + 1):
                state.values.GetRasterBand(number).FlushCache()
            for mask in self._masks(state.original):
                mask.FlushCache()
            held.clear()
        held |= needed


def _with_one_nodata(content: Content, ranges: list[list[tuple[float, float]]]) -> Content:
    """Where the bands disagree on their nodata value, it becomes NaN."""
    values = [
        of_band[0][0] if of_band else None
        for band, of_band in zip(content.bands, ranges)
        if not band.is_alpha
    ]
    if len(set(map(repr, values))) > 1 or (values and values[0] == -math.inf):
        dtype = np.result_type(content.dtype, np.float32)
        return replace(content, dtype=dtype, nodata=math.nan, bits=None)
    return replace(content, nodata=values[0] if values else None)


def _with_own_masks(bands: list[gdal.Band]) -> list[int]:
    """The numbers of the bands whose masks say more than nodata and alpha do."""
    numbers = []
    for band in bands:
        flags = band.GetMaskFlags()
        if flags != gdal.GMF_NODATA and not flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA):
            numbers.append(band.GetBand())
            if flags & gdal.GMF_PER_DATASET:
                break
    return numbers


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
