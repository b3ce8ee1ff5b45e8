"""The principal components of each band's two dates (Wiemker et al. 1996, section 4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array
from .moments import Moments


class BandAxes(NamedTuple):
    """One band's axes in the plane of (before, after).

    Unchanged pixels lie along the first, `after = slope · before + offset`. The variance across
    it, `second_eigenvalue`, is the amount of change. A band that is constant on either date has
    no axis: it is not `comparable`, and its slope, second eigenvalue and correlation are 0.
    """

    mean_before: float
    mean_after: float
    first_eigenvalue: float
    second_eigenvalue: float
    angle: float
    correlation: float
    comparable: bool = True

    @property
    def slope(self) -> float:
        return float(np.tan(self.angle))

    @property
    def offset(self) -> float:
        return self.mean_after - self.slope * self.mean_before


def band_axes(moments: Moments) -> list[BandAxes]:
    """From the moments of a stack."""
    bands, covariance, varies = len(moments.mean) // 2, moments.covariance, moments.varies
    pairs = ([band, bands + band] for band in range(bands))
    return [_axes(moments.mean[p], covariance[np.ix_(p, p)], all(varies[p])) for p in pairs]


def mean_correlation(axes: list[BandAxes]) -> float:
    """Over the bands that have one."""
    return float(np.mean([band.correlation for band in axes if band.comparable] or [0]))


def second_components(moments: Moments) -> Array:
    """(B, 2B) loadings of the second components, positive where after lies above the axis."""
    axes = band_axes(moments)
    angles = np.array([band.angle for band in axes])
    loadings = np.hstack([np.diag(-np.sin(angles)), np.diag(np.cos(angles))])
    return loadings * np.array([[band.comparable] for band in axes])


def _axes(mean: Array, covariance: Array, comparable: bool) -> BandAxes:
    second, first = np.maximum(np.linalg.eigvalsh(covariance), 0).tolist()
    before, after = mean.tolist()
    if not comparable:
        return BandAxes(before, after, first, 0.0, 0.0, 0.0, comparable=False)
    (xx, xy), (_, yy) = covariance
    correlation = np.clip(xy / np.sqrt(xx) / np.sqrt(yy), -1, 1)
    angle = np.arctan2(2 * xy, xx - yy) / 2
    return BandAxes(before, after, first, second, float(angle), float(correlation))
