"""The inverse at single nodes, each of which comes with a good prediction."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, is_finite, lengths
from ..progress import Progress

Function = Callable[[Array], Array]

_NODES_PER_CALL = 12_000  # Between two looks at the cancel button.
# The same for true inversions, each of which evaluates the mapping many times.
_SEARCHES_PER_CALL = 2000
_CORRECTIONS = 9  # Secant steps. A true inversion costs about ten, so it then takes over.


class Guesses(NamedTuple):
    """(M, 2) output `goals`, their `predicted` sources, and the inverse's (M, 2, 2) `slopes`."""

    goals: Array
    predicted: Array
    slopes: Array


@dataclass(frozen=True)
class NodeSolver:
    """`inverse` is the true inverse. `forward` is given where it is the cheap direction.

    One call of `forward` then usually corrects a prediction, where `inverse` would make ten.
    """

    inverse: Function
    forward: Function | None

    def exactly(self, goals: Array, progress: Progress) -> Array:
        solved = np.empty_like(goals)
        size = _NODES_PER_CALL if self.forward is None else _SEARCHES_PER_CALL
        for some in _batches(len(goals), progress, size):
            solved[some] = self.inverse(goals[some])
        return solved

    def quickly(self, guesses: Guesses, tolerance: float, progress: Progress) -> Array:
        """To a small share of `tolerance`. NaN where a few corrections do not settle it."""
        solved = np.full_like(guesses.goals, np.nan)
        if self.forward is not None:
            for some in _batches(len(solved), progress):
                batch = Guesses(*(values[some] for values in guesses))
                solved[some] = _correct(self.forward, batch, tolerance)
        return solved

    def misses(self, guesses: Guesses, progress: Progress) -> Array:
        """(M,) how far off the predictions are, in the source."""
        goals, predicted, slopes = guesses
        if self.forward is None:
            return lengths(self.exactly(goals, progress) - predicted)
        misfit = np.empty_like(goals)
        for some in _batches(len(goals), progress):
            misfit[some] = self.forward(predicted[some]) - goals[some]
        return lengths(_times(slopes, misfit))


def _batches(count: int, progress: Progress, size: int = _NODES_PER_CALL) -> Iterator[slice]:
    for start in range(0, count, size):
        progress.check()
        yield slice(start, start + size)


def _correct(forward: Function, guesses: Guesses, tolerance: float) -> Array:
    """Broyden's (1965) secant method."""
    position, solved = guesses.predicted.copy(), np.full_like(guesses.goals, np.nan)
    active = np.flatnonzero(is_finite(position))
    slopes, last = guesses.slopes[active], None
    with np.errstate(all="ignore"):
        for _ in range(_CORRECTIONS):
            if not len(active):
                break
            misfit = guesses.goals[active] - forward(position[active])
            if last is not None:
                slopes = _updated(slopes, last[0], last[1] - misfit)
            step = _times(slopes, misfit)
            position[active] += step
            # A step leaves only a small share of itself as an error.
            size = lengths(step)
            settled = active[size <= tolerance]
            solved[settled] = position[settled]
            going = np.flatnonzero(size > tolerance)
            active, slopes, last = active[going], slopes[going], (step[going], misfit[going])
    return solved


def _updated(slopes: Array, step: Array, effect: Array) -> Array:
    """The least change to the slopes that explains the effect of the last step."""
    row = step[:, :1] * slopes[:, 0] + step[:, 1:] * slopes[:, 1]
    row /= np.sum(row * effect, axis=1, keepdims=True)
    return slopes + (step - _times(slopes, effect))[:, :, None] * row[:, None]


def _times(matrices: Array, vectors: Array) -> Array:
    return matrices[:, :, 0] * vectors[:, :1] + matrices[:, :, 1] * vectors[:, 1:]
