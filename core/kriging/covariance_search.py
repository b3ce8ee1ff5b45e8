"""Which covariance functions are tried, and how probable each is beforehand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry import Array, determinants
from .covariance import FAMILIES, NO_SIGNAL, Covariance, LineWise, RandomPolynomial, Stationary
from .posterior import Posterior

_LONGEST_STEP = 8  # A step multiplies the length by √2, from 1, the points' RMS radius.
_LENGTH_SPREAD = 1.7  # Of the log-normal prior.
_FAMILY_PRIORS = {"exponential": 0.7}  # Real distortion is mostly rough.
_STRETCH_PENALTY = 2.0
_LINE_PENALTY = 1.0


def search_length(
    posterior: Posterior,
    covariance: Callable[[float], Covariance],
    shortest: float,
    start: int = 0,
    log_prior: float = 0.0,
) -> int:
    """Try `covariance(length)` for the lengths that matter, and return the best one's step."""

    def ladder(step: int) -> tuple[Covariance, float]:
        length = 2 ** (step / 2)
        density = -0.5 * (math.log(length) / _LENGTH_SPREAD) ** 2 - math.log(6)
        return covariance(length), log_prior + density

    first = min(math.ceil(2 * math.log2(max(shortest, 1e-4))), _LONGEST_STEP)
    return posterior.explore(ladder, range(first, _LONGEST_STEP + 1), start)


def search_families(posterior: Posterior, families: Iterable[str]) -> None:
    step = 2
    for family in families:
        covariance, bonus = partial(Stationary, family), _FAMILY_PRIORS.get(family, 0.0)
        step = search_length(posterior, covariance, posterior.sample.spacing, step, bonus)


def search_everything(posterior: Posterior, linear: Array) -> None:
    """No signal, polynomials, every family, and the best of those with a direction.

    `linear` is the (2, 2) affine part of the transform, from the chart to the target.
    """
    posterior.consider(NO_SIGNAL, math.log(2))
    for degree in (2, 3, 5):
        posterior.consider(RandomPolynomial(degree), math.log(0.5))
    search_families(posterior, FAMILIES)
    stationary = [one for one in posterior.evidence if isinstance(one, Stationary)]
    best = max(stationary, key=posterior.evidence.__getitem__)
    if len(posterior.sample) < 12:
        return

    def stretched(step: int) -> tuple[Covariance, float]:
        factor = 2 ** (step / 6)
        return replace(best, metric=(factor, 0.0, 0.0, 1 / factor)), -_STRETCH_PENALTY - math.log(6)

    posterior.explore(stretched, range(-10, 11), 0)
    longest, shortest = np.linalg.svd(linear, compute_uv=False)
    if 1.3 * shortest < longest < 100 * shortest:
        # Where pixels are far from square, distortion may be even on the ground instead.
        metric = tuple((linear / math.sqrt(abs(determinants(linear)))).ravel().tolist())
        family = partial(Stationary, best.family, metric=metric)
        search_length(posterior, family, best.length / 3, round(2 * math.log2(best.length)), -1.0)


def line_wise_evidence(posterior: Posterior, along: int) -> float:
    """The log Bayes factor of distortion that changes from line to line, against the rest."""
    lines = Posterior(posterior.sample, posterior.prior, posterior.progress)
    search_length(lines, partial(LineWise, along), 3 / len(posterior.sample), -3, -_LINE_PENALTY)
    return lines.total_evidence - posterior.total_evidence
