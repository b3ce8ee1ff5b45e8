"""A function of the pixel, given at the crossings of some columns and rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..support.lazy import lazy
from ..support.storage import stored

_COARSE_NODES = 33  # On a side: far enough apart to pass over the jitter of scan lines.


@stored("lattice")
@dataclass(frozen=True, eq=False)
class Lattice:
    """(R, C, K) `values` at (R,) `rows` and (C,) `cols`, which rise, and bilinear between them.

    Beyond the last nodes it goes on at the steady slopes, since the last cell's may be any.
    """

    cols: Array
    rows: Array
    values: Array

    def __call__(self, pixels: Array) -> Array:
        """(M, 2) finite pixels to (M, K) values."""
        return self.with_slopes(pixels)[0]

    def with_slopes(self, pixels: Array) -> tuple[Array, Array, Array]:
        """The values, and their (M, K) derivatives by the column and by the row."""
        inside = self.clipped(pixels)
        values, by_col, by_row = self._interpolate(inside)
        beyond = pixels - inside
        off = np.flatnonzero((beyond[:, 0] != 0) | (beyond[:, 1] != 0))
        if len(off):
            steady = self.steady_slopes(inside[off])
            for axis, slopes in enumerate((by_col, by_row)):
                further = beyond[off, axis, None]
                values[off] += further * steady[..., axis]
                slopes[off] = np.where(further != 0, steady[..., axis], slopes[off])
        return values, by_col, by_row

    def steady_slopes(self, pixels: Array) -> Array:
        """(M, K, 2) derivatives by the column and the row, over many nodes."""
        slopes = self._slopes._interpolate(self.clipped(pixels))[0]
        return slopes.reshape(len(pixels), self.values.shape[2], 2)

    def clipped(self, pixels: Array) -> Array:
        return np.clip(pixels, [self.cols[0], self.rows[0]], [self.cols[-1], self.rows[-1]])

    def nodes(self) -> Array:
        """(R·C, 2) pixels."""
        return np.stack(np.meshgrid(self.cols, self.rows), axis=-1).reshape(-1, 2)

    @classmethod
    def blank(cls, cols: Array, rows: Array) -> Lattice:
        return cls(cols, rows, np.zeros((len(rows), len(cols), 0)))

    def holding(self, values: Array) -> Lattice:
        """With other values, one row for each of the `nodes`."""
        return Lattice(self.cols, self.rows, values.reshape(len(self.rows), len(self.cols), -1))

    def coarse(self, most: int) -> Lattice:
        """At `most` so many of the nodes on each side, the outer ones included."""
        cols, rows = (evenly(len(side), most) for side in (self.cols, self.rows))
        return Lattice(self.cols[cols], self.rows[rows], self.values[np.ix_(rows, cols)])

    def _interpolate(self, pixels: Array) -> tuple[Array, Array, Array]:
        col, width, across = _cells(self.cols, pixels[:, 0])
        row, height, down = _cells(self.rows, pixels[:, 1])
        flat, count = self.values.reshape(-1, self.values.shape[2]), len(self.cols)
        first = row * count + col
        corner, right, below, far = (flat.take(first + by, 0) for by in (0, 1, count, count + 1))
        right -= corner
        far -= below
        far -= right
        below -= corner
        below += across * far
        values = corner + across * right + down * below
        return values, (right + down * far) / width, below / height

    @lazy
    def _slopes(self) -> Lattice:
        coarse = self.coarse(_COARSE_NODES)
        by_row, by_col = np.gradient(coarse.values, coarse.rows, coarse.cols, axis=(0, 1))
        both = np.stack([by_col, by_row], axis=-1).reshape(*by_col.shape[:2], -1)
        return Lattice(coarse.cols, coarse.rows, both)


def evenly(count: int, most: int) -> Array:
    """At `most` so many of `count` indices, with the first and the last."""
    return np.rint(np.linspace(0, count - 1, min(count, most))).astype(np.intp)


def _cells(nodes: Array, positions: Array) -> tuple[Array, Array, Array]:
    """The (M,) cell of each position, and its (M, 1) size and the share of it that is passed."""
    place = np.interp(positions, nodes, np.arange(len(nodes), dtype=float))
    cell = np.minimum(place.astype(np.intp), len(nodes) - 2)
    return cell, (nodes[cell + 1] - nodes[cell])[:, None], (place - cell)[:, None]
