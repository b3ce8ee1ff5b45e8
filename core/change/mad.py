"""Multivariate alteration detection (Nielsen, Conradsen and Simpson 1998).

Canonical correlation analysis finds the pairs of band combinations, one from each date, that agree
best. Their differences are the MAD variates. They are uncorrelated, and blind to any linear
mixing of either date's bands.
"""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from .moments import Moments

_DEPENDENT = 1e-9


def mad_variates(moments: Moments) -> Array:
    """(B, 2B) loadings of the MAD variates of a stack, from the least correlated pair to the most.

    Each is after minus before, and has the variance `2 (1 − ρ)`. Constant or linearly dependent
    bands leave fewer than B variates; the last rows are then zero.
    """
    bands, covariance, varies = len(moments.mean) // 2, moments.covariance, moments.varies
    before, after = slice(0, bands), slice(bands, None)
    white_before = _whitening(covariance[before, before], varies[before])
    white_after = _whitening(covariance[after, after], varies[after])
    loadings = np.zeros((bands, 2 * bands))
    if not (len(white_before) and len(white_after)):
        return loadings
    cross = white_before @ covariance[before, after] @ white_after.T
    left, _, right = np.linalg.svd(cross, full_matrices=False)
    of_before, of_after = left.T @ white_before, right @ white_after
    # The sign of a pair is arbitrary. Let it rise with the brightness of the later date.
    falls = (of_after @ covariance[after, after]).sum(axis=1, keepdims=True) < 0
    variates = np.where(falls, -1, 1) * np.hstack([-of_before, of_after])
    loadings[: len(variates)] = variates[::-1]
    return loadings


def canonical_correlations(loadings: Array, moments: Moments) -> Array:
    """(B,) ρ of the variates from `mad_variates`, and 0 for those that do not exist."""
    bands = len(loadings)
    cross = moments.covariance[:bands, bands:]
    return np.clip(-(loadings[:, :bands] @ cross * loadings[:, bands:]).sum(axis=1), 0, 1)


def _whitening(covariance: Array, varies: Array) -> Array:
    """(rank, B) combinations of the bands that are uncorrelated and have unit variance."""
    scale = np.zeros(len(varies))
    scale[varies] = np.diag(covariance)[varies] ** -0.5
    variances, directions = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = variances > _DEPENDENT
    return (directions[:, kept] / np.sqrt(variances[kept])).T * scale
