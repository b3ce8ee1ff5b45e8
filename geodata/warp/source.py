"""The image that is warped: its values with their validity, and how the output shows its border."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ...core.warp.windows import Window
from ..files.scratch import scratch_folder
from ..rasters import Raster
from ..rasters.bands import Band, Content, holds_data
from ..rasters.decoding import decode, is_slow_in_tiles
from ..rasters.pixel_reader import PixelReader

_COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand, gdal.GCI_AlphaBand)


class Source:
    """The bands `numbers` of a raster, by default all. `content` describes the output, whose
    border takes no valid value:

    - a nodata value or an alpha band is kept and marks the border too;
    - otherwise floats get NaN as nodata, and every other type a mask beside its bands.

    `without_fill` masks an untagged fill. With `measured`, every band is data, even an alpha band,
    and with `as_floats`, all that is no data is NaN.
    """

    def __init__(
        self,
        raster: Raster,
        numbers: Sequence[int] | None = None,
        progress: Progress = SILENT,
        *,
        expand_palette: bool = False,
        without_fill: bool = False,
        measured: bool = False,
        as_floats: bool = False,
    ) -> None:
        self.raster, self.found = raster, raster.examine(progress)
        pixels, fill = self.found.pixels, self.found.fill
        if raster.rectified:
            numbers = numbers or self.found.value_bands  # Its alpha band is none of the file's.
        if measured and (not numbers or pixels.alpha in numbers):
            pixels = replace(pixels, alpha=None)
        self._original = self._reader = PixelReader(pixels, numbers)
        self.window, stored = self._reader.window, self._reader.content
        self._fill = fill if without_fill and fill and not fill.is_sentinel else None
        useful = [n in self.found.telling for n in self._reader.numbers]
        self._telling = np.flatnonzero(useful) if any(useful) and not all(useful) else slice(None)
        self._colours: Array | None = None
        if expand_palette and stored.bands[0].palette:
            self._colours = _colour_table(stored)
            bands = tuple(Band(colour=colour) for colour in _COLOURS[: len(self._colours)])
            stored = Content(np.dtype(np.uint8), bands, metadata=stored.metadata)
        self._before_floats = stored if as_floats else None
        if as_floats:
            dtype = np.result_type(stored.dtype, np.float32)
            stored = replace(stored, dtype=dtype, nodata=math.nan, bits=None)
        is_float = stored.dtype.kind == "f"
        marked = stored.nodata is not None or stored.has_alpha
        self.content = replace(
            stored,
            nodata=math.nan if is_float and not marked else stored.nodata,
            masked=not marked and (self._reader.has_mask or not is_float),
        )

    @property
    def holds_classes(self) -> bool:
        """Whether its values are codes, between which nothing may be interpolated."""
        return any(band.palette or band.categories for band in self.content.bands)

    @property
    def needs_copy(self) -> bool:
        return is_slow_in_tiles(self._reader)

    @property
    def has_overviews(self) -> bool:
        """Whether reduced pixels are quick to read. A palette's hold one colour, not the mean."""
        reader = self._reader
        if reader.pixels.copy or reader.content.bands[0].palette or not reader.gdal_can_average:
            return False
        dataset = self.raster.open()
        return bool(dataset.GetRasterBand(1).GetOverviewCount())

    @contextmanager
    def opened(self, in_tiles: bool, folder: str | None, progress: Progress) -> Iterator[None]:
        """Be ready to read, and close afterwards.

        `in_tiles` announces many windows. Then an awkward file is decoded into `folder` first.
        """
        with ExitStack() as stack:
            if in_tiles and self.needs_copy:
                pixels = decode(
                    self._original, stack.enter_context(scratch_folder(folder)), progress
                )
                self._reader = PixelReader(pixels, self._original.numbers)
            elif in_tiles:
                self._reader.hold()
            try:
                yield
            finally:
                self._reader.close()
                self._reader = self._original

    def release(self) -> None:
        """Close its files in this thread, until it is next read."""
        self._reader.release()

    def read(self, window: Window, size: tuple[float, float]) -> tuple[Array, Array | None]:
        """(bands, rows, cols) values, and the (rows, cols) mask if there is one.

        `window` counts pixels of the image reduced to `size`. Beyond the image, its edge repeats.
        """
        inner = window.within(Window(0, 0, int(size[0]), int(size[1])))
        place: Sequence[float] = inner
        shape = None
        if size != self.window[2:]:
            start, length = np.reshape(inner, (2, 2)) * np.divide(self.window[2:], size)
            place = [*start.tolist(), *np.minimum(length, self.window[2:] - start).tolist()]
            shape = inner[2:]
        values = self._reader.values(place, shape)
        mask = self._reader.mask(place, shape) if self._reader.has_mask else None
        if self._fill is not None:
            across, down = (
                (first + np.arange(count) + 0.5) / length
                for first, count, length in zip(inner[:2], inner[2:], size)
            )
            ground = ~self._fill.covers(values[self._telling], down, across)
            mask = ground if mask is None else mask & ground
        if self._colours is not None:
            values, mask = self._expanded(self._colours, values[0], mask)
        if self._before_floats is not None:
            held = holds_data(values, self._before_floats)
            values = values.astype(self.content.dtype)
            if held is not None:
                np.copyto(values, np.nan, where=~held)
        if inner == window:
            return values, mask
        rows, cols = inner.slices_in(window)
        margins = [(rows.start, window.height - rows.stop), (cols.start, window.width - cols.stop)]
        values = np.pad(values, [(0, 0), *margins], "edge")
        return values, None if mask is None else np.pad(mask, margins, "edge")

    def _expanded(self, colours: Array, codes: Array, mask: Array | None) -> tuple[Array, Array]:
        stored = self._original.content
        opacity = np.array([entry[3] for entry in stored.bands[0].palette])
        shown = (opacity > 0).take(codes, mode="clip") & (codes != stored.nodata)
        return colours.take(codes, axis=1, mode="clip"), shown if mask is None else shown & mask


def _colour_table(content: Content) -> Array:
    """(3, entries), or (4, entries) if some entry is partly transparent."""
    table = np.array(content.bands[0].palette, dtype=np.uint8).T
    return table[: 3 if np.isin(table[3], (0, 255)).all() else 4].copy()
