"""Hardy's (1971) multiquadric, `U(r) = sqrt(δ + r²)`, on what a prior polynomial leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import PointsError
from ..geometry import Box, Frame
from ..interpolation.polynomials import (
    PolynomialMapping,
    design_matrix,
    held_out_errors,
    leverages,
    term_count,
)
from ..interpolation.radial_basis import MAX_DENSE_POINTS, RadialBasisMapping, kernel_matrix
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from .base import HeldOut, Model
from .checks import check_separation
from .options import option

TRENDS = ("none", "affine", "quadratic")  # A trend's position is its degree.
_LARGEST_MISFIT = 1e-6  # As a share of the extent. More means that rounding has taken over.


@dataclass(frozen=True)
class Multiquadric(Model):
    name = "multiquadric"
    title = "Multiquadric"
    summary = (
        "Fits a polynomial first, then passes through every point with Hardy's multiquadric. "
        "Without a trend it is poor near the edges and outside the points."
    )
    maximum_points = MAX_DENSE_POINTS

    delta: float | None = option(
        None,
        "number",
        "Delta",
        "δ in sqrt(δ + r²), in source units squared. Larger values round the surface off at the "
        "points. By default 1 square pixel.",
        minimum=0,
        advanced=True,
    )
    trend: str = option(
        "quadratic", "choice", "Trend", "The polynomial that is fitted first.", choices=TRENDS
    )

    @property
    def minimum_points(self) -> int:
        return max(3, term_count(TRENDS.index(self.trend)))

    @property
    def interpolates(self) -> bool:
        return True

    def solve(self, observations: Observations, progress: Progress) -> RadialBasisMapping:
        source, target = observations.source, observations.target
        trend = PolynomialMapping.fit(source, target, TRENDS.index(self.trend))
        frame = Frame.of(source)
        centres = frame.to_unit(source)
        delta = observations.pixel**2 if self.delta is None else self.delta
        unit_delta = delta / frame.scale**2
        matrix = kernel_matrix("multiquadric", centres, centres, unit_delta)
        try:
            weights = np.linalg.solve(matrix, target - trend(source))
        except np.linalg.LinAlgError:
            weights = np.full_like(target, np.nan)
        mapping = RadialBasisMapping(trend, frame, "multiquadric", centres, weights, unit_delta)
        if not np.abs(mapping(source) - target).max() <= _LARGEST_MISFIT * Box.around(target).size:
            check_separation(observations, self.name, smallest_gap=1e-5)
            raise PointsError(
                f"With delta {delta:g}, the multiquadric is too flat to pass through points this "
                "close together. Lower delta."
            )
        return mapping

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        """Rippa's (1999) formula, plus the shift that leaving the point out gives the trend."""
        if not isinstance(mapping, RadialBasisMapping):
            return None
        centres = mapping.centres
        inverse = np.linalg.inv(kernel_matrix(mapping.kernel, centres, centres, mapping.delta))
        design = design_matrix(observations.source, mapping.trend.degree)
        basis = np.linalg.qr(design)[0]
        left = observations.target - mapping.trend(observations.source)
        coupling = np.sum((inverse @ basis) * basis, axis=1, keepdims=True)
        weights = mapping.weights + coupling * held_out_errors(left, leverages(design))
        return HeldOut(-weights / np.diag(inverse)[:, None])
