"""Robust estimation by iterative reweighting, after the Danish method (Krarup et al. 1980).

The test statistic is the standardised leave-one-out error, as in data snooping (Baarda 1968), with
a scale s from medians: `tᵢ = |eᵢ| / (s·√vᵢ)`, where vᵢ is its predicted variance. The weight
function redescends in three parts:

    w = 1          up to t = c
    w = (c / t)⁴   from there to the rejection limit
    w = 0          beyond it

A weight acts as the extra variance `vᵢ·(1 / w − 1)` on the point's noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry import Array, is_finite
from ..progress import SILENT, Progress
from .calibration import normal_quantile, standardised
from .neighbourhoods import neighbours

LeaveOneOut = Callable[[Array], tuple[Array, Array]]
"""Given (N,) variances to add to the points' noise, infinite for those to leave out: the (N, 2)
leave-one-out errors, and their (N,) radial variances without the point's own addition."""

# With fewer, an affine trend leaves too little redundancy to tell which point is wrong.
FEWEST_POINTS = 6
# The limit c, in usual RMS errors, where noise rules: 0.2 % of normal errors exceed it.
_SOFT = 2.5
# The rejection limit, in usual RMS errors: far out, since real errors have heavy tails.
_GROSS = 7.0
# The limit c where the signal rules, and a large error is more often a true feature.
_SOFT_IN_SIGNAL = 6.0
# Points whose median gives the local scale. A few blunders among them do not move it.
_NEIGHBOURS = 16
# Points whose errors a blunder raises too: about those that it shares a triangle with.
_ADJACENT = 6
_SMALL_SET = 40  # Points up to which the worst are first left out one by one, at one solution each.
# Share of good points that lose weight. With few points, c rises to keep it.
_SOFT_FALSE_ALARMS = 2e-3
# Share of good points that may be rejected, which raises that limit alike.
_GROSS_FALSE_ALARMS = 1e-4
_WEIGHT_CHANGE = 0.2  # A smaller change of a weight is not worth another solution.
_UNSETTLED_SHARE = 0.001  # Of the points: among thousands, a few weights never come to rest.
_SHARP_DROP = 0.7  # Ratio of new to old weight below which only the worst of adjacent points drops.
# Of a scale from the median against one from the mean, roughly, in points.
_MEDIAN_EFFICIENCY = 0.7
_LOG_MEDIAN_VARIANCE = 2.5  # Over n: about the variance of the log of a median of n squared errors.


class Weighting(NamedTuple):
    """`extra` is as in `LeaveOneOut`, and gave the `errors` and `variances`.

    A point's score is its error in multiples of the RMS error that is usual for such a point
    there. `freedom` is the number of points from which that is known.
    """

    extra: Array
    errors: Array
    variances: Array
    scores: Array
    freedom: float

    @property
    def kept(self) -> Array:
        return np.isfinite(self.extra)


def freedom_of(count: int) -> float:
    """As in `Weighting`, after the trend, the point itself and the median's loss of efficiency."""
    return max(_MEDIAN_EFFICIENCY * (count - 4), 0.5)


def score_limit(nominal: float, tail: float, freedom: float) -> float:
    """`nominal`, or more if so few points let a share `tail` of normal errors score higher."""
    return max(nominal, math.sqrt(normal_quantile(freedom, tail)))


def blunder_reason(score: float) -> str:
    return f"Its leave-one-out error is {score:,.1f} times what is usual there."


