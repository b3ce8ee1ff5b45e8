"""Calibration of σ and the 95 % radius by cross-validation (Cressie 1993).

If the model is right, the standardised leave-one-out errors `zᵢ² = |eᵢ|² / var eᵢ` have a mean of
1. Real errors are larger in some parts of an image than in others, and their tails are heavier than
the normal distribution's. A covariance function knows neither, but the z² show both:

    σ²(x)        = f·g(x)·var(x)
    radius95²(x) = q·f·g(x)·(var(x) + noise)

The variance factor f is the mean of z². g is the kernel-weighted mean of z² / f near x, shrunk
towards 1, and q is the 95 % quantile of what is then left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..geometry import Array
from ..lazy_scipy import spatial
from ..support.lazy import lazy
from ..support.storage import stored

_NEIGHBOURS = 24  # Points in the local mean g. A mean of 24 such ratios is good to about 20 %.
# Weights tried for the prior value g = 1, in points. The likeliest is taken.
_SHRINKAGES = (2.0, 5.0, 15.0)
# Gain in log likelihood that g must bring, so that chance makes no pattern in σ.
_EVIDENCE_FOR_LOCAL = 4.0
# Degrees of freedom of the Student tails assumed until the points show their own.
_USUAL_FREEDOM = 8
_THEORY_WEIGHT = 30  # In points: a quantile of few errors is noisy, so the normal one is mixed in.
_UNIT_FACTOR_WEIGHT = 3  # In points, for the prior f = 1: a few lucky errors must not shrink σ.
# At most, of the 5 % of check points outside radius95, for their own blunders.
_BLUNDER_ALLOWANCE = 0.01
_OVERLAPPING_DOUBTS = 4  # The nearest that are looked at. They are narrow, so more seldom overlap.


def normal_quantile(freedom: float = math.inf, tail: float = 0.05) -> float:
    """The squared radius, in variances, beyond which lies a share `tail` of normal errors.

    `freedom` is the number of points from which the variance was estimated.
    """
    if freedom == math.inf:
        return -math.log(tail)
    return freedom * math.expm1(min(-math.log(tail) / freedom, 100))


@stored("calibration:doubts")
@dataclass(frozen=True, eq=False)
class Doubts:
    """Further `variances` at some `centres`, which fall to 0 at their `radii`."""

    centres: Array
    radii: Array
    variances: Array

    def __call__(self, points: Array) -> Array:
        ranks = list(range(1, min(len(self.centres), _OVERLAPPING_DOUBTS) + 1))
        gaps, rows = self._tree.query(points, ranks)
        reach = np.minimum(gaps / np.maximum(self.radii[rows], 1e-300), 1)
        return np.max(self.variances[rows] * (1 - reach**2) ** 4, axis=1)

    @lazy
    def _tree(self) -> spatial.cKDTree:
        return spatial.cKDTree(self.centres)


@stored("calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    """Turns a model's variance into σ and radius95. The defaults leave it as it is.

    `noise` is the variance of a new check point. All variances are multiplied by `factor`, and by
    a mean of the `ratios` at the nearest `points` and of 1, which has the weight `stiffness`.
    Then the `doubts` are added.
    """

    noise: float
    quantile: float = normal_quantile()
    factor: float = 1.0
    points: Array = field(default_factory=lambda: np.empty((0, 2)))
    ratios: Array = field(default_factory=lambda: np.empty(0))
    stiffness: float = 1.0
    doubts: Doubts | None = None

    def sigma(self, points: Array, variance: Array) -> Array:
        return np.sqrt(self._calibrated(points, variance))

    def radius95(self, points: Array, variance: Array) -> Array:
        return np.sqrt(self.quantile * self._calibrated(points, variance + self.noise))

    def _calibrated(self, points: Array, variance: Array) -> Array:
        return self._scale(points) * variance + (0 if self.doubts is None else self.doubts(points))

    def _scale(self, points: Array) -> Array:
        if not len(self.points):
            return np.full(len(points), self.factor)
        gaps, rows = self._tree.query(points, _NEIGHBOURS + 1)
        return self.factor * _local_mean(gaps, self.ratios[rows], self.stiffness)

    @lazy
    def _tree(self) -> spatial.cKDTree:
        return spatial.cKDTree(self.points)


def calibrate(
    points: Array, errors: Array, variances: Array, noise: float, freedom: float, spare: float = 0.0
) -> Calibration:
    """From (N, 2) leave-one-out `errors` and the (N,) radial `variances` predicted for them.

    `freedom` is as in `normal_quantile`. `spare` is the share of points that were left out as
    blunders: check points will have some too, so up to 1 % of the 5 % is kept for them.
    """
    ratios = standardised(errors, variances)
    points, ratios = points[np.isfinite(ratios)], ratios[np.isfinite(ratios)]
    factor = (ratios.sum() + _UNIT_FACTOR_WEIGHT) / (len(ratios) + _UNIT_FACTOR_WEIGHT)
    ratios, tail = ratios / factor, 0.05 - min(spare, _BLUNDER_ALLOWANCE)
    freedom = 1 / (1 / freedom + 1 / _USUAL_FREEDOM)
    if len(ratios) > 2 * _NEIGHBOURS:
        gaps, rows = spatial.cKDTree(points).query(points, list(range(2, _NEIGHBOURS + 3)))
        scales = [_local_mean(gaps, ratios[rows], stiffness) for stiffness in _SHRINKAGES]
        gains = [np.sum(ratios - ratios / scale - np.log(scale)) for scale in scales]
        best = int(np.argmax(gains))
        if gains[best] > _EVIDENCE_FOR_LOCAL:
            quantile = empirical_quantile(ratios / scales[best], freedom, tail)
            return Calibration(noise, quantile, factor, points, ratios, _SHRINKAGES[best])
    return Calibration(noise, empirical_quantile(ratios, freedom, tail), factor)


def standardised(errors: Array, variances: Array) -> Array:
    """(N,) squared errors over their variances: 1 on average, if the model is right."""
    return np.sum(errors**2, axis=1) / np.maximum(variances, 1e-150)


def empirical_quantile(ratios: Array, freedom: float, tail: float = 0.05) -> float:
    """As `normal_quantile`, but taken from the finite `ratios` where there are enough of them."""
    theory, ratios = normal_quantile(freedom, tail), ratios[np.isfinite(ratios)]
    count = len(ratios)
    if count * tail < 1:
        return theory
    # A new error falls below the k-th smallest of n with probability k / (n + 1).
    seen = np.interp((1 - tail) * (count + 1), np.arange(1, count + 1), np.sort(ratios))
    return float((count * seen + _THEORY_WEIGHT * theory) / (count + _THEORY_WEIGHT))


def _local_mean(gaps: Array, ratios: Array, stiffness: float) -> Array:
    """The weights fall to zero at the last neighbour, so the mean is continuous."""
    weights = (1 - (gaps / np.maximum(gaps[:, -1:], 1e-300)) ** 2) ** 2
    return (np.sum(weights * ratios, axis=1) + stiffness) / (weights.sum(axis=1) + stiffness)
