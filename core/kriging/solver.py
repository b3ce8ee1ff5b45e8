"""The collocation solution for fixed covariance parameters, under any weights of the points.

A weight enters as an extra variance on the diagonal: `signal·K + diag(noise + extra)`. The same
device, a local nugget, relaxes the field where close points that disagree would fold it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry import Array, determinants, rms
from ..progress import Progress
from .calibration import Calibration, calibrate
from .covariance import as_pairs
from .describe import describe
from .equations import Field, Mixture
from .mapping import KrigedMapping
from .neighbourhoods import neighbours
from .partition_of_unity import PartitionOfUnity
from .posterior import krige
from .problem import ASSUMED_NOISE, Estimate, Problem, for_likelihood
from .reweighting import Weighting, reweigh

# Points. More are kriged locally, since each reweighting costs the cube of their number.
MOST_DENSE = 1_200

# Of the extent. Exact points differ by rounding alone, which must mark no blunder.
_SMALLEST_ERROR = 1e-5
_RMSE_GROWTH_ALLOWED = 1.03  # As a factor. A fold that costs more to remove is taken to be real.
_PROBED_NEIGHBOURS = 4  # Of each point. Narrow folds arise between close points, so few are enough.
_COLLAPSED_AREA = 0.05  # Of the median Jacobian determinant: so near a fold that it counts as one.


class Solver:
    """`field` is the latest solution."""

    field: Field

    def __init__(self, problem: Problem, estimate: Estimate, progress: Progress) -> None:
        self.problem, self.estimate, self._progress = problem, estimate, progress
        self.sample = for_likelihood(problem.sample(estimate.typical, estimate.unstated))
        self._noise = estimate.noise * self.sample.relative

    def leave_one_out(self, extra: Array) -> tuple[Array, Array]:
        """Solve, and return what `LeaveOneOut` describes."""
        self._progress.check()
        kept, sample = np.isfinite(extra), self.sample
        self.field = self._solve(np.flatnonzero(kept), extra)
        errors, variances = np.empty(len(kept), dtype=complex), np.empty(len(kept))
        errors[kept], variances[kept] = self.field.leave_one_out()
        if not kept.all():
            errors[~kept], variances[~kept] = self.field.predict(sample.points[~kept])
            errors[~kept] -= sample.values[~kept]
        return as_pairs(errors), variances + self._noise

    def reweigh(self, start: Array | None, passes: int) -> Weighting:
        return reweigh(
            self.sample.points,
            self.leave_one_out,
            start,
            floor=_SMALLEST_ERROR * self.problem.extent,
            noise=self._noise,
            passes=passes,
        )

    def unfold(self, weighting: Weighting, relaxations: Sequence[float]) -> None:
        """Loosen `field` at close points that turn the image over, unless the fold is real.

        Each of `relaxations` adds that many leave-one-out variances to the noise of the points
        still at a fold. The fold is taken to be real if that spoils the held-out errors.
        """
        kept, extra = np.flatnonzero(weighting.kept), weighting.extra
        if not 3 < len(kept) <= MOST_DENSE:
            return
        near = neighbours(self.sample.points[kept], _PROBED_NEIGHBOURS)
        pairs = np.column_stack([np.repeat(kept, near.shape[1]), kept[near.ravel()]])
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
        for relaxation in relaxations:
            at_fold = np.unique(pairs[self._is_folded(pairs)])
            if not len(at_fold):
                return
            before, extra = self.field, extra.copy()
            extra[at_fold] += relaxation * np.nan_to_num(weighting.variances[at_fold])
            errors = self.leave_one_out(extra)[0]
            if rms(errors[kept]) > _RMSE_GROWTH_ALLOWED * rms(weighting.errors[kept]):
                self.field = before
                return

    def mapping(self, weighting: Weighting, errors: Array) -> KrigedMapping:
        """The latest solution, calibrated on `errors`: the weighting's, with optimism removed."""
        problem, estimate, kept = self.problem, self.estimate, weighting.kept
        noise = float(np.median(self._noise))
        calibration = calibrate(
            self.sample.points[kept],
            errors[kept],
            weighting.variances[kept],
            noise,
            estimate.freedom,
            spare=1 - float(kept.mean()),
        )
        if np.isfinite(problem.stated).any():  # The points' own σ are in the variances already.
            calibration = replace(calibration, factor=max(calibration.factor, 1.0))
        found = describe(estimate, problem.chart, noise * calibration.factor)
        assumed = len(kept) <= 3 and np.isnan(problem.stated).any()
        cautions = (ASSUMED_NOISE.format(count=len(kept)),) if assumed else ()
        return KrigedMapping(
            problem.base, problem.chart, self.field, estimate, calibration, errors, found, cautions
        )

    def _is_folded(self, pairs: Array) -> Array:
        """Half-way between each pair of points."""
        problem = self.problem
        mapping = KrigedMapping(
            problem.base, problem.chart, self.field, self.estimate, Calibration(0.0), np.empty(0)
        )
        areas = determinants(mapping.jacobian(problem.observations.source[pairs].mean(axis=1)))
        return areas / (np.median(areas) or 1.0) < _COLLAPSED_AREA

    def _solve(self, rows: Array, extra: Array) -> Field:
        def some(which: Array | slice) -> Mixture:
            return krige(self.estimate.choices, self.sample.subset(rows[which]), extra[rows[which]])

        if len(rows) <= MOST_DENSE:
            return some(slice(None))
        return PartitionOfUnity.solve(self.sample.points[rows], some, self._progress)
