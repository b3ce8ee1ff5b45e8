"""The error of a fit to tie points, with what the points themselves cannot show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..accuracy.error_surface import ErrorSurface
from ..geometry import Array, as_points, is_finite
from ..lazy import lazy
from ..lazy_scipy import spatial

_SHARED_PART = 0.3
_LEAST_SHARED = 0.1  # In pixels of the coarser image.
_FREE_SPACINGS = 2.0
_GROWTH = 0.015
_RADIUS_95 = float(np.sqrt(-np.log(0.05)))  # Of a round Gaussian error with an RMS of 1.


@dataclass(frozen=True, eq=False)
class WidenedSurface:
    """The σ of `fitted`, widened in two ways.

    Shadows and shorelines move between dates, and move many points alike, so a part of their error
    never averages out. And where nothing matched, the distortion may be anything, however regular
    it is elsewhere, so σ grows with the distance from the nearest point.

    `source` (N, 2) and `point_sigma` (N,) are the accepted points', and `spacing` is the distance
    between windows, all in source pixels. `pixel` is a source pixel's side in target units, and
    `scale` in reference pixels.
    """

    fitted: ErrorSurface
    source: Array
    point_sigma: Array
    spacing: float
    pixel: float
    scale: float

    def sigma(self, xy: Array) -> Array:
        return np.hypot(self.fitted.sigma(xy), self._unseen(xy))

    def radius95(self, xy: Array) -> Array:
        return np.hypot(self.fitted.radius95(xy), _RADIUS_95 * self._unseen(xy))

    def _unseen(self, xy: Array) -> Array:
        points = as_points(xy, "xy")
        known = is_finite(points)
        distance = np.full(len(points), np.nan)
        distance[known] = self._tree.query(points[known])[0]
        gap = np.maximum(distance - _FREE_SPACINGS * self.spacing, 0)
        return self.pixel * np.hypot(self._shared, _GROWTH * gap)

    @lazy
    def _shared(self) -> float:
        radial = np.sqrt(2) * np.median(self.point_sigma)
        return float(np.hypot(_SHARED_PART * radial, _LEAST_SHARED * max(1, 1 / self.scale)))

    @lazy
    def _tree(self) -> spatial.cKDTree:
        return spatial.cKDTree(self.source)
