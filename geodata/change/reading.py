"""Chosen bands of a raster, read in strips of any grid, with the pixels that hold data."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import OptionError
from ...core.geometry import Array
from ..bands import Band, nodata_of, read_content
from ..gdal_errors import gdal_errors
from ..grid import Grid
from ..rasters import RasterLike, open_raster, read_grid
from .overlap import MUCH_COARSER, pixel_ratio, whole_pixel_offset, window

# Left to itself, GDAL keeps every block that it reads, up to a twentieth of the memory.
_CACHED_BYTES = 48 * 2**20


class Image:
    """The bands `numbers` of a raster, by default all but alpha. For one thread at a time.

    Values are those that QGIS shows: a band's scale and offset are applied, and a palette becomes
    red, green and blue, unless the raster holds `codes`. `name` is for messages.
    """

    def __init__(
        self, path: RasterLike, name: str, numbers: Sequence[int] = (), codes: bool = False
    ) -> None:
        self.path, self.name = path, name
        self._file = open_raster(path)
        self.grid = read_grid(path)
        with self.errors():
            self.dataset = self._file if codes else _as_shown(self._file)
        every = range(1, self.dataset.RasterCount + 1)
        alpha = [number for number in every if Band.of(self.band(number)).is_alpha]
        self.numbers = list(numbers) or [n for n in every if n not in alpha] or list(every)
        for number in self.numbers:
            if number not in every:
                raise OptionError(f"{name} has no band {number}. Choose from 1 to {len(every)}.")
        # Near infrared is often labelled as alpha, so a band that is asked for is data.
        self.alpha = next((number for number in alpha if number not in self.numbers), None)
        self.dtype = read_content(self.dataset, self.numbers).dtype
        if self.dtype.kind == "c":
            raise OptionError(f"{name} holds complex numbers. Give their amplitude instead.")

    def band(self, number: int) -> gdal.Band:
        return self.dataset.GetRasterBand(number)

    def errors(self) -> AbstractContextManager[None]:
        return gdal_errors(f"Cannot read '{self.path}'", "Check that the file is complete.")

    def read(self, left: int, top: int, values: Array) -> Array:
        """Fill (bands, rows, cols) `values` from a window, and return its valid pixels."""
        where = left, top, values.shape[2], values.shape[1]
        buffer = values if len(values) > 1 else values[0]
        self.dataset.ReadAsArray(*where, buf_obj=buffer, band_list=self.numbers)
        valid = np.ones(values.shape[1:], dtype=bool)
        for band, band_values in zip(map(self.band, self.numbers), values):
            nodata = nodata_of(band)
            if nodata is not None:
                is_single = band.DataType == gdal.GDT_Float32
                with np.errstate(over="ignore"):
                    valid &= band_values != (np.float32(nodata) if is_single else nodata)
        for mask in self._masks():
            valid &= mask.ReadAsArray(*where) != 0
        return valid

    def view(self, place: Grid) -> gdal.Dataset:
        """The chosen bands alone, on the grid `place`, with the alpha band as their mask."""
        mask = {} if self.alpha is None else {"maskBand": self.alpha}
        view = gdal.Translate("", self.dataset, format="VRT", bandList=self.numbers, **mask)
        view.SetProjection("")
        place.apply_to(view)
        return view

    def drop_cache(self) -> None:
        # Band by band: flushing a JPEG or PNG dataset makes it decode again from the top.
        for number in range(1, self._file.RasterCount + 1):
            self._file.GetRasterBand(number).FlushCache()
        for band in (*map(self.band, self.numbers), *self._masks()):
            band.FlushCache()

    def _masks(self) -> list[gdal.Band]:
        """The bands that are 0 where there are no data, beyond what nodata values say."""
        found = [] if self.alpha is None else [self.band(self.alpha)]
        for band in map(self.band, self.numbers):
            flags = band.GetMaskFlags()
            if flags != gdal.GMF_NODATA and not flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA):
                found.append(band.GetMaskBand())
                if flags & gdal.GMF_PER_DATASET:
                    break
        return found


class StripReader:
    """Reads an `image` that lies on the grid `place` in rows of `grid`.

    `resampling` is GDAL's name of a method: by default bilinear, or the average of much finer
    pixels. The attribute is None if `grid` is a window of the image, which is then read as it is.
    """

    def __init__(
        self, image: Image, place: Grid, grid: Grid, resampling: str | None = None
    ) -> None:
        self.image, self._grid = image, grid
        self._offset = whole_pixel_offset(grid, place)
        self._ratio = pixel_ratio(grid, place)
        self.resampling, self.dtype = None, image.dtype
        if self._offset is None:
            automatic = "average" if self._ratio >= MUCH_COARSER else "bilinear"
            self.resampling = resampling or automatic
            self.dtype = np.result_type(image.dtype, np.float32)
            with image.errors():
                self._view = image.view(place)
        row_bytes = place.width * image.dataset.RasterCount * image.dtype.itemsize
        cached_rows = max(_CACHED_BYTES / row_bytes, image.band(1).GetBlockSize()[1])
        self._flush_every = max(2 ** int(np.log2(cached_rows / self._ratio) + 0.01), 1)

    def read(self, top: int, values: Array) -> Array:
        """Fill (bands, rows, cols) `values` from the row `top` on, and return the valid pixels."""
        bottom = top + values.shape[1]
        with self.image.errors():
            if self._offset is None:
                valid = self._resample(top, values)
            else:
                valid = self.image.read(self._offset[0], self._offset[1] + top, values)
            if (
                bottom // self._flush_every > top // self._flush_every
                or bottom == self._grid.height
            ):
                self.image.drop_cache()
        if self.dtype.kind == "f":
            valid &= np.isfinite(values).all(axis=0)
        return valid

    def _resample(self, top: int, values: Array) -> Array:
        rows, columns = values.shape[1:]
        values.fill(np.nan)
        strip = gdal_array.OpenArray(values)
        window(self._grid, 0, top, columns, rows).apply_to(strip)
        # GDAL would guess the scale from each strip's shape, and blur a thin, turned one.
        scale = min(1 / self._ratio, 1.0)
        gdal.Warp(
            strip,
            self._view,
            options=["-nosrcalpha", "-ovr", "NONE", "-et", "0.02", "-r", self.resampling],
            warpOptions=[f"XSCALE={scale}", f"YSCALE={scale}", "UNIFIED_SRC_NODATA=PARTIAL"],
        )
        strip.FlushCache()
        return np.ones((rows, columns), dtype=bool)


def _as_shown(dataset: gdal.Dataset) -> gdal.Dataset:
    bands = [Band.of(dataset.GetRasterBand(n + 1)) for n in range(dataset.RasterCount)]
    if bands[0].palette and len(bands) == 1:
        # GDAL makes the nodata index transparent.
        return gdal.Translate("", dataset, format="VRT", rgbExpand="rgba", noData="none")
    if any((band.scale, band.offset) != (1, 0) for band in bands):
        return gdal.Translate("", dataset, format="VRT", unscale=True, outputType=gdal.GDT_Float64)
    return dataset
