"""The equations of least-squares collocation with parameters, or universal kriging.

For observations W, a trend with the design A, and `P = (signal·K + diag(noise))⁻¹`:

    h  = (Aᴴ·P·A)⁻¹·Aᴴ·P·W
    Ŵ  = a·h + c·P·(W − A·h)
    σ² = signal·k(x, x) − c·P·cᵀ + (a − c·P·A)·(Aᴴ·P·A)⁻¹·(a − c·P·A)ᴴ

a holds the trend's terms at the new place x, and c the signal's covariances with the points. These
are equations 1.6 and 1.8 of Soukup et al. (2012), with the similarity counted once. They are solved
by a Cholesky factor of P⁻¹ and a QR decomposition of the whitened design.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..geometry import Array
from ..lazy_scipy import linalg
from ..support.dense import invert_lower
from ..support.lazy import lazy
from ..support.parallel import in_blocks
from ..support.storage import stored
from .covariance import NO_SIGNAL, Covariance, as_complex, times

TRENDS = {"similarity": 2, "affine": 3}
"""The number of complex terms in each trend."""

_BLOCK_ELEMENTS = 60_000  # Keeps a block of covariances in the processor's cache.
# Shares of the diagonal, added in turn until the Cholesky factor exists: the least that will do.
_JITTERS = (0.0, 1e-13, 1e-11, 1e-9, 1e-6)


def trend_terms(points: Array, trend: str) -> Array:
    """(M, terms): 1 and w for a similarity, and conj(w) too for an affine transform."""
    w = as_complex(points)
    return np.column_stack([np.ones_like(w), w, w.conj()][: TRENDS[trend]])


class Prediction(NamedTuple):
    """(M,) complex `values` and their `variances`, which leave out the noise of a measurement."""

    values: Array
    variances: Array


class Field(Protocol):
    """An estimate of the displacement at any place."""

    def values(self, points: Array) -> Array: ...

    def slopes(self, points: Array) -> Array:
        """(M, 2) complex derivatives by x and y."""

    def predict(self, points: Array) -> Prediction: ...

    def leave_one_out(self) -> Prediction:
        """For each point that was fitted, predicted minus given. NaN if it is indispensable."""


@stored("kriging")
@dataclass(frozen=True, eq=False)
class Kriging:
    """`a·h + c·P·(W − A·h)`, with `P = (signal·K + diag(noise))⁻¹` and h by least squares.

    `signal` and `noise` are variances, `coefficients` is h and `weights` is `P·(W − A·h)`.
    """

    covariance: Covariance
    signal: float
    trend: str
    centres: Array
    noise: Array
    coefficients: Array
    weights: Array

    @classmethod
    def solve(
        cls,
        covariance: Covariance,
        signal: float,
        trend: str,
        points: Array,
        values: Array,
        noise: Array,
    ) -> Kriging:
        factors = lower, basis, triangle = _factorise(covariance, signal, trend, points, noise)
        white = _divide(lower, values[:, None])[:, 0]
        along = basis.conj().T @ white
        weights = _divide(lower, (white - basis @ along)[:, None], transposed=True)[:, 0]
        coefficients = np.linalg.solve(triangle, along)
        solved = cls(covariance, signal, trend, points, noise, coefficients, weights)
        solved.__dict__["_factors"] = factors
        return solved

    def values(self, points: Array) -> Array:
        def evaluate(block: Array) -> Array:
            return self._values(block, self.covariance.matrix(block, self.centres))

        if self.covariance == NO_SIGNAL:
            return trend_terms(points, self.trend) @ self.coefficients
        return in_blocks(evaluate, points, _BLOCK_ELEMENTS // len(self.centres))

    def slopes(self, points: Array) -> Array:
        def bend(block: Array) -> Array:
            return self.covariance.slopes(block, self.centres, self.signal * self.weights)

        linear = self.coefficients[1:] @ np.array([[1, 1j], [1, -1j]])[: TRENDS[self.trend] - 1]
        if self.covariance == NO_SIGNAL:
            return np.tile(linear, (len(points), 1))
        return linear + in_blocks(bend, points, _BLOCK_ELEMENTS // len(self.centres))

    def predict(self, points: Array) -> Prediction:
        both = np.empty((2, len(points)), dtype=complex)
        # Not in threads: the linear algebra has its own.
        step = max(4 * _BLOCK_ELEMENTS // len(self.centres), 256)
        for start in range(0, len(points), step):
            block = points[start : start + step]
            covariances = self.covariance.matrix(block, self.centres)
            explained, of_trend = self._error_terms(block, covariances)
            variance = self.signal * self.covariance.diagonal(block) - _squares(explained)
            variance = np.maximum(variance, 0) + _squares(of_trend)
            both[:, start : start + step] = self._values(block, covariances), variance
        return Prediction(both[0], both[1].real)

    def error_covariance(self, points: Array) -> Array:
        """(M, M) covariances between the errors of `values(points)`."""
        covariances = self.covariance.matrix(points, self.centres)
        explained, of_trend = self._error_terms(points, covariances)
        prior = self.signal * self.covariance.matrix(points, points)
        return prior - explained.T @ explained + of_trend.conj().T @ of_trend

    def leave_one_out(self) -> Prediction:
        """A point's error is its weight over its precision (Dubrule 1983)."""
        lower, basis, _ = self._factors
        total = _squares(invert_lower(lower.copy()))
        precision = total - _squares(_divide(lower, basis, transposed=True).T)
        precision[precision < 1e-11 * total] = np.nan
        with np.errstate(invalid="ignore"):
            return Prediction(-self.weights / precision, np.maximum(1 / precision - self.noise, 0))

    def _values(self, points: Array, covariances: Array) -> Array:
        trend = trend_terms(points, self.trend) @ self.coefficients
        return trend + self.signal * times(covariances, self.weights)

    def _error_terms(self, points: Array, covariances: Array) -> tuple[Array, Array]:
        """Columns whose squares sum to `c·P·cᵀ`, and to the variance that the trend adds."""
        lower, basis, triangle = self._factors
        explained = linalg.solve_triangular(
            lower, self.signal * covariances.T, lower=True, overwrite_b=True, check_finite=False
        )
        terms = trend_terms(points, self.trend) @ np.linalg.inv(triangle)
        return explained, (terms - times(explained.T, basis)).conj().T

    @lazy
    def _factors(self) -> tuple[Array, Array, Array]:
        return _factorise(self.covariance, self.signal, self.trend, self.centres, self.noise)


