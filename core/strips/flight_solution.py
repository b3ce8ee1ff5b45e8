"""The flight path that given statistics imply, with less weight for points that disagree."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..geometry import Array
from ..kriging.reweighting import Verdict, reweigh
from ..progress import Progress
from .flight_statistics import Statistics, estimate
from .motions import AXES
from .regression import Posterior, Regression, noise_variance, solve
from .segments import Strip

_ESTIMATES = 3
_DRAWS_TO_JUDGE = 24
_LEAST_TRUST = 1e-8  # Leaves a point out of the fit, and still gives its error.
_ROUNDING = 0.02  # In pixels: no smaller error marks a blunder.


class Solution:
    """`verdict` has the points' weights and leave-one-out errors, in the order of the strip.

    `picking` is each point's (N,) radial noise variance in target units, and `noise` the (2,)
    factors on the nominal variances across and along the track that lead to it.
    """

    def __init__(
        self, strip: Strip, statistics: Statistics, start: Array | None, progress: Progress
    ) -> None:
        self.statistics, self._progress = statistics, progress
        self.stretches = strip.seen_as(statistics.view).cut(statistics.length)
        self.noise = np.array([noise_variance(draws) for draws in statistics.parameters])
        self._problems = [[part.problem(axis) for axis in AXES] for part in self.stretches]
        self._says = [part.say(strip.lines[part.members]) for part in self.stretches]
        self.picking = np.zeros(len(strip.points))
        for part, say in zip(self.stretches, self._says):
            self.picking[part.members] += say * part.unit**2 * (part.noise**2 @ self.noise)
        self._pinned = strip.points.pinned
        self._regressions: list[list[Regression]] = []
        floor = _ROUNDING * strip.points.pixel * self.stretches[0].unit / strip.half_width
        judge = partial(self._leave_one_out, most_draws=_DRAWS_TO_JUDGE)
        verdict = reweigh(
            strip.points.source, judge, start, floor=floor, noise=self.picking, progress=progress
        )
        if len(statistics.parameters[0]) > _DRAWS_TO_JUDGE:
            errors, variances = self._leave_one_out(verdict.extra, None)
            verdict = verdict._replace(errors=errors, variances=variances)
        self.verdict: Verdict = verdict._replace(extra=np.where(self._pinned, 0, verdict.extra))

    @property
    def trust(self) -> Array:
        """(N,) weights, from 0 to 1."""
        return self._trust(self.verdict.extra)

    def posteriors(self) -> Iterator[tuple[Posterior, ...]]:
        """For each stretch, one for each axis."""
        return (tuple(axis.posterior() for axis in both) for both in self._regressions)

    def _trust(self, extra: Array) -> Array:
        return np.where(self._pinned, 1, 1 / (1 + extra / self.picking))

    def _leave_one_out(self, extra: Array, most_draws: int | None) -> tuple[Array, Array]:
        trust = np.maximum(self._trust(extra), _LEAST_TRUST)
        errors, variances = np.zeros((len(extra), 2)), self.picking.copy()
        self._regressions = []
        for part, problems, say in zip(self.stretches, self._problems, self._says):
            self._progress.check()
            own = trust[part.members]
            both = [
                solve(problem.weighted(own), draws[:most_draws])
                for problem, draws in zip(problems, self.statistics.parameters)
            ]
            self._regressions.append(both)
            scales = part.unit * part.noise.T / np.sqrt(own)
            for regression, scale, direction in zip(both, scales, part.directions):
                errors[part.members] += np.outer(say * scale * regression.errors, direction)
                variances[part.members] += say * scale**2 * regression.variances
        return errors, variances


def estimate_and_solve(strip: Strip, progress: Progress) -> Solution:
    """Blunders inflate the statistics, so those are estimated again once blunders are found."""
    trust, extra = strip.plausible.astype(float), None
    for done in range(_ESTIMATES):
        stage = progress.part(1 - 0.3**done, 1 - 0.3 ** (done + 1))
        statistics = estimate(strip, trust, stage.part(0, 0.8))
        solution = Solution(strip, statistics, extra, stage.quiet())
        verdict = solution.verdict
        squares = np.nan_to_num(np.sum(verdict.errors**2, axis=1) / verdict.variances)
        before, after = (np.sum(squares * weights) for weights in (trust, solution.trust))
        if abs(before - after) <= (0.1 + 10 / len(trust)) * max(before, after):
            break
        trust, extra = solution.trust, verdict.extra
    return solution
