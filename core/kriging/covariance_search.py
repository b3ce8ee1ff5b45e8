"""Model selection by marginal likelihood (Rasmussen and Williams 2006, chapter 5).

This module says which covariance functions enter the `Posterior`, and their priors. Correlation
lengths lie on the grid `2^(step / 2)`, in RMS radii of the points, with a log-normal prior about 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry import Array, determinants
from .covariance import (
    FAMILIES,
    NO_SIGNAL,
    Covariance,
    LineWise,
    Nested,
    RandomPolynomial,
    Stationary,
)
from .posterior import Posterior

# A length of 16 radii. Longer ones differ too little within the image to tell apart.
_LONGEST_STEP = 8
_LENGTH_SPREAD = 1.7  # Standard deviation of ln(length): a factor of 5 either way, so a weak prior.
# In log prior: twice as probable as each other family, since real distortion is mostly rough.
_FAMILY_PRIORS = {"exponential": 0.7}
_ANISOTROPY_PENALTY = 2.0  # In log prior: anisotropy is one more parameter, and must be shown.
_LINE_PENALTY = 1.0  # In log prior: most images are not scanner strips.
# Prior odds of a trend alone against one family, so that noise is not followed.
_NO_SIGNAL_ODDS = 2
_POLYNOMIAL_ODDS = 0.5  # The same for each polynomial, so that the three count about as one family.
_FEWEST_FOR_ANISOTROPY = 12  # Points. Fewer cannot show a length for each direction.
# Length over width of a pixel, below which the ground's metric is the image's.
_OBLONG_PIXELS = 1.3
_GROUND_METRIC_PENALTY = 1.0  # In log prior: it adds an alternative, but no free parameter.
# Divides the prior of each length or anisotropy, since a family has many of them.
_PRIOR_NORMALISER = 6
_NESTED_STEPS = range(8)  # The cubic has from 1 to 3,000 times the variance of the rough signal.
_NESTED_LENGTH = 2.0  # In RMS radii. Beside a cubic, only the rough signal's slope at 0 matters.
_NESTED_PRIOR_NORMALISER = 4  # The steps that are tried, so that they count as one family.


def search_length(
    posterior: Posterior,
    covariance: Callable[[float], Covariance],
    shortest: float,
    start: int = 0,
    log_prior: float = 0.0,
) -> int:
    """Try `covariance(length)` for the lengths that matter, and return the best one's step."""

    def covariance_at(step: int) -> tuple[Covariance, float]:
        length = 2 ** (step / 2)
        density = -0.5 * (math.log(length) / _LENGTH_SPREAD) ** 2 - math.log(_PRIOR_NORMALISER)
        return covariance(length), log_prior + density

    first = min(math.ceil(2 * math.log2(max(shortest, 1e-4))), _LONGEST_STEP)
    return posterior.explore(covariance_at, range(first, _LONGEST_STEP + 1), start)


def search_families(posterior: Posterior, families: Iterable[str]) -> None:
    step = 2
    for family in families:
        covariance, log_prior = partial(Stationary, family), _FAMILY_PRIORS.get(family, 0.0)
        step = search_length(posterior, covariance, posterior.sample.spacing, step, log_prior)


def search_all_models(posterior: Posterior, linear: Array) -> None:
    """No signal, polynomials, every family, a sum of two, and the best family with a direction.

    `linear` is the (2, 2) affine part of the transform, from the chart to the target.
    """
    posterior.consider(NO_SIGNAL, math.log(_NO_SIGNAL_ODDS))
    for degree in (2, 3, 5):
        posterior.consider(RandomPolynomial(degree), math.log(_POLYNOMIAL_ODDS))
    search_families(posterior, FAMILIES)
    posterior.explore(_bent_and_rough, _NESTED_STEPS, _NESTED_STEPS[3])
    stationary = [one for one in posterior.evidence if isinstance(one, Stationary)]
    best = max(stationary, key=posterior.evidence.__getitem__)
    if len(posterior.sample) < _FEWEST_FOR_ANISOTROPY:
        return

    def stretched(step: int) -> tuple[Covariance, float]:
        factor = 2 ** (step / 6)
        return replace(
            best, metric=(factor, 0.0, 0.0, 1 / factor)
        ), -_ANISOTROPY_PENALTY - math.log(_PRIOR_NORMALISER)

    posterior.explore(stretched, range(-10, 11), 0)
    longest, shortest = np.linalg.svd(linear, compute_uv=False)
    if _OBLONG_PIXELS * shortest < longest < 100 * shortest:
        # Where pixels are far from square, distortion may be even on the ground instead.
        metric = tuple((linear / math.sqrt(abs(determinants(linear)))).ravel().tolist())
        family = partial(Stationary, best.family, metric=metric)
        search_length(
            posterior,
            family,
            best.length / 3,
            round(2 * math.log2(best.length)),
            -_GROUND_METRIC_PENALTY,
        )


def _bent_and_rough(step: int) -> tuple[Covariance, float]:
    """A map in another projection than the fit's: a cubic bend, with its own errors on top.

    Either part alone must stand in for the other, and is then wild beyond the points.
    """
    nested = Nested(
        Stationary("exponential", _NESTED_LENGTH), RandomPolynomial(3), 10 ** (step / 2)
    )
    return nested, _FAMILY_PRIORS["exponential"] - math.log(_NESTED_PRIOR_NORMALISER)


def line_wise_evidence(posterior: Posterior, along: int) -> float:
    """The log Bayes factor of distortion that changes from line to line, against the rest."""
    lines = Posterior(posterior.sample, posterior.prior, posterior.progress)
    search_length(lines, partial(LineWise, along), 3 / len(posterior.sample), -3, -_LINE_PENALTY)
    return lines.total_evidence - posterior.total_evidence
