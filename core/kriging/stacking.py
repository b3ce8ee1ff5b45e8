"""A share of a rough interpolant in the estimate, as large as the held-out errors warrant.

The likelihood finds the covariance that suits most points. On drawn maps the squared error is
ruled by the few places where the map tears or jumps, and there a rough interpolant does better.
So the two are stacked (Wolpert 1992; Breiman 1996).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry import Array, is_finite
from ..progress import Progress
from .calibration import standardised
from .covariance import Stationary
from .posterior import Parameters
from .problem import Estimate
from .reweighting import Verdict
from .solver import Solver

_LENGTH = 8.0  # So long that the interpolant is close to "affine + r".
_NUGGET = 0.02  # Of the signal's variance between neighbours.
_PRIOR_MEAN, _PRIOR_DEVIATION = 0.3, 0.35
_SMALLEST_SHARE = 0.15
_FEWEST_POINTS = 8


def stack(solver: Solver, verdict: Verdict, progress: Progress) -> tuple[Estimate, Array] | None:
    """The estimate with the interpolant in it, or None if that would add little.

    With it comes the (N, 2) change in each leave-one-out error if its point has no say.
    """
    estimate, usable = solver.estimate, verdict.kept & is_finite(verdict.errors)
    # The interpolant knows no noise, and would override what the points say of their own.
    if usable.sum() < _FEWEST_POINTS or np.isfinite(solver.problem.stated).any():
        return None
    nugget = _NUGGET * max(solver.sample.spacing, 1e-4) / _LENGTH
    rough = Parameters(Stationary("exponential", _LENGTH), "affine", 1.0, nugget)
    trial = Solver(solver.problem, replace(estimate, choices=(rough,)), progress)
    errors, variances = trial.leave_one_out(np.where(verdict.kept, 0, np.inf))
    usable &= is_finite(errors)
    gaps = np.nan_to_num(errors - verdict.errors)
    share, without_each = _shares(verdict.errors[usable], gaps[usable])
    if not share >= _SMALLEST_SHARE:
        return None
    size = float(np.mean(standardised(errors, variances)[usable]))
    rough = replace(rough, signal=size, noise=size * nugget, share=share, belief=0.0)
    others = (replace(one, share=one.share * (1 - share)) for one in estimate.choices)
    optimism = np.zeros_like(gaps)
    optimism[usable] = (without_each - share)[:, None] * gaps[usable]
    return replace(estimate, choices=(*others, rough)), optimism


def _shares(errors: Array, gaps: Array) -> tuple[float, Array]:
    """The posterior s of least `|errors + s·gaps|²`: from all points, and from all but each."""
    pulls, weights = -np.sum(errors * gaps, axis=1), np.sum(gaps**2, axis=1)
    if not weights.any():
        return 0.0, np.zeros(len(gaps))
    scatter = np.sum((pulls - weights * pulls.sum() / weights.sum()) ** 2) / weights.sum()
    prior = max(scatter / _PRIOR_DEVIATION**2, 1e-6 * weights.sum())
    pull, weight = pulls.sum() + prior * _PRIOR_MEAN, weights.sum() + prior
    return float(np.clip(pull / weight, 0, 1)), np.clip((pull - pulls) / (weight - weights), 0, 1)
