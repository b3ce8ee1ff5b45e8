"""Dividing and thinning many points, and finding their nearest neighbours.

`cells` are the leaves of a k-d tree (Bentley 1975), cut at the median of the longer side.
`farthest_points` is the farthest-first traversal (Gonzalez 1985).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, lengths
from ..lazy_scipy import spatial

_EVERYWHERE = Box(-np.inf, -np.inf, np.inf, np.inf)


class Cell(NamedTuple):
    box: Box
    rows: Array


def cells(points: Array, most: int) -> list[Cell]:
    """Boxes that tile the whole plane, each with the same number of points, at most `most`."""
    found = [Cell(_EVERYWHERE, np.arange(len(points)))]
    while len(found[-1].rows) > most:
        found = [half for cell in found for half in _halves(points, cell)]
    return found


def _halves(points: Array, cell: Cell) -> tuple[Cell, Cell]:
    axis = int(np.argmax(np.ptp(points[cell.rows], axis=0)))
    rows = cell.rows[np.lexsort(points[cell.rows][:, [1 - axis, axis]].T)]
    middle = len(rows) // 2
    low, high = list(cell.box), list(cell.box)
    low[2 + axis] = high[axis] = float(points[rows[middle - 1 : middle + 1], axis].mean())
    return Cell(Box(*low), rows[:middle]), Cell(Box(*high), rows[middle:])


def farthest_points(points: Array, count: int) -> tuple[Array, float]:
    """Rows of points that are each farthest from those before, and the widest gap they leave."""
    rows = [int(np.argmin(lengths(points - points.mean(axis=0))))]
    x, y = points.T.copy()
    squares = np.full(len(points), np.inf)
    while True:
        np.minimum(squares, (x - x[rows[-1]]) ** 2 + (y - y[rows[-1]]) ** 2, out=squares)
        if len(rows) == count or not squares.any():
            return np.array(rows), float(np.sqrt(squares.max()))
        rows.append(int(np.argmax(squares)))


def shuffled(points: Array) -> Array:
    """Rows in an order that is random, yet the same however the points are listed."""
    return np.lexsort(points.T)[np.random.default_rng(0).permutation(len(points))]


def neighbours(points: Array, count: int) -> Array:
    """(N, count) rows of each point's nearest other points; fewer if there are not so many."""
    count = min(count, len(points) - 1)
    rows = spatial.cKDTree(points).query(points, list(range(1, count + 2)))[1]
    # Where points coincide, a point need not be the first of its own neighbours.
    others_first = np.argsort(rows == np.arange(len(points))[:, None], axis=1, kind="stable")
    return np.take_along_axis(rows, others_first[:, :count], axis=1)
