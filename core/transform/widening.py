"""What tie points cannot show of the error of a fit to them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..lazy_scipy import spatial
from ..support.lazy import lazy
from ..support.storage import stored

_SHARED_PART = 0.3  # Of a tie point's own error.
_LEAST_SHARED = 0.1  # In pixels of the coarser image.
_FREE_SPACINGS = 2.0  # So near to a point, the fit's own σ holds.
_GROWTH = 0.015  # Pixels of error for each pixel further from the points.


@stored("widening")
@dataclass(frozen=True, eq=False)
class Widening:
    """An RMS error to add to the fit's own, for two reasons.

    Shadows and shorelines move between dates, and move many points alike, so a part of their error
    never averages out: it is `shared`. And where nothing matched, the distortion may be anything,
    however regular it is elsewhere, so the error grows by `growth` for each pixel that a place lies
    more than `reach` from the nearest of the (N, 2) `source` points. Errors are in target units.
    """

    source: Array
    shared: float
    reach: float
    growth: float

    @classmethod
    def of_ties(
        cls, source: Array, point_sigma: Array, spacing: float, pixel: float, scale: float
    ) -> Widening:
        """`point_sigma` and the `spacing` of the windows are in source pixels. `pixel` is a source
        pixel's side in target units, and `scale` in reference pixels.
        """
        radial = np.sqrt(2) * np.median(point_sigma)
        shared = np.hypot(_SHARED_PART * radial, _LEAST_SHARED * max(1, 1 / scale))
        return cls(source, float(pixel * shared), _FREE_SPACINGS * spacing, pixel * _GROWTH)

    def __call__(self, points: Array) -> Array:
        gap = np.maximum(self._tree.query(points)[0] - self.reach, 0)
        return np.hypot(self.shared, self.growth * gap)

    @lazy
    def _tree(self) -> spatial.cKDTree:
        return spatial.cKDTree(self.source)
