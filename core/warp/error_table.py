"""σ tabulated over the source, from a bounded number of its values, which are dear.

The lattice is halved again and again. New nodes are interpolated, and the true value is taken only
where the level before was predicted worst, and at the control points, where σ dips.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Box
from ..geometry.lattice import bilinear
from ..lazy_scipy import ndimage
from ..progress import Progress
from ..support.parallel import in_blocks

_FIRST_NODES = 600  # About 25 a side: enough for the broad shape of σ, and all computed exactly.
_HALVINGS = 4  # They lead to about 400 nodes a side, and 150,000 in all.
_GOOD_ENOUGH = 0.02  # A relative miss. The next level would miss by about a quarter of it.
_MOST_VALUES = 60_000  # Exact ones, however few the points: under half of the finest lattice.
_WORK = 3e6  # Values times control points, since the cost of a value grows with the points.
# Exact ones, however many the points, so that the first halving can be complete.
_LEAST_VALUES = 8000
_VALUES_PER_CALL = 500  # Between two looks at the cancel button.


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """(rows, columns) `values` from edge to edge of `box`."""

    box: Box
    values: Array

    @property
    def step(self) -> float:
        return float(np.min(self.steps))

    def at(self, points: Array) -> Array:
        return bilinear(self.values[..., None], (points - self.box[:2]) / self.steps)[:, 0]

    def over(self, positions: Array, wanted: Array, stride: int) -> Array:
        """(rows, cols) at (2, rows, cols) positions, looked up every `stride` pixels."""
        rows, cols = (np.union1d(np.arange(0, n, stride), [n - 1]) for n in wanted.shape)
        sparse = positions[:, rows][:, :, cols].reshape(2, -1).T
        found = np.where(np.isnan(sparse[:, 0]), np.nan, self.at(np.nan_to_num(sparse)))
        values = found.reshape(len(rows), len(cols)).astype(np.float32)
        if stride > 1:
            values = _stretched(_stretched(values.T, cols).T.copy(), rows)
        lost = wanted & np.isnan(values)
        values[lost] = self.at(positions[:, lost].T)
        values[~wanted] = np.nan
        return values

    @property
    def steps(self) -> Array:
        return np.array([self.box.width, self.box.height]) / (np.array(self.values.shape[::-1]) - 1)


def tabulate(
    sigma: Callable[[Array], Array], box: Box, anchors: Array, progress: Progress
) -> ErrorTable:
    """`anchors` are the (N, 2) control points."""
    budget = int(np.clip(_WORK / max(len(anchors), 1), _LEAST_VALUES, _MOST_VALUES))
    lattice = box.even_lattice(_FIRST_NODES)
    values = _evaluate(sigma, lattice.reshape(-1, 2), progress).reshape(lattice.shape[:2])
    anchors = anchors[box.contains(anchors)]
    anchors = anchors[:: 1 + 4 * len(anchors) // budget]
    dips = _evaluate(sigma, anchors, progress)
    misses = np.full(values.shape, np.inf)
    for halving in range(_HALVINGS):
        progress.step(halving / _HALVINGS)
        table = ErrorTable(box, values)
        col, row = np.rint((anchors - box[:2]) / table.steps).astype(int).T
        np.fmax.at(misses, (row, col), _miss(table.at(anchors), dips))
        values, urgency = _halved(values), _halved(ndimage.maximum_filter(misses, 3))
        urgency[::2, ::2] = 0
        chosen = np.flatnonzero(urgency > _GOOD_ENOUGH)
        allowed = budget if halving == _HALVINGS - 1 else 2 * budget // 3
        chosen = chosen[np.argsort(-urgency.flat[chosen], kind="stable")[:allowed]]
        budget -= len(chosen)
        exact = _evaluate(sigma, box.lattice(*values.shape[::-1]).reshape(-1, 2)[chosen], progress)
        misses = np.zeros(values.shape)
        misses.flat[chosen] = _miss(values.flat[chosen], exact)
        values.flat[chosen] = exact
    return ErrorTable(box, values)


def _evaluate(sigma: Callable[[Array], Array], points: Array, progress: Progress) -> Array:
    def checked(block: Array) -> Array:
        progress.check()
        return sigma(block)

    return in_blocks(checked, points, _VALUES_PER_CALL)


def _miss(predicted: Array, exact: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.abs(predicted - exact) / np.maximum(predicted, exact))


def _halved(values: Array) -> Array:
    """With a node half-way between each two."""
    finer = np.empty([2 * length - 1 for length in values.shape])
    finer[::2, ::2] = values
    finer[::2, 1::2] = (values[:, :-1] + values[:, 1:]) / 2
    finer[1::2] = (finer[:-1:2] + finer[2::2]) / 2
    return finer


def _stretched(values: Array, rows: Array) -> Array:
    """All rows, from the values of the listed ones."""
    place = np.interp(np.arange(rows[-1] + 1), rows, np.arange(len(rows)))
    before = place.astype(int)
    rises = np.diff(values, axis=0, append=values[-1:])[before]
    rises *= (place - before).astype(values.dtype)[:, None]
    rises += values[before]
    return rises
