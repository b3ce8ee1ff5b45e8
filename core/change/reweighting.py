"""The statistics of the unchanged pixels, by iterative reweighting (Nielsen 2007).

Each pixel is weighted by the χ² probability of a change at least as large as its own, and the
components are fitted again. Those weights also trim honest noise, so that the published iteration
shrinks the variances round after round. Here the shrinkage, which is known for Gaussian noise, is
undone in every round, and the score keeps its χ² scale.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import special
from ..progress import SILENT, Progress
from .mad import canonical_correlations, mad_variates
from .moments import Moments
from .survey import Survey

Method = Callable[[Moments], Array]
"""From the moments of a stack to the (B, 2B) loadings of its change components."""

_PIXELS = 40_000
_FEWEST_PIXELS_PER_VARIABLE = 25
_MOST_DEGREES = 8
_OPENING_STEPS = 12
_SETTLED_WEIGHT = 1e-3
_CLEARLY_BETTER = 0.1
_PERFECT = 1e-9
_RIDGE = 1e-4


class Unchanged(NamedTuple):
    moments: Moments
    rounds: int
    settled: bool


def find_unchanged(
    survey: Survey, method: Method, most_rounds: int, progress: Progress = SILENT
) -> Unchanged:
    """With too few pixels to tell any apart, the answer is all of them, after no rounds."""
    sample = _candidates(survey)
    enough = sample.shape[1] >= _FEWEST_PIXELS_PER_VARIABLE * len(sample)
    if not (enough and method(survey.moments).any()):
        return Unchanged(survey.moments, 0, True)
    # From all pixels, the weights can settle halfway to a large, even change. From the tightest
    # half, they can settle on one land cover. In both failures the dates agree less well.
    starts = survey.moments, _tightest_half(survey, sample, progress)
    first, second = (
        _iterate(_Round(survey, sample, method, start), most_rounds, part)
        for start, part in zip(starts, progress.split(1, 1))
    )
    return second if _agreement(second) > _agreement(first) + _CLEARLY_BETTER else first


def _iterate(fit: _Round, most_rounds: int, progress: Progress) -> Unchanged:
    weights = np.ones(len(fit.squares))
    for done in range(1, most_rounds + 1):
        progress.step(done / most_rounds)
        earlier, weights = weights, _weights(fit.squares, fit.degrees)
        fit = fit.refitted(weights, _weighting_shrinkage(fit.degrees))
        if np.abs(weights - earlier).mean() < _SETTLED_WEIGHT:
            return Unchanged(fit.moments, done, True)
    return Unchanged(fit.moments, most_rounds, False)


def _agreement(unchanged: Unchanged) -> float:
    """The mutual information of the two dates, were they Gaussian."""
    correlations = canonical_correlations(mad_variates(unchanged.moments), unchanged.moments)
    return float(-np.log(np.maximum(1 - correlations**2, _PERFECT)).sum() / 2)


def _tightest_half(survey: Survey, sample: Array, progress: Progress) -> Moments:
    """The C-steps of Rousseeuw and Van Driessen (1999), over all bands of both dates."""
    every_band = np.diag(survey.moments.varies.astype(float))
    fit = _Round(survey, sample, lambda moments: every_band, survey.moments)
    for _ in range(_OPENING_STEPS):
        progress.check()
        nearer = fit.squares <= np.median(fit.squares)
        fit = fit.refitted(nearer.astype(float), _halving_shrinkage(fit.degrees))
    return fit.moments


class _Round:
    """The components that `method` fits to `moments`, and the χ² of each pixel of `sample`."""

    def __init__(self, survey: Survey, sample: Array, method: Method, moments: Moments) -> None:
        self._survey, self._sample, self._method = survey, sample, method
        loadings = method(moments)
        loadings = loadings[loadings.any(axis=1)]
        self._in_roundings = loadings / np.sqrt(loadings**2 @ survey.rounding_variance)[:, None]
        self.moments, self.degrees = moments, len(loadings)
        standard = self._whitening(moments) @ (sample - moments.mean[:, None])
        self.squares = np.sum(standard**2, axis=0)

    def refitted(self, weights: Array, shrinkage: float) -> _Round:
        """`shrinkage` is what such weights do to the variance of Gaussian components."""
        trimmed, whole = Moments.weighted(self._sample, weights), self._survey.moments
        explained = self._whitening(trimmed) @ trimmed.covariance
        lost = (1 / shrinkage - 1) * explained.T @ explained
        # A band that varies only in changed pixels must not become a constant one.
        ridge = np.diag(_RIDGE * self._survey.rounding_variance)
        covariance = (trimmed.covariance + lost + ridge) * np.outer(whole.varies, whole.varies)
        moments = Moments(trimmed.count, trimmed.mean, covariance * (trimmed.count - 1))
        return _Round(self._survey, self._sample, self._method, moments)

    def _whitening(self, moments: Moments) -> Array:
        """Uncorrelated combinations of the components, of unit variance unless that is rounding."""
        loadings = self._in_roundings
        variances, directions = np.linalg.eigh(loadings @ moments.covariance @ loadings.T)
        return (directions / np.sqrt(np.maximum(variances, 1))).T @ loadings


def _candidates(survey: Survey) -> Array:
    # A blank border is the most "unchanged" thing in an image, and would draw all the weight.
    usable = np.flatnonzero(~survey.blank)
    if len(usable) > _PIXELS:
        usable = np.random.default_rng(0).choice(usable, _PIXELS, replace=False)
    return survey.sample[:, usable].astype(float, order="C")


def _halving_shrinkage(degrees: int) -> float:
    """`E[z | z < median] / p` for `z ~ χ²(p)`."""
    return float(2 * special.chdtr(degrees + 2, special.chdtri(degrees, 0.5)))


def _weights(squares: Array, degrees: int) -> Array:
    """`P(χ² > squares)`, softened for many bands.

    A χ² of hundreds of degrees is so narrow that a pixel's own pull on the fit would decide its
    weight, and the fit would close in on an arbitrary few.
    """
    soft = min(degrees, _MOST_DEGREES)
    return special.chdtrc(soft, squares * (soft / degrees)) + np.finfo(float).tiny


@cache
def _weighting_shrinkage(degrees: int) -> float:
    """`E[w z] / (p E[w])` for `z ~ χ²(p)` and its weight `w`."""
    squares = special.chdtri(degrees, (np.arange(1000) + 0.5) / 1000)
    return float(np.average(squares, weights=_weights(squares, degrees)) / degrees)
