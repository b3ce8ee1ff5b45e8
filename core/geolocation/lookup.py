"""The pixel that a lattice of map positions puts at a place: its true inverse.

Newton's method from the nearest of a few nodes finds nearly all. Where scan lines double back it
can circle, or leave the image although another line shows the place. Then every cell that may hold
the place is solved, and the answer nearest to the first estimate is taken.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry import Array, Box, determinants, is_finite, lengths, solve_each
from ..lazy_scipy import spatial
from ..support.lazy import lazy
from .lattice import Lattice

_START_NODES = 65  # On a side. The nearest is then within a few scan lines' wobble of the answer.
_ITERATIONS = 25  # Newton steps. Each may cross into another cell, so a few more than usual.
_CELL_ITERATIONS = 6  # The same inside one cell, where the convergence is quadratic.
_PRECISION = 1e-7  # In pixels: above the rounding of map coordinates.
# Share of the steady area below which a cell's own slopes would send a step too far.
_FLAT_CELL = 0.1
_BLOCK_CELLS = 32  # Cells that share one entry of the search trees.
_GOALS_AT_ONCE = 1000  # Of the search through cells, which bounds its memory.


@dataclass(frozen=True, eq=False)
class Lookup:
    """`lattice` has (R, C, 2) map positions for the pixels in `image`."""

    lattice: Lattice
    image: Box

    def __call__(self, goals: Array, start: Array | None = None) -> Array:
        """(M, 2) finite places to pixels. A `start` leads to the answer near it."""
        estimate = self._estimate(goals)
        if start is not None:
            estimate = np.where(is_finite(start)[:, None], start, estimate)
        found = self._newton(goals, estimate)
        unsure = np.flatnonzero(~self.image.contains(found))
        for first in range(0, len(unsure), _GOALS_AT_ONCE):
            some = unsure[first : first + _GOALS_AT_ONCE]
            goal, pixels = self._in_cells(goals[some])
            order = np.lexsort([lengths(pixels - estimate[some[goal]]), goal])
            best = order[np.unique(goal[order], return_index=True)[1]]
            found[some[goal[best]]] = pixels[best]
        return found

    def _estimate(self, goals: Array) -> Array:
        nodes, slopes, tree = self._starts
        nearest = tree.query(goals)[1]
        return nodes[nearest] + solve_each(slopes[nearest], goals - tree.data[nearest])

    def _newton(self, goals: Array, start: Array) -> Array:
        found, active = np.full_like(goals, np.nan), np.flatnonzero(is_finite(start))
        position, steady = start[active], self.lattice.steady_slopes(start[active])
        damping, last = np.ones(len(active)), np.full(len(active), np.inf)
        for _ in range(_ITERATIONS):
            values, *own = self.lattice.with_slopes(position)
            misfit, slopes = goals[active] - values, np.stack(own, axis=-1)
            size = lengths(misfit)
            done = size <= self._tolerance
            found[active[done]] = position[done]
            with np.errstate(all="ignore"):
                flat = ~(determinants(slopes) / determinants(steady) > _FLAT_CELL)
            slopes[flat] = steady[flat]
            damping = np.where(size < last, np.minimum(2 * damping, 1), damping / 3)
            position = position + damping[:, None] * solve_each(slopes, misfit)
            going = np.flatnonzero(~done & is_finite(position))
            if not len(going):
                break
            active, position, steady = active[going], position[going], steady[going]
            damping, last = damping[going], size[going]
        return found

    def _in_cells(self, goals: Array) -> tuple[Array, Array]:
        """Every answer within the lattice: the (K,) number of its goal, and the (K, 2) pixel."""
        goal, col, row = self._candidates(goals)
        places, cols, rows = self.lattice.values, self.lattice.cols, self.lattice.rows
        corners = np.array([places[row + j, col + i] for j in (0, 1) for i in (0, 1)]) - goals[goal]
        near = ((corners.min(axis=0) <= 0) & (corners.max(axis=0) >= 0)).all(axis=1)
        goal, col, row, (origin, right, below, far) = (
            *(v[near] for v in (goal, col, row)),
            corners[:, near],
        )
        right, below, twist = right - origin, below - origin, far - right - below + origin
        share = np.full((len(goal), 2), 0.5)
        with np.errstate(all="ignore"):
            for _ in range(_CELL_ITERATIONS):
                across, down = share[:, :1], share[:, 1:]
                misfit = origin + across * right + down * (below + across * twist)
                slopes = np.stack([right + down * twist, below + across * twist], axis=-1)
                share = share - solve_each(slopes, misfit)
            cell = Box(0, 0, 1, 1).grown(_PRECISION)
            inside = cell.contains(share) & (lengths(misfit) <= self._tolerance)
        sizes = np.column_stack([cols[col + 1] - cols[col], rows[row + 1] - rows[row]])
        return goal[inside], (np.column_stack([cols[col], rows[row]]) + share * sizes)[inside]

    def _candidates(self, goals: Array) -> tuple[Array, Array, Array]:
        """Pairs of a goal and a cell, by its column and row, whose block may hold the goal."""
        asked, pairs = spatial.cKDTree(goals), []
        for firsts, reach, tree in self._blocks:
            near = asked.sparse_distance_matrix(tree, reach, np.inf, output_type="ndarray")
            pairs.append(np.column_stack([near["i"], firsts[near["j"]]]))
        offsets = np.indices((1, *self._block_shape)).reshape(3, -1).T
        goal, col, row = (np.vstack(pairs)[:, None] + offsets).reshape(-1, 3).T
        exists = (col < len(self.lattice.cols) - 1) & (row < len(self.lattice.rows) - 1)
        return goal[exists], col[exists], row[exists]

    @lazy
    def _starts(self) -> tuple[Array, Array, spatial.cKDTree]:
        coarse = self.lattice.coarse(_START_NODES)
        slopes = self.lattice.steady_slopes(coarse.nodes())
        usable = determinants(slopes) != 0
        tree = spatial.cKDTree(coarse.values.reshape(-1, 2)[usable])
        return coarse.nodes()[usable], slopes[usable], tree

    @lazy
    def _tolerance(self) -> float:
        _, slopes, tree = self._starts
        pixel = np.sqrt(np.median(np.abs(determinants(slopes))))
        return float(_PRECISION * pixel + 8 * np.spacing(np.abs(tree.data).max()))

    @lazy
    def _block_shape(self) -> tuple[int, int]:
        """Columns and rows of cells that make a block about square on the ground."""
        steps = np.median(np.linalg.norm(self._starts[1], axis=1), axis=0)
        width, height = steps * [
            np.diff(at).mean() for at in (self.lattice.cols, self.lattice.rows)
        ]
        cols = int(np.clip(np.sqrt(_BLOCK_CELLS * height / width), 1, _BLOCK_CELLS))
        return cols, _BLOCK_CELLS // cols

    @lazy
    def _blocks(self) -> list[tuple[Array, float, spatial.cKDTree]]:
        """The blocks' first cells, their half size, and a tree of their middles.

        Each class of sizes has its own tree, so that a few large blocks do not widen every search.
        """
        places = self.lattice.values
        cols, rows = (
            np.arange(0, count - 1, step)
            for count, step in zip(places.shape[1::-1], self._block_shape)
        )

        def bounds(extreme: Any) -> Array:
            down = extreme.reduceat(extreme(places[1:], places[:-1]), rows, axis=0)
            return extreme.reduceat(extreme(down[:, 1:], down[:, :-1]), cols, axis=1).reshape(-1, 2)

        low, high = bounds(np.minimum), bounds(np.maximum)
        firsts = np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2)
        reach = (high - low).max(axis=1) / 2 + self._tolerance
        classes = np.floor(np.log2(np.maximum(reach / np.median(reach), 1)))
        return [
            (firsts[alike], float(reach[alike].max()), spatial.cKDTree((low + high)[alike] / 2))
            for alike in (classes == each for each in np.unique(classes))
        ]