def reweigh(
    points: Array,
    leave_one_out: LeaveOneOut,
    start: Array | None = None,
    *,
    floor: float = 0.0,
    noise: Array | None = None,
    passes: int = 6,
    progress: Progress = SILENT,
) -> Weighting:
    """Alternate between the errors and the weights until they agree, from the `start` of `extra`.

    No error is taken to be usually smaller than `floor`, so that rounding makes no blunders.
    `noise` is the part of each variance that is picking error, by default all of it.
    """
    near = neighbours(points, _NEIGHBOURS)

    def evaluate(extra: Array) -> Weighting:
        progress.check()
        errors, variances = leave_one_out(extra)
        found = _scores(near, errors, variances, floor, np.isfinite(extra))
        return Weighting(extra, errors, variances, found, freedom_of(len(points)))

    weighting = evaluate(np.zeros(len(points)) if start is None else start)
    if len(points) < FEWEST_POINTS:
        return weighting
    if start is None and len(points) <= _SMALL_SET:
        # Among few points a blunder spoils every error, and shows only once it is left out.
        for _ in range(min(len(points) - FEWEST_POINTS + 1, len(points) // 4)):
            worst = np.argmax(np.where(weighting.kept, weighting.scores, -1))
            weighting = evaluate(np.where(np.arange(len(points)) == worst, np.inf, weighting.extra))
        passes += 2
    for _ in range(passes):
        extra = _next_extra(weighting, near[:, :_ADJACENT], noise)
        change = np.abs(_weights(extra, weighting) - _weights(weighting.extra, weighting))
        same_points = (np.isfinite(extra) == weighting.kept).all()
        if same_points and np.mean(change > _WEIGHT_CHANGE) <= _UNSETTLED_SHARE:
            break
        weighting = evaluate(extra)
    return weighting


def scores(points: Array, errors: Array, variances: Array, floor: float = 0.0) -> Array:
    """(N,) errors in multiples of their usual size, which medians tell. 0 for an unknown error."""
    return _scores(neighbours(points, _NEIGHBOURS), errors, variances, floor, True)


def _scores(
    near: Array, errors: Array, variances: Array, floor: float, kept: Array | bool
) -> Array:
    ratios, known = standardised(errors, variances), is_finite(errors)
    if not known.any():
        return np.zeros(len(errors))
    overall = max(np.median(ratios[known]), 1e-150)
    ratios = np.where(known & kept, ratios, overall)
    usual = np.full(len(errors), overall)
    if len(errors) > 2 * near.shape[1]:
        # Empirical Bayes: the neighbours' median counts as far as it varies more than by chance.
        departure = np.log(np.maximum(np.median(ratios[near], axis=1) / overall, 1e-12))
        sampling_variance = _LOG_MEDIAN_VARIANCE / near.shape[1]
        shrinkage = 1 - sampling_variance / np.maximum(np.mean(departure**2), sampling_variance)
        usual *= np.exp(
            np.maximum(shrinkage * departure, departure - 2 * math.sqrt(sampling_variance))
        )
    expected = np.maximum(usual / math.log(2) * variances, max(floor**2, 1e-300))
    return np.where(known, np.sqrt(np.sum(errors**2, axis=1) / expected), 0)


def _next_extra(weighting: Weighting, nearest: Array, noise: Array | None) -> Array:
    # Where the signal rules the error, a large one is more often a true feature than a slip.
    picking = 1.0 if noise is None else noise / np.fmax(weighting.variances, np.fmax(noise, 1e-300))
    soft = _SOFT_IN_SIGNAL + (_SOFT - _SOFT_IN_SIGNAL) * picking
    soft = np.maximum(soft, score_limit(_SOFT, _SOFT_FALSE_ALARMS, weighting.freedom))
    gross = score_limit(_GROSS, _GROSS_FALSE_ALARMS, weighting.freedom)
    excess = np.maximum(np.minimum(weighting.scores / soft, 100) ** 4 - 1, 0)
    wanted = np.where(weighting.scores > gross, np.inf, np.nan_to_num(weighting.variances * excess))
    # A blunder raises its neighbours' errors too, so only the worst of them loses weight at once.
    rising = _weights(wanted, weighting) < _SHARP_DROP * _weights(weighting.extra, weighting)
    contending = np.where(rising, weighting.scores, 0)
    return np.where(
        rising & (contending < contending[nearest].max(axis=1)), weighting.extra, wanted
    )


def _weights(extra: Array, weighting: Weighting) -> Array:
    """The weight of each point, from 0 to 1."""
    return 1 / (1 + extra / np.fmax(weighting.variances, 1e-150))
