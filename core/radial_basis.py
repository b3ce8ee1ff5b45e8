"""Sums of radial basis functions over a polynomial trend."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .far_field import FarField
from .geometry import Array, Frame
from .lazy import lazy
from .lazy_scipy import distance
from .mapping import Mapping
from .parallel import in_blocks
from .polynomials import PolynomialMapping
from .storage import stored

MAX_DENSE_POINTS = 8_000
_BLOCK_ELEMENTS = 60_000  # Keeps a block of the kernel matrix in the processor's cache.
_MANY_CENTRES = 500
_TINY = 1e-300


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
