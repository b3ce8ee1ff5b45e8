"""The true inverse of any mapping, by Newton's method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .geometry import Array, Box, is_finite, lengths, solve_each
from .lazy import lazy
from .lazy_scipy import spatial
from .mapping import Mapping, differentiate

DERIVATIVE_STEP = 1e-6
_GOAL, _GOOD_ENOUGH = 1e-10, 2e-8  # Misfits, as shares of the output's extent.
_ITERATIONS, _HALVINGS = 40, 10
_TABLE_NODES = 2500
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
        return best

    def _choose(self, goals: Array, first: Array) -> Array:
        """The best of the answers that several starts lead to."""
        nodes, tree = self._table
        guide = self.guide(goals)
        nearest = np.minimum(
            tree.query(goals, [rank + 1 for rank in _SECOND_STARTS])[1], tree.n - 1
        )
        best = self._better(first, self._newton(goals, guide), guide)
        # Where the guide and the table agree, further starts would only find that answer again.
        settled = (lengths(best - first) < 1e-5 * self.box.size) & (
            lengths(best - guide) < 0.5 * self._table_step
        )
        rest = np.flatnonzero(~settled)
        for starts in nearest[rest].T:
            other = self._newton(goals[rest], nodes[starts])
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
        for halving in range(_HALVINGS):
            index = active[waiting]
            trial = position[index] - step[waiting] / 2**halving
            error = self.mapping(trial) - goals[index]
            nearer = lengths(error) < 0.9999 * lengths(misfit[index])
            position[index[nearer]], misfit[index[nearer]] = trial[nearer], error[nearer]
            improved[waiting[nearer]] = True
            waiting = waiting[~nearer]
            if not len(waiting):
                break
        return active[improved]

    @lazy
    def _table(self) -> tuple[Array, spatial.cKDTree]:
        """Inputs all over the box, and a search tree of their outputs."""
        anchors = self.anchors[:: 1 + len(self.anchors) // 20_000]
        nodes = np.vstack([self.box.even_lattice(_TABLE_NODES).reshape(-1, 2), anchors])
        values = self.mapping(nodes)
        finite = is_finite(values)
        return nodes[finite], spatial.cKDTree(values[finite])

    @property
    def _table_step(self) -> float:
        return float(np.sqrt(self.box.width * self.box.height / _TABLE_NODES))

    @lazy
    def _reach(self) -> float:
        return Box.around(self.mapping(self.anchors[:: 1 + len(self.anchors) // 100])).size
