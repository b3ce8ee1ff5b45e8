"""Chosen bands of a raster, read in strips of any grid, with the pixels that hold data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array
from ...core.progress import SILENT
from ...core.warp.windows import Window
from ..coordinates.grid import Grid
from ..rasters import Raster
from ..rasters.bands import holds_data
from ..warp.engine import Warp, WarpOptions
from ..warp.placement import place
from ..warp.source import Source
from .overlap import MUCH_COARSER, pixel_ratio, whole_pixel_offset

_TOLERANCE = 0.02  # Pixels. A larger error of position would show as change along edges.
_RESAMPLED_COLUMNS = 1024  # At a time: all of a turned strip would need most of the image.
_COLOURS = [1, 2, 3]


class Image:
    """The bands `numbers` of a raster, by default all that hold values. `name` is for messages.

    Values are those that QGIS shows: a band's scale and offset are applied, and a palette becomes
    red, green and blue, unless the raster holds `codes`.
    """

    def __init__(
        self, raster: Raster, name: str, numbers: Sequence[int] = (), codes: bool = False
    ) -> None:
        self.raster, self.name, self.found = raster, name, raster.examine()
        self.grid, self.is_chosen = raster.grid, bool(numbers)
        first = Source(raster, [1]).content
        self._is_palette = bool(first.bands[0].palette) and not codes
        count = len(_COLOURS) if self._is_palette else self.found.count
        self.numbers = list(numbers or (_COLOURS if self._is_palette else self.found.value_bands))
        for number in self.numbers:
            if not 1 <= number <= count:
                raise OptionError(f"{name} has no band {number}. Choose from 1 to {count}.")
        if first.dtype.kind == "c":
            raise OptionError(f"{name} holds complex numbers. Give their amplitude instead.")
        left_out = self.found.left_out([n for n in self.numbers if n in self.useless])
        self.warnings = (*self.found.warnings, *left_out)

    @property
    def useless(self) -> set[int]:
        """Empty bands, and bad ones unless they were asked for."""
        return {*self.found.empty, *(() if self.is_chosen else self.found.bad)}

    def source(self, as_floats: bool) -> tuple[Source, list[int] | slice]:
        """And which of its bands are `numbers`."""
        source = Source(
            self.raster,
            [1] if self._is_palette else self.numbers,
            expand_palette=self._is_palette,
            without_fill=True,
            measured=True,
            as_floats=as_floats,
        )
        return source, [n - 1 for n in self.numbers] if self._is_palette else slice(None)


class StripReader:
    """Reads an `image` that lies on the grid `placed` in rows of `grid`.

    `resampling` is by default bilinear, or the average of much finer pixels. The attribute is None
    if `grid` is a window of the image, which is then read as it is.
    """

    def __init__(
        self, image: Image, placed: Grid, grid: Grid, resampling: str | None = None
    ) -> None:
        self.image, self.resampling, self._height = image, None, grid.height
        self._offset = whole_pixel_offset(grid, placed)
        self._source, self._bands = image.source(as_floats=self._offset is None)
        content = self._source.content
        self.colours = np.array([band.colour for band in content.bands])[self._bands].tolist()
        self._scales, self._offsets = np.array([(b.scale, b.offset) for b in content.bands]).T
        self._is_scaled = bool((self._scales != 1).any() or self._offsets.any())
        self.dtype = np.dtype(float) if self._is_scaled else content.dtype
        if self._offset is None:
            automatic = "average" if pixel_ratio(grid, placed) >= MUCH_COARSER else "bilinear"
            self.resampling = resampling or automatic
            options = WarpOptions(self.resampling, _TOLERANCE)
            self._warp = Warp(self._source, place(placed, image.name, grid.crs), grid, options)

    def read(self, top: int, values: Array) -> Array:
        """Fill (bands, rows, cols) `values` from the row `top` on, and return the valid pixels."""
        rows, columns = values.shape[1:]
        if self._offset is None:
            valid = self._resample(Window(0, top, columns, rows), values)
        else:
            window = Window(self._offset[0], self._offset[1] + top, columns, rows)
            stored, mask = self._source.read(window, self._source.window[2:])
            values[:] = stored[self._bands]
            held = holds_data(stored, self._source.content)
            valid = np.ones((rows, columns), dtype=bool) if held is None else held.all(axis=0)
            if mask is not None:
                valid &= mask
        if self._is_scaled:
            values *= self._scales[:, None, None]
            values += self._offsets[:, None, None]
        if self.dtype.kind == "f":
            valid &= np.isfinite(values).all(axis=0)
        if top + rows >= self._height:
            self._source.release()
        return valid

    def _resample(self, strip: Window, values: Array) -> Array:
        valid = np.zeros(values.shape[1:], dtype=bool)
        for tile in strip.tiles(_RESAMPLED_COLUMNS):
            piece, where = self._warp.piece_alone(tile, SILENT), tile.slices_in(strip)
            values[(slice(None), *where)] = np.nan if piece is None else piece.values[self._bands]
            valid[where] = piece is not None and piece.shown
        return valid
