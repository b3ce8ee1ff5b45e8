"""The true inverse of any mapping, by Newton's method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Box, is_finite, lengths, solve_each
from ..lazy_scipy import spatial
from ..mapping import Mapping, differentiate
from ..support.lazy import lazy

DERIVATIVE_STEP = 1e-6  # Of the extent: far below a pixel, and far above rounding.
# Misfit at which to stop, as a share of the output's extent: a little above rounding.
_GOAL = 1e-10
# The same for an iteration that stalls, as at a kink. It is still far below a pixel.
_GOOD_ENOUGH = 2e-8
_ITERATIONS = 40  # Newton steps. A few are usual, but beside a fold the convergence is only linear.
_HALVINGS = 10  # Of a step that brings no gain, before the start is given up.
_LEAST_GAIN = 0.999  # New over old misfit. It ends a creep towards a minimum that is no answer.
_CHEAP_CALL = 1000  # Points, below which the overhead of a call to the mapping outweighs its work.
_TABLE_NODES = 2500  # About 50 a side, so that the nearest entry starts Newton's method close by.
_SHEET = 5  # Table steps: the furthest that a second start lies in an even stretch of the table.
_SECOND_STARTS = (1, 2, 4, 7, 12, 20)  # Ranks among the table's nearest entries.


@dataclass(frozen=True, eq=False)
class Inverter:
    """Solves `mapping(x) = goal`.

    `box` is where answers are wanted, and `anchors` are the control points in it. `is_folded`
    tells whether the box may hold several answers. Then the one nearest to `guide(goal)` is taken.
    """

    mapping: Mapping
    box: Box
    anchors: Array
    is_folded: Callable[[], bool]
    guide: Callable[[Array], Array]

    def __call__(self, goals: Array, start: Array | None = None) -> Array:
        """NaN where there is no answer. Answers reached from a given `start` are taken as found."""
        exact = self.mapping.exact_inverse(goals)
        if exact is not None:
            return exact
        found = np.full_like(goals, np.nan) if start is None else self._newton(goals, start)
        missing = ~is_finite(found)
        if missing.any():
            found[missing] = self._search(goals[missing])
        return found

    def _search(self, goals: Array) -> Array:
        nodes, tree = self._table
        best = self._newton(goals, nodes[tree.query(goals)[1]])
        folded = self.is_folded()
        unsure = np.flatnonzero(~is_finite(best) | folded)
        if len(unsure):
            best[unsure] = self._choose(goals[unsure], best[unsure])
        lost = np.flatnonzero(~is_finite(best))
        for start in range(0, len(lost), _CHEAP_CALL):
            some = lost[start : start + _CHEAP_CALL]
            best[some] = self._search_cells(goals[some])
        return best

    def _search_cells(self, goals: Array) -> Array:
        """Start in every cell that may hold the goal.

        Beside a fold the nearest entries of the table may all lie on a sheet that ends short of it.
        """
        middles, low, high = self._cells
        x, y = goals.T[:, :, None]
        holds = (x >= low[:, 0]) & (x <= high[:, 0]) & (y >= low[:, 1]) & (y <= high[:, 1])
        goal, cell = np.nonzero(holds)
        found = np.full_like(goals, np.nan)
        if len(goal):
            answers = self._newton(goals[goal], middles[cell])
            misses = lengths(answers - self.guide(goals[goal]))
            order = np.lexsort([misses, ~self.box.contains(answers), goal])
            best = order[np.unique(goal[order], return_index=True)[1]]
            found[goal[best]] = answers[best]
        return found

    def _choose(self, goals: Array, first: Array) -> Array:
        """The best of the answers that several starts lead to."""
        nodes, tree = self._table
        guide = self.guide(goals)
        ranks = [min(rank + 1, tree.n) for rank in _SECOND_STARTS]
        starts = nodes[tree.query(goals, ranks)[1]]
        best = self._better(first, self._newton(goals, guide), guide)
        # Where the guide and the table agree, further starts would only find that answer again,
        # unless they lie on another sheet that is nearer to the guide.
        same_sheet = lengths(starts - first[:, None]).max(axis=1) < _SHEET * self._table_step
        settled = (lengths(best - first) < 1e-5 * self.box.size) & (
            same_sheet | (lengths(best - guide) < 0.5 * self._table_step)
        )
        rest = np.flatnonzero(~settled)
        others = self._newton(np.repeat(goals[rest], len(ranks), 0), starts[rest].reshape(-1, 2))
        for other in others.reshape(len(rest), len(ranks), 2).transpose(1, 0, 2):
            best[rest] = self._better(best[rest], other, guide[rest])
        return best

    def _better(self, one: Array, other: Array, guide: Array) -> Array:
        """An answer on the image beats one off it, and then the nearer to the guide wins."""
        box = self.box.grown(1e-6 * self.box.size)
        one_in, other_in = box.contains(one), box.contains(other)
        nearer = lengths(other - guide) < lengths(one - guide)
        take = ~is_finite(one) | np.where(one_in == other_in, nearer, other_in)
        return np.where(take[:, None], other, one)

    def _newton(self, goals: Array, start: Array) -> Array:
        position = np.array(start, dtype=float)
        misfit = np.full_like(goals, np.inf)
        active = np.flatnonzero(is_finite(position))
        rounding = 4 * np.spacing(np.abs(goals).max(axis=1, initial=0))
        with np.errstate(all="ignore"):
            misfit[active] = self.mapping(position[active]) - goals[active]
            for _ in range(_ITERATIONS):
                active = active[lengths(misfit[active]) > _GOAL * self._reach + rounding[active]]
                if not len(active):
                    break
                active = self._advance(active, goals, position, misfit)
        position[~(lengths(misfit) <= _GOOD_ENOUGH * self._reach + rounding)] = np.nan
        return position

    def _advance(self, active: Array, goals: Array, position: Array, misfit: Array) -> Array:
        """Take one damped step in place, and return the points that it brought nearer."""
        size = self.box.size
        values = goals[active] + misfit[active]
        slopes = differentiate(self.mapping, position[active], DERIVATIVE_STEP * size, values)
        step = solve_each(slopes, misfit[active])
        limit = size / 2 + lengths(position[active] - self.box.centre)
        step *= np.minimum(1, limit / lengths(step))[:, None]
        improved = np.zeros(len(active), dtype=bool)
        waiting = np.flatnonzero(is_finite(step))
        shares = 0.5 ** np.arange(_HALVINGS)
        while len(waiting) and len(shares):
            # For a few points a call costs more than its work, so they try all shares at once.
            count = max(_CHEAP_CALL // len(waiting), 1) if len(shares) < _HALVINGS else 1
            tried, shares, index = shares[:count], shares[count:], active[waiting]
            trials = position[index] - tried[:, None, None] * step[waiting]
            errors = self.mapping(trials.reshape(-1, 2)).reshape(trials.shape) - goals[index]
            nearer = lengths(errors) < _LEAST_GAIN * lengths(misfit[index])
            moved = np.flatnonzero(nearer.any(axis=0))
            longest = nearer.argmax(axis=0)[moved]
            position[index[moved]] = trials[longest, moved]
            misfit[index[moved]] = errors[longest, moved]
            improved[waiting[moved]] = True
            waiting = waiting[~improved[waiting]]
        return active[improved]

    @lazy
    def _lattice(self) -> tuple[Array, Array]:
        """(rows, columns, 2) inputs and their outputs."""
        inputs = self.box.even_lattice(_TABLE_NODES)
        return inputs, self.mapping(inputs.reshape(-1, 2)).reshape(inputs.shape)

    @lazy
    def _cells(self) -> tuple[Array, Array, Array]:
        """The middle of each cell of the lattice, and the lower and upper bounds of its outputs."""
        inputs, outputs = (
            np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, :-1], at[1:, 1:]]).reshape(4, -1, 2)
            for at in self._lattice
        )
        return inputs.mean(axis=0), outputs.min(axis=0), outputs.max(axis=0)

    @lazy
    def _table(self) -> tuple[Array, spatial.cKDTree]:
        """Inputs all over the box, and a search tree of their outputs."""
        anchors = self.anchors[:: 1 + len(self.anchors) // 20_000]
        nodes = np.vstack([self._lattice[0].reshape(-1, 2), anchors])
        values = np.vstack([self._lattice[1].reshape(-1, 2), self.mapping(anchors)])
        finite = is_finite(values)
        return nodes[finite], spatial.cKDTree(values[finite])

    @property
    def _table_step(self) -> float:
        return float(np.sqrt(self.box.width * self.box.height / _TABLE_NODES))

    @lazy
    def _reach(self) -> float:
        return Box.around(self.mapping(self.anchors[:: 1 + len(self.anchors) // 100])).size