@stored("kriging:mixture")
@dataclass(frozen=True, eq=False)
class Mixture:
    """An average of solutions, weighted by their `shares`.

    Its variance is the mean square error under each solution's model, weighted by their posterior
    probabilities, the `beliefs`. A stacked member has a share, but no probability.
    """

    members: tuple[Field, ...]
    shares: Array
    beliefs: Array

    def values(self, points: Array) -> Array:
        return self._mean(lambda member: member.values(points))

    def slopes(self, points: Array) -> Array:
        return self._mean(lambda member: member.slopes(points))

    def predict(self, points: Array) -> Prediction:
        certain = np.zeros(len(points))
        return self._pool(
            member.predict(points) if probability else Prediction(member.values(points), certain)
            for member, probability in zip(self.members, self.beliefs)
        )

    def leave_one_out(self) -> Prediction:
        return self._pool(member.leave_one_out() for member in self.members)

    def without_factors(self) -> Mixture:
        """A copy that holds none of the matrices that the members keep for their variances."""
        members = tuple(replace(member) for member in self.members)  # type: ignore[type-var]
        return replace(self, members=members)

    def _mean(self, of: Callable[[Field], Array]) -> Array:
        parts = (share * of(member) for member, share in zip(self.members, self.shares) if share)
        return np.asarray(sum(parts))

    def _pool(self, parts: Iterable[Prediction]) -> Prediction:
        values, variances = (np.array(part) for part in zip(*parts))
        mean = self.shares @ values
        return Prediction(mean, self.beliefs @ (variances + np.abs(values - mean) ** 2))


def _factorise(
    covariance: Covariance, signal: float, trend: str, points: Array, noise: Array
) -> tuple[Array, Array, Array]:
    """The Cholesky factor L of `P⁻¹`, and the QR decomposition of `L⁻¹·A`."""
    # Noise-free points under a smooth covariance are singular to rounding, and need a nudge.
    for jitter in _JITTERS:
        matrix = in_blocks(
            lambda block: covariance.matrix(block, points), points, 2_000_000 // len(points)
        )
        matrix *= signal
        diagonal = matrix.diagonal() + noise
        np.fill_diagonal(matrix, diagonal * (1 + jitter))
        with suppress(np.linalg.LinAlgError):
            lower = np.linalg.cholesky(matrix.T)  # Unlike scipy's, it lets other threads run.
            if (lower.diagonal() ** 2 > 1e-14 * diagonal).all():
                break
    basis, triangle = np.linalg.qr(_divide(lower, trend_terms(points, trend)))
    return lower, basis, triangle


def _divide(lower: Array, columns: Array, transposed: bool = False) -> Array:
    """`L⁻¹·columns`, or `L⁻ᵀ·columns`, for a real L and complex columns."""
    pairs = np.ascontiguousarray(columns, dtype=complex).view(float)
    solved = linalg.solve_triangular(lower, pairs, int(transposed), True, check_finite=False)
    return np.ascontiguousarray(solved).view(complex)


def _squares(columns: Array) -> Array:
    return np.einsum("ij,ij->j", columns, columns.conj()).real
