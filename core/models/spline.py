"""What `tps` and `radial` share: an affine part and radial functions, solved together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..dense import invert_lower
from ..geometry import Array, Frame
from ..lazy_scipy import linalg
from ..mapping import Mapping
from ..observations import Observations
from ..polynomials import PolynomialMapping, design_matrix
from ..progress import Progress
from ..radial_basis import MAX_DENSE_POINTS, RadialBasisMapping, kernel_matrix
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
        frame = Frame.of(source)
        centres = frame.to_unit(source)
        factor, basis, coupling = self._factorise(observations)
        progress.step(0.8)
        centred = target - target.mean(axis=0)
        bent = centred - basis @ (basis.T @ centred)
        weights = linalg.cho_solve((factor.T, False), bent, check_finite=False)
        weights -= basis @ (basis.T @ weights)
        trend = PolynomialMapping.fit(source, target - basis @ (coupling.T @ weights), 1)
        return RadialBasisMapping(trend, frame, self.kernel, centres, weights)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        """A point's error is its weight over its diagonal entry of the inverse (Rippa 1999)."""
        if not isinstance(mapping, RadialBasisMapping):
            return None
        factor, basis, _ = self._factorise(observations)
        inverse = invert_lower(factor)
        leverage = np.sum(basis**2, axis=1)
        diagonal = np.einsum("ij,ij->j", inverse, inverse) - leverage
        diagonal[leverage > 1 - 1e-9] = np.nan
        return HeldOut(-mapping.weights / diagonal[:, None])

    def _factorise(self, observations: Observations) -> tuple[Array, Array, Array]:
        """The Cholesky factor of `(I - QQᵀ)(K + λI)(I - QQᵀ) + QQᵀ`, then Q and `(K + λI)·Q`.

        Q is an orthonormal basis of the affine terms. Projecting them out leaves a positive
        definite matrix, which factorises in half the time of the bordered system.
        """
        source = observations.source
        centres = Frame.of(source).to_unit(source)
        matrix = kernel_matrix(self.kernel, centres, centres)
        matrix[np.diag_indices(len(source))] += np.where(observations.pinned, 0, self.smoothing)
        basis = np.linalg.qr(design_matrix(source, 1))[0]
        coupling = matrix @ basis
        update = basis @ (basis.T @ coupling + np.eye(3)) / 2 - coupling
        matrix += np.hstack([basis, update]) @ np.hstack([update, basis]).T
        try:
            factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:  # Only near-coincident points make it singular.
            check_separation(observations, self.name, smallest_gap=np.inf)
            raise
        return factor, basis, coupling
