"""Sums of radial basis functions over a polynomial trend."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .geometry import Array, Frame
from .lazy_scipy import distance
from .mapping import Mapping
from .parallel import in_blocks
from .polynomials import PolynomialMapping
from .storage import stored

MAX_DENSE_POINTS = 8_000
_BLOCK_ELEMENTS = 120_000  # Keeps a block of the kernel matrix in the processor's cache.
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
        def bend(unit: Array) -> Array:
            return kernel_matrix(self.kernel, unit, self.centres, self.delta) @ self.weights

        rows = _BLOCK_ELEMENTS // len(self.centres)
        return self.trend(points) + in_blocks(bend, self.frame.to_unit(points), rows)
