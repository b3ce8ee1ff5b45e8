"""Stacked regression (Wolpert 1992; Breiman 1996) of the collocation and a rough interpolant.

The likelihood finds the covariance that suits most points. On drawn maps the squared error is ruled
by the few places where the map tears or jumps, and there a rough interpolant does better. With the
leave-one-out errors e of the first and e′ of the second, the interpolant's share s minimises

    Σ |(1 − s)·eᵢ + s·e′ᵢ|²,   0 ≤ s ≤ 1

under a normal prior on s.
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
from .reweighting import Weighting
from .solver import Solver

_LENGTH = 8.0  # In RMS radii: so long that the interpolant is close to "affine + r".
# Of the signal's variance between neighbours: it nearly interpolates, yet survives close pairs.
_NUGGET = 0.02
# Of the share. Few points may miss the tears, so some roughness is expected anyway.
_PRIOR_MEAN = 0.3
_PRIOR_DEVIATION = 0.35  # Of the share: wide, so that the points decide once there are enough.
# A smaller one changes little, and is not worth one more solution in every warp.
_SMALLEST_SHARE = 0.15
_FEWEST_POINTS = 8  # With fewer, the share would be the prior's alone.


def stack(
    solver: Solver, weighting: Weighting, progress: Progress
) -> tuple[Estimate, Array] | None:
    """The estimate with the interpolant in it, or None if that would add little.

    With it comes the (N, 2) change in each leave-one-out error if s too is found without it.
    """
    estimate, usable = solver.estimate, weighting.kept & is_finite(weighting.errors)
    # The interpolant knows no noise, and would override what the points say of their own.
    if usable.sum() < _FEWEST_POINTS or np.isfinite(solver.problem.stated).any():
        return None
    nugget = _NUGGET * max(solver.sample.spacing, 1e-4) / _LENGTH
    rough = Parameters(Stationary("exponential", _LENGTH), "affine", 1.0, nugget)
    trial = Solver(solver.problem, replace(estimate, choices=(rough,)), progress)
    errors, variances = trial.leave_one_out(np.where(weighting.kept, 0, np.inf))
    usable &= is_finite(errors)
    differences = np.nan_to_num(errors - weighting.errors)
    share, without_each = _shares(weighting.errors[usable], differences[usable])
    if not share >= _SMALLEST_SHARE:
        return None
    size = float(np.mean(standardised(errors, variances)[usable]))
    rough = replace(rough, signal=size, noise=size * nugget, share=share, belief=0.0)
    others = (replace(one, share=one.share * (1 - share)) for one in estimate.choices)
    optimism = np.zeros_like(differences)
    optimism[usable] = (without_each - share)[:, None] * differences[usable]
    return replace(estimate, choices=(*others, rough)), optimism


def _shares(errors: Array, differences: Array) -> tuple[float, Array]:
    """The posterior s of least `|errors + s·differences|²`: from all points, and without each."""
    products, weights = -np.sum(errors * differences, axis=1), np.sum(differences**2, axis=1)
    if not weights.any():
        return 0.0, np.zeros(len(differences))
    scatter = np.sum((products - weights * products.sum() / weights.sum()) ** 2) / weights.sum()
    prior = max(scatter / _PRIOR_DEVIATION**2, 1e-6 * weights.sum())
    product, weight = products.sum() + prior * _PRIOR_MEAN, weights.sum() + prior
    return float(np.clip(product / weight, 0, 1)), np.clip(
        (product - products) / (weight - weights), 0, 1
    )
