"""The values of a source at given positions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geometry import Array
from ...core.progress import Progress
from ...core.warp.resampling import Kernel, interpolate, nearest, to_type
from ...core.warp.windows import Window
from ..rasters.bands import holds_data
from .source import Source

_MOST_WINDOW_BYTES = 40 * 2**20
_WIDEST_SPAN = 8.5  # Beyond it, GDAL first averages the source down, which bounds the kernel.


class Piece(NamedTuple):
    """(bands, rows, cols) `values`. (rows, cols) `shown` is false off the image and its mask."""

    values: Array
    shown: Array


class Sampler:
    """`spans` is how many source columns and rows an output pixel typically covers."""

    def __init__(self, source: Source, method: str, spans: tuple[float, float]) -> None:
        self._source, self._content = source, source.content
        full = np.array(source.window[2:])
        factors = np.ceil(np.divide(spans, _WIDEST_SPAN)) if method != "nearest" else 1
        size = np.ceil(full / factors).astype(int)
        self._size = int(size[0]), int(size[1])
        self._scale = size / full
        across, down = np.minimum(spans * self._scale, _WIDEST_SPAN).tolist()
        self._kernel = Kernel(method, (across, down))
        self._fill = np.array(self._content.nodata or 0).astype(self._content.dtype)

    def sample(self, positions: Array, allowed: Array | None, progress: Progress) -> Piece | None:
        """At (2, rows, cols) source positions, where `allowed`. None if none is on the image."""
        positions = np.ascontiguousarray(positions)  # The copy costs less than it saves.
        bounds = _bounds(positions)
        if on_image(bounds, self._source.window).all():
            shown = np.ones(positions.shape[1:], dtype=bool)
        else:
            shown = on_image(positions, self._source.window)
        if allowed is not None:
            shown &= allowed
        if shown.all():
            values, valid = self._at(positions, bounds, progress)
            values = values.reshape(-1, *shown.shape)
        elif shown.any():
            some = np.stack([plane[shown] for plane in positions])
            found, valid = self._at(some, _bounds(some), progress)
            values = np.full((len(found), *shown.shape), self._fill)
            for band, part in zip(values, found):
                band[shown] = part
        else:
            return None
        if valid is not None:
            shown[shown] = valid
            np.copyto(values, self._fill, where=~shown)
        if self._content.has_alpha:
            values[-1][~shown] = 0
        return Piece(values, shown)

    def _at(
        self, positions: Array, bounds: Array, progress: Progress
    ) -> tuple[Array, Array | None]:
        """(bands, N) values at (2, ...) positions, and where they are valid if not everywhere."""
        progress.check()
        low, high = (bounds.T * self._scale).astype(int)
        window = Window(*low.tolist(), *(high - low + 1).tolist()).grown(self._kernel.margin)
        size = window.area * self._content.pixel_bytes / self._scale.prod()
        if size > _MOST_WINDOW_BYTES and (high - low).max() > 2 * self._kernel.margin:
            return self._in_halves(positions.reshape(2, -1), int(np.argmax(high - low)), progress)
        values, mask = self._source.read(window, self._size)
        if self._kernel.method == "nearest":
            valid = None if mask is None else nearest(mask[None], positions, window[:2])[0]
            return nearest(values, positions, window[:2]), valid
        if (self._scale != 1).any():
            positions = positions.reshape(2, -1) * self._scale[:, None]
        local = np.empty(positions.shape, positions.dtype)
        for axis in 0, 1:
            np.subtract(positions[axis], window[axis], out=local[axis])
        return self._smooth(values, mask, local.reshape(2, -1), progress)

    def _smooth(
        self, values: Array, mask: Array | None, local: Array, progress: Progress
    ) -> tuple[Array, Array | None]:
        content = self._content
        valid = holds_data(values, content)
        if mask is not None:
            valid = mask[None] if valid is None else valid & mask
        if valid is not None and valid.all():
            valid = None
        smooth = interpolate(values, valid, local, self._kernel, progress)
        result = to_type(smooth, content.dtype, content.bits, content.nodata)
        if valid is None:
            return result, None
        missing = np.isnan(smooth)
        np.copyto(result, self._fill, where=missing)
        return result, ~missing.all(axis=0)

    def _in_halves(self, positions: Array, axis: int, progress: Progress) -> tuple[Array, Array]:
        """Where the output is much coarser than the source, or a fold brings far parts together."""
        first = positions[axis] < (positions[axis].min() + positions[axis].max()) / 2
        values = np.empty((len(self._content.bands), len(first)), self._content.dtype)
        valid = np.ones(len(first), dtype=bool)
        for half in first, ~first:
            values[:, half], some = self._at(
                positions[:, half], _bounds(positions[:, half]), progress
            )
            valid[half] = True if some is None else some
        return values, valid


def _bounds(positions: Array) -> Array:
    """(2, 2): the least and the greatest col, and the same for row. NaN if any position is."""
    return np.array([[plane.min(), plane.max()] for plane in positions])


def on_image(positions: Array, image: Window) -> Array:
    """Which of (2, ...) positions fall on a pixel."""
    col, row = positions
    with np.errstate(invalid="ignore"):
        return (col >= 0) & (col < image.width) & (row >= 0) & (row < image.height)
