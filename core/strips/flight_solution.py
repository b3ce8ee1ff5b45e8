"""The collocation of the flight path for given statistics, with robust weights.

Each segment and axis is one Bayesian linear regression (`regression`), in which a point's noise
variance is divided by its weight w. The weights come from the leave-one-out errors, by the
iteration of `kriging.reweighting`:

    w = 1 / (1 + extra variance / picking variance)
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..geometry import Array
from ..kriging.reweighting import Weighting, reweigh
from ..progress import Progress
from .flight_statistics import Statistics, estimate
from .motions import AXES
from .regression import Posterior, Regression, noise_variance, solve
from .segments import Strip

# Of the statistics, at most. Each is dear, and only changed weights call for another.
_ESTIMATES = 3
_DRAWS_FOR_WEIGHTS = 24  # Posterior draws used while reweighting, for speed. The result uses all.
_LEAST_WEIGHT = 1e-8  # Leaves a point out of the fit, and still gives its error.
_ROUNDING = 0.02  # In pixels: no smaller error marks a blunder.


class Solution:
    """`weighting` has the points' weights and leave-one-out errors, in the order of the strip.

    `picking` is each point's (N,) radial noise variance in target units, and `noise` the (2,)
    factors on the nominal variances across and along the track that lead to it.
    """

    def __init__(
        self, strip: Strip, statistics: Statistics, start: Array | None, progress: Progress
    ) -> None:
        self.statistics, self._progress = statistics, progress
        self.segments = strip.seen_as(statistics.view).cut(statistics.length)
        self.noise = np.array([noise_variance(draws) for draws in statistics.parameters])
        self._problems = [[part.problem(axis) for axis in AXES] for part in self.segments]
        self._blends = [part.blend_weights(strip.lines[part.members]) for part in self.segments]
        self.picking = np.zeros(len(strip.points))
        for part, blend in zip(self.segments, self._blends):
            self.picking[part.members] += blend * part.unit**2 * (part.noise**2 @ self.noise)
        self._pinned = strip.points.pinned
        self._regressions: list[list[Regression]] = []
        floor = _ROUNDING * strip.points.pixel * self.segments[0].unit / strip.half_width
        leave_one_out = partial(self._leave_one_out, most_draws=_DRAWS_FOR_WEIGHTS)
        weighting = reweigh(
            strip.points.source,
            leave_one_out,
            start,
            floor=floor,
            noise=self.picking,
            progress=progress,
        )
        if len(statistics.parameters[0]) > _DRAWS_FOR_WEIGHTS:
            errors, variances = self._leave_one_out(weighting.extra, None)
            weighting = weighting._replace(errors=errors, variances=variances)
        self.weighting: Weighting = weighting._replace(
            extra=np.where(self._pinned, 0, weighting.extra)
        )

    @property
    def weights(self) -> Array:
        """(N,) weights, from 0 to 1."""
        return self._weights(self.weighting.extra)

    def posteriors(self) -> Iterator[tuple[Posterior, ...]]:
        """For each segment, one for each axis."""
        return (tuple(axis.posterior() for axis in both) for both in self._regressions)

    def _weights(self, extra: Array) -> Array:
        return np.where(self._pinned, 1, 1 / (1 + extra / self.picking))

    def _leave_one_out(self, extra: Array, most_draws: int | None) -> tuple[Array, Array]:
        weights = np.maximum(self._weights(extra), _LEAST_WEIGHT)
        errors, variances = np.zeros((len(extra), 2)), self.picking.copy()
        self._regressions = []
        for part, problems, blend in zip(self.segments, self._problems, self._blends):
            self._progress.check()
            own = weights[part.members]
            both = [
                solve(problem.weighted(own), draws[:most_draws])
                for problem, draws in zip(problems, self.statistics.parameters)
            ]
            self._regressions.append(both)
            scales = part.unit * part.noise.T / np.sqrt(own)
            for regression, scale, direction in zip(both, scales, part.directions):
                errors[part.members] += np.outer(blend * scale * regression.errors, direction)
                variances[part.members] += blend * scale**2 * regression.variances
        return errors, variances


def estimate_and_solve(strip: Strip, progress: Progress) -> Solution:
    """Blunders inflate the statistics, so those are estimated again once blunders are found."""
    weights, extra = strip.plausible.astype(float), None
    for done in range(_ESTIMATES):
        stage = progress.part(1 - 0.3**done, 1 - 0.3 ** (done + 1))
        statistics = estimate(strip, weights, stage.part(0, 0.8))
        solution = Solution(strip, statistics, extra, stage.quiet())
        weighting = solution.weighting
        squares = np.nan_to_num(np.sum(weighting.errors**2, axis=1) / weighting.variances)
        before, after = (np.sum(squares * each) for each in (weights, solution.weights))
        if abs(before - after) <= (0.1 + 10 / len(weights)) * max(before, after):
            break
        weights, extra = solution.weights, weighting.extra
    return solution
