"""What `tps` and `radial` share: an affine part and radial functions, solved together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..geometry import Array
from ..interpolation.radial_basis import (
    MAX_DENSE_POINTS,
    RadialBasisMapping,
    fit_spline,
    spline_held_out,
)
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from .base import HeldOut, Model
from .checks import check_separation
from .options import option


@dataclass(frozen=True)
class Spline(Model):
    """Solves `(K + λI)·w + P·a = Y` with `Pᵀ·w = 0`, on a source scaled to an RMS radius of 1."""

    kernel: ClassVar[str]
    maximum_points = MAX_DENSE_POINTS

    smoothing: float = option(
        0.0,
        "number",
        "Smoothing",
        "0 passes through every point. Larger values trade residuals for a smoother warp, and "
        "tend to the affine transform. It has no unit; try 0.001 to 1.",
        minimum=0,
    )

    @property
    def interpolates(self) -> bool:
        return self.smoothing == 0

    def solve(self, observations: Observations, progress: Progress) -> RadialBasisMapping:
        source, target = observations.source, observations.target
        try:
            spline = fit_spline(self.kernel, source, target, self._smoothings(observations))
        except np.linalg.LinAlgError:  # Only near-coincident points make it singular.
            check_separation(observations, self.name, smallest_gap=np.inf)
            raise
        progress.step(1.0)
        return spline

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        if not isinstance(mapping, RadialBasisMapping):
            return None
        return HeldOut(
            spline_held_out(mapping, observations.source, self._smoothings(observations))
        )

    def swapped_fit(self, observations: Observations, backward: bool) -> Mapping:
        """As a copy without the factorisation, since it is never cross-validated."""
        swapped = super().swapped_fit(observations, backward)
        return replace(swapped) if isinstance(swapped, RadialBasisMapping) else swapped

    def _smoothings(self, observations: Observations) -> Array:
        return np.where(observations.pinned, 0, self.smoothing)
