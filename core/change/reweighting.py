"""The statistics of the unchanged pixels, by iterative reweighting (Nielsen 2007).

Each pixel is weighted by the χ² probability of a change at least as large as its own, and the
components are fitted again. Those weights also trim honest noise, so that the published iteration
shrinks the variances round after round. Here the shrinkage, which is known for Gaussian noise, is
undone in every round, and the score keeps its χ² scale.

Real change has heavy tails, on which the weights would still close in on the most even cover. So
pixels count by their votes (see `Survey.votes`), and half of the votes always keep a high weight.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..geometry import Array
from ..lazy_scipy import special
from ..progress import SILENT, Progress
from .mad import canonical_correlations, mad_variates
from .moments import Moments, weighted_quantile
from .survey import Survey
from .trimming import Unchanged, trimmed_fit

Method = Callable[[Moments], Array]
"""From the moments of a stack to the (B, 2B) loadings of its change components."""

_MOST_DEGREES = 8  # Of the χ² that gives the weights: see `_weights`.
_OPENING_ROUNDS = 8  # The trimmed fit has all but converged by then.
_SETTLED_WEIGHT = 1e-3  # The mean change of a weight in a round that no longer moves the mask.
_CLEARLY_BETTER = 0.1  # Nats of mutual information. Two runs to one answer differ by less.
_PERFECT = 1e-9  # Keeps the information of identical images finite.
_RIDGE = 1e-4  # Of the rounding variance: too little to move a result.


def find_unchanged(
    survey: Survey, method: Method, most_rounds: int, progress: Progress = SILENT
) -> Unchanged:
    """With too few pixels to tell any apart, the answer is all of them, after no rounds."""
    if not (survey.voters.suffice() and method(survey.moments).any()):
        return Unchanged(survey.moments, 0, True)
    # From all pixels, the weights can settle on a cloud, or halfway to a large, even change. The
    # dates then agree less well. That start is preferred, as no mixing of the bands affects it.
    trimmed = trimmed_fit(survey, _OPENING_ROUNDS, progress.quiet())
    starts = Moments.weighted(survey.voters.stack, survey.voters.weights), trimmed.moments
    first, second = (
        _iterate(_Round(survey, method, start), most_rounds, part)
        for start, part in zip(starts, progress.split(1, 1))
    )
    return second if _agreement(second) > _agreement(first) + _CLEARLY_BETTER else first


def _iterate(fit: _Round, most_rounds: int, progress: Progress) -> Unchanged:
    weights = np.ones(len(fit.squares))
    for done in range(1, most_rounds + 1):
        progress.step(done / most_rounds)
        earlier, weights = weights, _weights(fit.squares / fit.excess, fit.degrees)
        fit = fit.refitted(weights, _weighting_shrinkage(fit.degrees))
        if np.abs(weights - earlier).mean() < _SETTLED_WEIGHT:
            return Unchanged(fit.moments, done, True)
    return Unchanged(fit.moments, most_rounds, False)


def _agreement(unchanged: Unchanged) -> float:
    """The mutual information of the two dates, were they Gaussian."""
    correlations = canonical_correlations(mad_variates(unchanged.moments), unchanged.moments)
    return float(-np.log(np.maximum(1 - correlations**2, _PERFECT)).sum() / 2)


class _Round:
    """The components that `method` fits to `moments`, and the χ² of each voter."""

    def __init__(self, survey: Survey, method: Method, moments: Moments) -> None:
        self._survey, self._method = survey, method
        sample, votes, _ = survey.voters
        loadings = method(moments)
        loadings = loadings[loadings.any(axis=1)]
        self._in_roundings = loadings / np.sqrt(loadings**2 @ survey.rounding_variance)[:, None]
        self.moments, self.degrees = moments, len(loadings)
        standard = self._whitening(moments) @ (sample - moments.mean[:, None])
        self.squares = np.sum(standard**2, axis=0)
        self.median = weighted_quantile(self.squares, votes, 0.5)

    @property
    def excess(self) -> float:
        """The median χ² over that of Gaussian noise, and at least 1."""
        return max(float(self.median / special.chdtri(self.degrees, 0.5)), 1)

    def refitted(self, weights: Array, shrinkage: float) -> _Round:
        """`shrinkage` is what such weights do to the variance of Gaussian components."""
        voters, whole = self._survey.voters, self._survey.moments
        trimmed = Moments.weighted(voters.stack, voters.weights * weights)
        explained = self._whitening(trimmed) @ trimmed.covariance
        lost = (1 / shrinkage - 1) * explained.T @ explained
        # A band that varies only in changed pixels must not become a constant one.
        ridge = np.diag(_RIDGE * self._survey.rounding_variance)
        covariance = (trimmed.covariance + lost + ridge) * np.outer(whole.varies, whole.varies)
        moments = Moments(trimmed.count, trimmed.mean, covariance * (trimmed.count - 1))
        return _Round(self._survey, self._method, moments)

    def _whitening(self, moments: Moments) -> Array:
        """Uncorrelated combinations of the components, of unit variance unless that is rounding."""
        loadings = self._in_roundings
        variances, directions = np.linalg.eigh(loadings @ moments.covariance @ loadings.T)
        return (directions / np.sqrt(np.maximum(variances, 1))).T @ loadings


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
