"""Where the source image lands in the output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, determinants, inverted, is_finite
from ..lazy_scipy import spatial
from ..support.lazy import lazy
from .windows import Window

LATTICE_NODES = 1600  # About 40 a side. They only bound the image and start the inversion.
_MARGIN = 8.0  # Output pixels, for wobble that the lattice does not see.


@dataclass(frozen=True, eq=False)
class Footprint:
    """A regular (rows, columns, 2) lattice over the `source`, and its `image` under the warp."""

    source: Array
    image: Array

    @lazy
    def slopes(self) -> Array:
        """(M, 2, 2) output units per source pixel, in the cells where that is defined."""
        return self._slopes[np.abs(determinants(self._slopes)) > 0]

    @lazy
    def reduction(self) -> tuple[float, float]:
        """How many source columns, and how many rows, one output unit typically spans."""
        if not len(self.slopes):
            return 1.0, 1.0
        spans = np.median(np.linalg.norm(self._table[2], axis=2), axis=0)
        return float(spans[0]), float(spans[1])

    def estimate(self, goals: Array) -> tuple[Array, Array]:
        """Rough source positions of (M, 2) outputs, and (M, 2, 2) source pixels per output unit."""
        if not len(self.slopes):
            return np.full_like(goals, np.nan), np.zeros((len(goals), 2, 2))
        sources, tree, inverse_slopes = self._table
        nearest = tree.query(goals)[1]
        slopes = inverse_slopes[nearest]
        return sources[nearest] + np.einsum(
            "mij,mj->mi", slopes, goals - tree.data[nearest]
        ), slopes

    def touches(self, window: Window) -> bool:
        side = max(window.width, window.height)
        return bool(self.covered(window._replace(width=side, height=side), side).any())

    def covered(self, window: Window, side: int) -> Array:
        """Which squares of `side` output pixels, laid over `window`, the image may touch."""
        if not is_finite(self.image).all():
            return np.ones((window.height // side, window.width // side), dtype=bool)
        return _marked(self._boxes, window, side)

    def overlapped(self, window: Window, side: int) -> Array:
        """Which squares may show several sheets of a fold, as far as the lattice can tell."""
        turns = np.nan_to_num(np.sign(determinants(self._slopes)))
        folded = (turns * turns.sum() < 0) & is_finite(self._boxes).all(axis=0)
        return _marked(self._boxes[:, folded], window, side)

    @lazy
    def _table(self) -> tuple[Array, spatial.cKDTree, Array]:
        defined = np.abs(determinants(self._slopes)) > 0
        sources, images = (at[:-1, :-1].reshape(-1, 2)[defined] for at in (self.source, self.image))
        return sources, spatial.cKDTree(images), inverted(self.slopes)

    @lazy
    def _slopes(self) -> Array:
        step = self.source[1, 1] - self.source[0, 0]
        across = np.diff(self.image, axis=1)[:-1] / step[0]
        down = np.diff(self.image, axis=0)[:, :-1] / step[1]
        return np.stack([across, down], axis=-1).reshape(-1, 2, 2)

    @lazy
    def _boxes(self) -> Array:
        """(2, M, 2) generous lower and upper bounds of each cell's image."""
        image = self.image
        corners = np.stack([image[:-1, :-1], image[:-1, 1:], image[1:, :-1], image[1:, 1:]])
        low, high = corners.min(axis=0).reshape(-1, 2), corners.max(axis=0).reshape(-1, 2)
        margin = _MARGIN + (high - low).min(axis=1, keepdims=True) / 2
        return np.stack([low - margin, high + margin])


def _marked(boxes: Array, window: Window, side: int) -> Array:
    shape = np.array([window.width // side, window.height // side])
    corners = np.floor((boxes - window[:2]) / side)
    low = np.clip(corners[0], 0, shape).astype(int)
    high = np.clip(corners[1] + 1, 0, shape).astype(int)
    near = (high > low).all(axis=1)
    (left, top), (right, bottom) = low[near].T, high[near].T
    changes = np.zeros(shape[::-1] + 1, dtype=int)
    for row, col, sign in (top, left, 1), (top, right, -1), (bottom, left, -1), (bottom, right, 1):
        np.add.at(changes, (row, col), sign)
    return changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0
