"""Least trimmed squares for the regression of each date on the other.

The fit is repeated on the pixels that it suits best (the C-steps of Rousseeuw and Van Driessen
2006), and then on all that are not outliers to it. Pixels count by their votes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..progress import SILENT, Progress
from .moments import Moments, median_and_deviation, weighted_quantile
from .survey import Survey

_TRIMMED_TO = 0.55  # Of the votes. The rest may be cloud or change without harm.
_TRIMMING_ROUNDS = 6  # Then the kept pixels hardly change any more.
_SETTLED_SHARE = 2e-3  # Of the pixels that go in or out in a round.
_OUTLYING = 2.0  # Times the typical score. Nearly all Gaussian noise of three bands stays below.
_GROSS = 6.0  # Times the lower quartile of the scores: cloud, which must not lift the median.
_WILD = 1000.0  # Deviations from a band's median: a fill value, and no measurement.
_RIDGE = 1e-4  # Of each band's variance, for bands that repeat each other.


class Unchanged(NamedTuple):
    """The `moments` of the unchanged pixels, and how the search for them ended."""

    moments: Moments
    rounds: int
    settled: bool


def trimmed_fit(survey: Survey, most_rounds: int, progress: Progress = SILENT) -> Unchanged:
    """With no rounds, or too few pixels to tell any apart, the answer is all of them."""
    stack, votes, _ = survey.voters
    if not (most_rounds and survey.voters.suffice(2)):
        return Unchanged(survey.moments, 0, True)
    kept = _plausible(stack)
    for done in range(1, most_rounds + 1):
        progress.step(done / most_rounds)
        moments = Moments.weighted(stack[:, kept], survey.voters.weights[kept])
        loadings, deviations = residuals(moments, survey)
        standard = loadings / deviations[:, None] @ (stack - moments.mean[:, None])
        earlier, scores = kept, np.sqrt(np.einsum("bn,bn->n", standard, standard))
        if done < min(_TRIMMING_ROUNDS, most_rounds - 1):
            kept = scores <= weighted_quantile(scores, votes, _TRIMMED_TO)
        else:
            kept = scores <= outlier_limit(scores, votes)
            if np.mean(kept != earlier) < _SETTLED_SHARE:
                return Unchanged(moments, done, True)
    return Unchanged(moments, most_rounds, False)


def usual_score(scores: Array, votes: Array) -> float:
    """The median, without clouds."""
    ordinary = scores <= _GROSS * weighted_quantile(scores, votes, 0.25)
    return float(weighted_quantile(scores, votes * ordinary, 0.5))


def outlier_limit(scores: Array, votes: Array) -> float:
    return _OUTLYING * usual_score(scores, votes)


def residuals(moments: Moments, survey: Survey) -> tuple[Array, Array]:
    """(2B, 2B) loadings of each band less its prediction from the other date, and their (2B,) σ.

    A band that is constant on either date has no loadings, and an infinite σ. With too few pixels
    for so many bands, each is predicted from its own counterpart alone.
    """
    bands = survey.bands
    used = np.flatnonzero(survey.moments.varies.reshape(2, bands).all(axis=0))
    covariance, loadings = moments.covariance, np.zeros((2 * bands, 2 * bands))
    for own, other in (used, used + bands), (used + bands, used):
        known, cross = covariance[np.ix_(other, other)], covariance[np.ix_(other, own)]
        variances = np.diag(known) + _RIDGE * survey.rounding_variance[other]
        # The ridge pulls towards each band's own slope, so that a pure gain leaves no residual.
        slopes, scale = np.diag(np.diag(cross) / variances), np.sqrt(variances)[:, None]
        if survey.voters.suffice():
            steadied = known / scale / scale.T + _RIDGE * np.eye(len(used))
            slopes += np.linalg.solve(steadied, (cross - known @ slopes) / scale) / scale
        loadings[np.ix_(own, other)], loadings[own, own] = -slopes.T, 1
    variances = (loadings @ covariance * loadings).sum(axis=1)
    variances = np.maximum(variances, loadings**2 @ survey.rounding_variance)
    return loadings, np.sqrt(np.where(variances > 0, variances, np.inf))


def _plausible(stack: Array) -> Array:
    """(N,) false for values so far out that a first fit would pass through them."""
    middle, spread = (each[:, None] for each in median_and_deviation(stack))
    near = ((np.abs(stack - middle) <= _WILD * spread) | (spread == 0)).all(axis=0)
    return near if near.mean() > _TRIMMED_TO else np.ones_like(near)
