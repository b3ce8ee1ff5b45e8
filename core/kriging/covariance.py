"""Covariance functions k(x, x′) of the signal, for a signal variance of 1.

`Stationary` is the Matérn family (Matérn 1960; Stein 1999) with its Gaussian limit, and a powered
exponential, each with optional geometric anisotropy. The others are not stationary:
`RandomPolynomial` is the polynomial kernel, `Nested` its sum with a stationary one, `Holomorphic`
the Bargmann–Fock kernel, and `LineWise` a model of scan lines. Each class gives its formula.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..lazy_scipy import distance
from ..support.storage import stored

FAMILIES = {
    "exponential": "exponential (Matérn 1/2)",
    "stable": "powered exponential (3/2)",
    "matern32": "Matérn 3/2",
    "matern52": "Matérn 5/2",
    "gaussian": "Gaussian",
}
ISOTROPIC = (1.0, 0.0, 0.0, 1.0)
# √(2ν) of the Matérn function, and √½ for the Gaussian, so that their lengths are comparable.
_RATES = {"matern32": math.sqrt(3), "matern52": math.sqrt(5), "gaussian": math.sqrt(0.5)}
_FAR = 200.0  # Beyond this exponent lie subnormal numbers, which are very slow.


def as_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(numbers: Array) -> Array:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def times(matrix: Array, vectors: Array) -> Array:
    """`matrix @ vectors` for complex vectors, without making a real matrix complex."""
    if np.iscomplexobj(matrix):
        return matrix @ vectors
    columns = np.ascontiguousarray(vectors, dtype=complex).reshape(len(vectors), -1)
    return (matrix @ columns.view(float)).view(complex).reshape(len(matrix), *vectors.shape[1:])


class Covariance(ABC):
    """Subclasses are frozen dataclasses that compare by value."""

    @abstractmethod
    def matrix(self, points: Array, centres: Array) -> Array:
        """(M, N) covariances."""

    def diagonal(self, points: Array) -> Array:
        """(M,) variances."""
        return np.ones(len(points))

    def slopes(self, points: Array, centres: Array, weights: Array) -> Array:
        """(M, 2) derivatives of `matrix(points, centres) @ weights`, by central differences."""
        step = 1e-3
        changes = [
            times(
                self.matrix(points + move, centres) - self.matrix(points - move, centres), weights
            )
            for move in step * np.eye(2)
        ]
        return np.stack(changes, axis=-1) / (2 * step)


@stored("covariance:stationary")
@dataclass(frozen=True)
class Stationary(Covariance):
    """A function of `d = |M·(x − x′)| / length`, with the 2×2 `metric` M given row by row.

    | family | covariance |
    |---|---|
    | exponential | `exp(−d)` |
    | stable | `exp(−d^1.5)` |
    | matern32 | `(1 + √3·d)·exp(−√3·d)` |
    | matern52 | `(1 + √5·d + 5d²/3)·exp(−√5·d)` |
    | gaussian | `exp(−d²/2)` |
    """

    family: str
    length: float
    metric: tuple[float, ...] = ISOTROPIC

    def matrix(self, points: Array, centres: Array) -> Array:
        exponent = self._exponent(points @ self._scaling.T, centres @ self._scaling.T)
        values = np.negative(exponent)
        np.exp(values, out=values)
        if self.family == "matern52":
            exponent *= 1 + exponent / 3
        if self.family in ("matern32", "matern52"):
            exponent += 1
            values *= exponent
        return values

    def slopes(self, points: Array, centres: Array, weights: Array) -> Array:
        points, centres = points @ self._scaling.T, centres @ self._scaling.T
        exponent = self._exponent(points, centres)
        decline = np.exp(-exponent)  # Becomes −(dk/dr) / r.
        if self.family == "exponential":
            decline /= np.where(exponent > 1e-12, exponent, np.inf)
        elif self.family == "stable":
            decline *= 1.5 / np.sqrt(np.maximum(distance.cdist(points, centres), 1e-12))
        elif self.family == "matern52":
            decline *= (1 + exponent) / 3
        elif self.family == "gaussian":
            decline *= 2
        sums = times(decline, np.column_stack([centres * weights[:, None], weights]))
        return (sums[:, :2] - points * sums[:, 2:]) @ self._scaling

    @property
    def _scaling(self) -> Array:
        return np.reshape(self.metric, (2, 2)) * (_RATES.get(self.family, 1.0) / self.length)

    def _exponent(self, points: Array, centres: Array) -> Array:
        kind = "sqeuclidean" if self.family == "gaussian" else "euclidean"
        exponent = distance.cdist(points, centres, kind)
        if self.family == "stable":
            exponent *= np.sqrt(exponent)
        return np.minimum(exponent, _FAR, out=exponent)


@stored("covariance:polynomial")
@dataclass(frozen=True)
class RandomPolynomial(Covariance):
    """`(1 + x·x′/4)^degree`: a polynomial with random coefficients. Degree 0 is no signal."""

    degree: int

    def matrix(self, points: Array, centres: Array) -> Array:
        return self._power(points @ centres.T)

    def diagonal(self, points: Array) -> Array:
        return self._power(np.sum(points**2, axis=1))

    def _power(self, products: Array) -> Array:
        factor = 1 + products / 4
        values = np.full_like(factor, self.degree > 0)
        for _ in range(self.degree):
            values *= factor
        return values


NO_SIGNAL = RandomPolynomial(0)


@stored("covariance:nested")
@dataclass(frozen=True)
class Nested(Covariance):
    """`local + weight·regional`: a nested structure (Journel and Huijbregts 1978)."""

    local: Stationary
    regional: RandomPolynomial
    weight: float

    def matrix(self, points: Array, centres: Array) -> Array:
        regional = self.regional.matrix(points, centres)
        return self.local.matrix(points, centres) + self.weight * regional

    def diagonal(self, points: Array) -> Array:
        return self.local.diagonal(points) + self.weight * self.regional.diagonal(points)

    def slopes(self, points: Array, centres: Array, weights: Array) -> Array:
        regional = self.regional.slopes(points, centres, weights)
        return self.local.slopes(points, centres, weights) + self.weight * regional


@stored("covariance:holomorphic")
@dataclass(frozen=True)
class Holomorphic(Covariance):
    """`exp(w·conj(w′) / length²)`, with `w = x + i·y`."""

    length: float

    def matrix(self, points: Array, centres: Array) -> Array:
        return np.exp(np.outer(as_complex(points), as_complex(centres).conj()) / self.length**2)

    def diagonal(self, points: Array) -> Array:
        return np.exp(np.sum(points**2, axis=1) / self.length**2)


@dataclass(frozen=True)
class LineWise(Covariance):
    """Each scan line shifted, stretched and bent as a whole, and differently from the next.

    `along` is the coordinate that counts the lines.
    """

    along: int
    length: float

    def matrix(self, points: Array, centres: Array) -> Array:
        lines = (0.0, float(self.along), 1.0 - self.along, 0.0)
        in_time = Stationary("matern52", self.length, lines).matrix(points, centres)
        across = np.outer(points[:, 1 - self.along], centres[:, 1 - self.along])
        return self._combine(in_time, across)

    def diagonal(self, points: Array) -> Array:
        return self._combine(1.0, points[:, 1 - self.along] ** 2)

    @staticmethod
    def _combine(in_time: Array | float, across: Array) -> Array:
        """The second term is a bend that all lines share, such as an uncorrected panorama."""
        return in_time * (1 + across / 2 + across**2 / 10) + across**2 + 10 * across**3 + across**5
