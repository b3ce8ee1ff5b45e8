"""Sums of radial basis functions over a polynomial trend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Frame
from ..lazy_scipy import distance, linalg
from ..mapping import Mapping
from ..support.dense import invert_lower
from ..support.lazy import lazy
from ..support.parallel import in_blocks
from ..support.storage import stored
from .far_field import FarField
from .polynomials import PolynomialMapping, design_matrix

MAX_DENSE_POINTS = 8_000  # Their matrix takes 512 MB, and its factorisation grows with the cube.
_BLOCK_ELEMENTS = 60_000  # Keeps a block of the kernel matrix in the processor's cache.
_MANY_CENTRES = 500  # With fewer, `FarField` would sum about half of them directly anyway.
_TINY = 1e-300  # Added to r², so that `r² ln r` is 0 at a centre and not NaN.


def kernel_matrix(kernel: str, points: Array, centres: Array, delta: float = 0.0) -> Array:
    """(M, N) values of "thin_plate", `r² ln r`, or "multiquadric", `-sqrt(δ + r²)`.

    The minus sign makes the matrix conditionally positive definite, so `K + λI` stays regular.
    """
    squares = distance.cdist(points, centres, "sqeuclidean")
    if kernel == "thin_plate":
        squares += _TINY
        values = np.log(squares)
        values *= squares
        values *= 0.5
        return values
    squares += delta
    return np.negative(np.sqrt(squares, out=squares), out=squares)


@stored("radial_basis")
@dataclass(frozen=True, eq=False)
class RadialBasisMapping(Mapping):
    """`trend(x) + Σ wᵢ·U(|x - xᵢ|)`, with `centres` and `delta` in the units of `frame`."""

    trend: PolynomialMapping
    frame: Frame
    kernel: str
    centres: Array
    weights: Array
    delta: float = 0.0

    def __call__(self, points: Array) -> Array:
        unit = self.frame.to_unit(points)
        many = len(self.centres) >= _MANY_CENTRES
        return self.trend(points) + (
            self._far_field(unit) if many else self._sum(unit, slice(None))
        )

    @property
    def is_smooth(self) -> bool:
        return self.kernel == "thin_plate"

    def _sum(self, unit: Array, chosen: Array | slice) -> Array:
        centres, weights = self.centres[chosen], self.weights[chosen]

        def bend(block: Array) -> Array:
            return kernel_matrix(self.kernel, block, centres, self.delta) @ weights

        return in_blocks(bend, unit, _BLOCK_ELEMENTS // max(len(centres), 1))

    @lazy
    def _far_field(self) -> FarField:
        return FarField(self.centres, self._sum)


def fit_spline(
    kernel: str, source: Array, target: Array, smoothing: Array | float
) -> RadialBasisMapping:
    """Solve `(K + λI)·w + P·a = Y` with `Pᵀ·w = 0`. `smoothing` is λ: one, or one a point.

    The mapping holds on to the factorisation until `spline_held_out` has used it.
    """
    frame = Frame.of(source)
    centres = frame.to_unit(source)
    system = factor, basis, coupling = _SplineSystem.of(kernel, source, smoothing)
    centred = target - target.mean(axis=0)
    bent = centred - basis @ (basis.T @ centred)
    weights = linalg.cho_solve((factor.T, False), bent, check_finite=False)
    weights -= basis @ (basis.T @ weights)
    trend = PolynomialMapping.fit(source, target - basis @ (coupling.T @ weights), 1)
    spline = RadialBasisMapping(trend, frame, kernel, centres, weights)
    vars(spline)["_system"] = system
    return spline


def spline_held_out(spline: RadialBasisMapping, source: Array, smoothing: Array | float) -> Array:
    """(N, 2) leave-one-out errors, given what `fit_spline` took and returned.

    A point's error is its weight over its diagonal entry of the inverse (Rippa 1999).
    """
    # The factor is taken away, since it is large and is inverted in place.
    system = vars(spline).pop("_system", None) or _SplineSystem.of(spline.kernel, source, smoothing)
    inverse = invert_lower(system.factor)
    leverage = np.sum(system.basis**2, axis=1)
    diagonal = np.einsum("ij,ij->j", inverse, inverse) - leverage
    diagonal[leverage > 1 - 1e-9] = np.nan
    return -spline.weights / diagonal[:, None]


class _SplineSystem(NamedTuple):
    """The Cholesky `factor` of `(I - QQᵀ)(K + λI)(I - QQᵀ) + QQᵀ`. `coupling` is `(K + λI)·Q`.

    Q is an orthonormal `basis` of the affine terms. Projecting them out leaves a positive
    definite matrix, which factorises in half the time of the bordered system.
    """

    factor: Array
    basis: Array
    coupling: Array

    @classmethod
    def of(cls, kernel: str, source: Array, smoothing: Array | float) -> _SplineSystem:
        centres = Frame.of(source).to_unit(source)
        matrix = kernel_matrix(kernel, centres, centres)
        matrix[np.diag_indices(len(source))] += smoothing
        basis = np.linalg.qr(design_matrix(source, 1))[0]
        coupling = matrix @ basis
        update = basis @ (basis.T @ coupling + np.eye(3)) / 2 - coupling
        matrix += np.hstack([basis, update]) @ np.hstack([update, basis]).T
        return cls(np.linalg.cholesky(matrix), basis, coupling)
