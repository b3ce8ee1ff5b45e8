"""An image pyramid of block means (Tanimoto and Pavlidis 1975), with the coarse levels in memory.

Each level is the 2 × 2 mean of the one below. The fine levels of a large image are read by windows.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..geometry import Array, Box
from ..lazy_scipy import ndimage
from ..progress import SILENT, Progress
from ..support.lazy import lazy
from .features import band_mixing
from .images import Blanked, Finder, Image

PointMap = Callable[[Array], Array]

MOST_KEPT_PIXELS = 7_000_000  # Of the finest level in memory: 28 MB for each channel.
_PIXELS_PER_READ = 4_000_000  # Bounds the memory of one read, and the wait for a cancellation.
_MIXING_PIXELS = 100_000  # Sampled for the bands' covariance, which more would hardly change.
# Of the level that tells where there are data. It is consulted for every start.
_FOOTPRINT_PIXELS = 200_000
# Samples of the data's extent, about 70 a side: cheap to take through a transform.
_DATA_NODES = 5000
_NODE_SPACING = 4  # In pixels, between exact positions. A guide is dear, and smooth over so few.
_NOWHERE = -1e9  # Stands for NaN, so that a position can always be cast to an index.


class Pyramid:
    """A `step` is the side of a level's pixel in the image's pixels: a power of two.

    `leave_out` looks at the finest level in memory, and may name a part of the image to ignore.
    `left_out` is that part's share of the data.
    """

    def __init__(
        self, image: Image, progress: Progress = SILENT, leave_out: Finder | None = None
    ) -> None:
        self.image, self.left_out = image, 0.0
        self.box = Box(0.0, 0.0, float(image.width), float(image.height))
        step = 1
        while image.width * image.height > MOST_KEPT_PIXELS * step**2:
            step *= 2
        whole = max(image.width // step, 1), max(image.height // step, 1)
        bands = self._read(0, 0, *whole, step, progress)
        if leave_out and (part := leave_out(bands, step)):
            self.image = blanked = Blanked.of(image, part, bands, step)
            self.left_out = blanked.share
        self._cancellation = progress.quiet()
        stride = 1 + bands[0].size // _MIXING_PIXELS
        some_rows = np.arange(bands.shape[1]) // 8 % stride == 0
        self._mixing = band_mixing(bands[:, some_rows])
        # Centred values keep their small differences in float32.
        sample = bands[:, ::5, ::5].reshape(len(bands), -1)
        sample = sample[:, np.isfinite(sample[0])]
        self._centre = np.median(sample, axis=1) if sample.size else np.zeros(len(bands), "f4")
        self._levels = {step: self._mixed(bands)}
        while min(self._levels[step].shape[1:]) >= 8:
            self._levels[2 * step] = block_means(self._levels[step], 2)
            step *= 2

    @lazy
    def data_box(self) -> Box:
        step, known = self.footprint
        cells = np.argwhere(known)[:, ::-1]
        return Box(*(step * cells.min(axis=0)).tolist(), *(step * (cells.max(axis=0) + 1)).tolist())

    @lazy
    def data_nodes(self) -> Array:
        """(M, 2) positions spread evenly over the data."""
        step, known = self.footprint
        stride = 1 + int(np.sqrt(known.sum() / _DATA_NODES))
        return step * (stride * np.argwhere(known[::stride, ::stride])[:, ::-1] + 0.5)

    @property
    def is_blank(self) -> bool:
        return not (self._mixing.any() and self.data_area)

    @lazy
    def footprint(self) -> tuple[int, Array]:
        """The step of a coarse level, and where that level has data."""
        step = min(key for key, level in self._levels.items() if self._is_small(key, level))
        return step, np.isfinite(self._levels[step][0])

    @lazy
    def data_area(self) -> float:
        step, known = self.footprint
        return float(known.sum() * step**2)

    @property
    def is_threadbare(self) -> bool:
        """Whether its data are mostly lines, too thin to have edges inside them."""
        known = np.isfinite(self._levels[min(self._levels)][0])
        return bool(ndimage.minimum_filter(known, 5).sum() < known.sum() / 3)

    def _is_small(self, step: int, level: Array) -> bool:
        return level[0].size <= _FOOTPRINT_PIXELS or step == max(self._levels)

    def window(self, step: int, corner: Array, shape: tuple[int, int]) -> Array:
        """(channels, *shape) of a level from its pixel `corner`, NaN beyond the image."""
        (col, row), (rows, cols) = map(int, corner), map(int, shape)
        values = np.full((len(self._mixing), rows, cols), np.nan, dtype=np.float32)
        left, right = max(col, 0), min(col + cols, self.image.width // step)
        top, bottom = max(row, 0), min(row + rows, self.image.height // step)
        if left < right and top < bottom:
            if step in self._levels:
                part = self._levels[step][:, top:bottom, left:right]
            else:
                size = right - left, bottom - top
                part = self._mixed(self._read(left, top, *size, step, self._cancellation))
            values[:, top - row : bottom - row, left - col : right - col] = part
        return values

    def resampled(
        self, to_pixels: PointMap, corners: Array, shape: tuple[int, int], step: float
    ) -> Array:
        """(channels, T, *shape): T tiles of a grid whose positions `to_pixels` puts on this image.

        The grid's pixels have the side `step`, and the (T, 2) `corners` are counted in them.
        """
        x, y = positions(to_pixels, corners, shape, step)
        level = min(power_of_two_below(1.3 * _pixel_size(x, y)), max(self._levels))
        tiles = zip(x / level - 0.5, y / level - 0.5)
        return np.stack([self._sample(level, *tile) for tile in tiles], axis=1)

    def _sample(self, level: int, x: Array, y: Array) -> Array:
        """Bilinear values at array indices of a level."""
        cols, rows = self.image.width // level, self.image.height // level
        inside = (x >= 0) & (x <= cols - 1) & (y >= 0) & (y <= rows - 1)
        values = np.full((len(self._mixing), *x.shape), np.nan, dtype=np.float32)
        if not inside.any():
            return values
        x, y = x[inside], y[inside]
        col, row = x.astype(np.intp), y.astype(np.intp)
        right, down = (x - col).astype(np.float32), (y - row).astype(np.float32)
        corner = np.array([col.min(), row.min()])
        width, height = np.array([col.max(), row.max()]) - corner + 2
        index = (row - corner[1]) * width + col - corner[0]
        for result, channel in zip(values, self.window(level, corner, (height, width))):
            flat = channel.ravel()
            upper, lower = flat.take(index), flat[width:].take(index)
            upper += right * (flat[1:].take(index) - upper)
            lower += right * (flat[width + 1 :].take(index) - lower)
            result[inside] = upper + down * (lower - upper)
        return values

    def _read(
        self, col: int, row: int, cols: int, rows: int, step: int, progress: Progress
    ) -> Array:
        at_once = max(_PIXELS_PER_READ // (cols * step**2), 1)
        parts = []
        for top in range(0, rows, at_once):
            progress.step(top / rows)
            parts.append(self.image.read(col, row + top, cols, min(at_once, rows - top), step))
        return np.concatenate(parts, axis=1)

    def _mixed(self, bands: Array) -> Array:
        return np.tensordot(self._mixing, bands - self._centre[:, None, None], 1)


def positions(to_pixels: PointMap, corners: Array, shape: tuple[int, int], step: float) -> Array:
    """(2, T, *shape) places of the pixels of T tiles, as for `Pyramid.resampled`.

    They are interpolated between nodes, and lie far off any image where `to_pixels` gives NaN.
    """
    node_rows, node_cols = (
        0.5 + _NODE_SPACING * np.arange((count - 1) // _NODE_SPACING + 2) for count in shape
    )
    nodes = np.stack(np.meshgrid(node_cols, node_rows), axis=-1) + corners[:, None, None]
    with np.errstate(all="ignore"):
        placed = to_pixels(nodes.reshape(-1, 2) * step).T.reshape(2, *nodes.shape[:-1])
    placed = np.where(np.isfinite(placed), placed, _NOWHERE)
    across = _filled_in(placed.swapaxes(-1, -2), shape[1]).swapaxes(-1, -2)
    return _filled_in(np.ascontiguousarray(across), shape[0])


def block_means(values: Array, step: int) -> Array:
    """Means over whole blocks of the last two axes. A block is NaN if over half of it is."""
    if step == 1:
        return values
    rows, cols = (side // step * step for side in values.shape[-2:])

    def sums(terms: Array) -> Array:
        strips = sum(terms[..., i:rows:step, :] for i in range(step))
        return sum(strips[..., i:cols:step] for i in range(step))  # type: ignore

    known = np.isfinite(values)
    if known.all():
        return sums(values) / np.float32(step**2)
    counts = sums(known.astype(np.float32))
    return sums(np.where(known, values, 0)) / np.where(2 * counts >= step**2, counts, np.nan)


def power_of_two_below(value: float) -> int:
    return 1 << max(int(value), 1).bit_length() - 1


def _pixel_size(x: Array, y: Array) -> float:
    """The typical side of the pixels that lie at these (T, rows, cols) places."""
    here, right, below = np.s_[:, :-1:8, :-1:8], np.s_[:, :-1:8, 1::8], np.s_[:, 1::8, :-1:8]
    areas = (x[right] - x[here]) * (y[below] - y[here]) - (y[right] - y[here]) * (
        x[below] - x[here]
    )
    areas = areas[x[here] > _NOWHERE / 1e3]
    return math.sqrt(np.median(np.abs(areas))) if len(areas) else 1.0


def _filled_in(nodes: Array, count: int) -> Array:
    """`count` rows, by linear interpolation between the rows of `nodes`."""
    shares = np.arange(_NODE_SPACING)[:, None] / _NODE_SPACING
    rows = np.diff(nodes, axis=-2)[..., None, :] * shares
    rows += nodes[..., :-1, None, :]
    return rows.reshape(*nodes.shape[:-2], -1, nodes.shape[-1])[..., :count, :]
