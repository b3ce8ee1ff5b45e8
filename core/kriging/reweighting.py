"""Less weight for points that the others contradict, and none for gross errors."""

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

FEWEST_POINTS = 6
_SOFT, _GROSS = 2.5, 7.0  # Scores at which a point starts to lose weight, and has none left.
_SOFT_IN_SIGNAL = 6.0
_NEIGHBOURS, _RIVALS = 16, 6
_SMALL_SET = 40


class Verdict(NamedTuple):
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
    """As in `Verdict`, after the trend, the point itself and the median's loss of efficiency."""
    return max(0.7 * (count - 4), 0.5)


def score_limit(nominal: float, tail: float, freedom: float) -> float:
    """`nominal`, or more if so few points let a share `tail` of normal errors score higher."""
    return max(nominal, math.sqrt(normal_quantile(freedom, tail)))


def reweigh(
    points: Array,
    leave_one_out: LeaveOneOut,
    start: Array | None = None,
    *,
    floor: float = 0.0,
    noise: Array | None = None,
    passes: int = 6,
    progress: Progress = SILENT,
) -> Verdict:
    """Alternate between the errors and the weights until they agree, from the `start` of `extra`.

    No error is taken to be usually smaller than `floor`, so that rounding makes no blunders.
    `noise` is the part of each variance that is picking error, by default all of it.
    """
    near = neighbours(points, _NEIGHBOURS)

    def judge(extra: Array) -> Verdict:
        progress.check()
        errors, variances = leave_one_out(extra)
        found = _scores(near, errors, variances, floor, np.isfinite(extra))
        return Verdict(extra, errors, variances, found, freedom_of(len(points)))

    verdict = judge(np.zeros(len(points)) if start is None else start)
    if len(points) < FEWEST_POINTS:
        return verdict
    if start is None and len(points) <= _SMALL_SET:
        # Among few points a blunder spoils every error, and shows only once it is left out.
        for _ in range(min(len(points) - FEWEST_POINTS + 1, len(points) // 4)):
            worst = np.argmax(np.where(verdict.kept, verdict.scores, -1))
            verdict = judge(np.where(np.arange(len(points)) == worst, np.inf, verdict.extra))
        passes += 2
    for _ in range(passes):
        extra = _next_extra(verdict, near[:, :_RIVALS], noise)
        change = np.abs(_trust(extra, verdict) - _trust(verdict.extra, verdict))
        same_points = (np.isfinite(extra) == verdict.kept).all()
        if same_points and np.mean(change > 0.2) <= 0.001:
            break
        verdict = judge(extra)
    return verdict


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
        # The neighbours' median is believed as far as it varies more than chance would make it.
        departure = np.log(np.maximum(np.median(ratios[near], axis=1) / overall, 1e-12))
        chance = 2.5 / near.shape[1]
        belief = 1 - chance / np.maximum(np.mean(departure**2), chance)
        usual *= np.exp(np.maximum(belief * departure, departure - 2 * math.sqrt(chance)))
    expected = np.maximum(usual / math.log(2) * variances, max(floor**2, 1e-300))
    return np.where(known, np.sqrt(np.sum(errors**2, axis=1) / expected), 0)


def _next_extra(verdict: Verdict, rivals: Array, noise: Array | None) -> Array:
    # Where the signal rules the error, a large one is more often a true feature than a slip.
    picking = 1.0 if noise is None else noise / np.fmax(verdict.variances, np.fmax(noise, 1e-300))
    soft = _SOFT_IN_SIGNAL + (_SOFT - _SOFT_IN_SIGNAL) * picking
    soft = np.maximum(soft, score_limit(_SOFT, 2e-3, verdict.freedom))
    gross = score_limit(_GROSS, 1e-4, verdict.freedom)
    excess = np.maximum(np.minimum(verdict.scores / soft, 100) ** 4 - 1, 0)
    wanted = np.where(verdict.scores > gross, np.inf, np.nan_to_num(verdict.variances * excess))
    # A blunder raises its neighbours' errors too, so only the worst of them loses weight at once.
    rising = _trust(wanted, verdict) < 0.7 * _trust(verdict.extra, verdict)
    claim = np.where(rising, verdict.scores, 0)
    return np.where(rising & (claim < claim[rivals].max(axis=1)), verdict.extra, wanted)


def _trust(extra: Array, verdict: Verdict) -> Array:
    """The weight of each point, from 0 to 1."""
    return 1 / (1 + extra / np.fmax(verdict.variances, 1e-150))
