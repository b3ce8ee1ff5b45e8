"""The smooth displacement that steers the windows: a robust Gaussian process regression.

    d(u, v) = affine(u, v) + Σⱼₖ wⱼₖ·cos(πju)·cos(πkv),   var wⱼₖ = power / (j² + k²)^1.5

That is a reduced-rank process in a cosine basis (Solin and Särkkä 2020). The power in each octave
of each axis is learnt from the shifts by MacKay's (1992) evidence updates, and the errors are
Student's t, by iterative reweighting. So a scanner's wobble, quick along the flight and slow across
it, is found without being announced, and is carried over a lake by the shores.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import linalg, spatial
from ..progress import Progress

# Cosines for a square image. Each fit costs their cube, and is repeated in every round.
_MOST_TERMS = 420
# Of the extent, on each side, since the cosines have no slope at the rectangle's edge.
_PADDING = 0.12
_ROUNDS = 4  # Of updating powers and weights. The field only steers, so it need not converge.
# Of Student's t: the customary value for robust regression (Lange et al. 1989).
_TAIL_FREEDOM = 4.0
_AFFINE_TERMS = 3
# Of the diagonal. It lets single precision do, at half the cost. Over 1e-5, it stiffens the field.
_RIDGE = 3e-6
_LEAST_UNEXPLAINED = 1e-4  # Of a match, by the fit. Less is lost in the rounding.
_LEAST_WEIGHT = 1e-9  # Of a match. Smaller ones would underflow in single precision.
_GROSS_SQUARE = 25  # Squared misfit in variances, 5 σ, at which a match's weight is halved again.


@dataclass(frozen=True, eq=False)
class CosineBasis:
    """Products of cosines on a rectangle. `orders` (terms, 2) counts half-waves along its sides."""

    corner: Array
    to_unit: Array
    orders: Array

    @classmethod
    def over(cls, places: Array, shortest: float, count: int) -> CosineBasis:
        """Around `places`, for `count` shifts, with half-waves no shorter than `shortest`."""
        axes = _tightest_axes(places)
        turned = places @ axes
        extent = np.ptp(turned, axis=0)
        margin = _PADDING * extent + shortest
        sides = extent + 2 * margin
        elongation = sides / sides.min()
        budget = _MOST_TERMS * min(np.sqrt(elongation.max()), 2)  # A long strip needs more.
        most = int(np.clip(1.5 * count, 8, budget))
        highest = np.minimum(sides / shortest, most // 3).astype(int)
        orders = np.indices(highest + 1).reshape(2, -1).T[1:]
        # A hyperbolic cross: quick along one axis only together with slow along the other.
        cost = np.prod(orders + 1.5 * elongation**2, axis=1)
        orders = orders[np.argsort(cost, kind="stable")[:most]]
        return cls((turned.min(axis=0) - margin) @ axes.T, axes / sides, orders)

    def design(self, points: Array) -> Array:
        """(M, 3 + terms): the affine terms, then the cosines."""
        affine, first, second = self._factors(points)
        return np.hstack([affine, first[:, self.orders[:, 0]] * second[:, self.orders[:, 1]]])

    def evaluate(self, points: Array, weights: Array) -> Array:
        """`design(points) @ weights`, without forming the design."""
        affine, first, second = self._factors(points)
        table = np.zeros((2, first.shape[1], second.shape[1]), dtype=np.float32)
        table[:, self.orders[:, 0], self.orders[:, 1]] = weights[_AFFINE_TERMS:].T
        return affine @ weights[:_AFFINE_TERMS] + np.einsum("amk,mk->ma", first @ table, second)

    def _factors(self, points: Array) -> tuple[Array, Array, Array]:
        unit = (points - self.corner) @ self.to_unit
        angles = (np.pi * np.clip(unit, 0, 1)).astype(np.float32)
        first, second = (
            np.cos(angles[:, axis, None] * np.arange(highest + 1, dtype=np.float32))
            for axis, highest in enumerate(self.orders.max(axis=0))
        )
        return np.column_stack([np.ones(len(unit)), unit - 0.5]), first, second


@dataclass(frozen=True, eq=False)
class Field:
    basis: CosineBasis
    weights: Array

    def __call__(self, points: Array) -> Array:
        return self.basis.evaluate(points, self.weights)


class FieldFit(NamedTuple):
    """`misfit` (N, 2) is each shift less what the others predict, and `expected` is its variance.

    `noise` is the factor by which the given variances had to grow.
    """

    field: Field
    misfit: Array
    expected: Array
    noise: float

    @property
    def standardised_misfit(self) -> Array:
        """(N,) length of the misfit in standard deviations."""
        return np.sqrt(np.sum(self.misfit**2 / self.expected, axis=1))


def fit_field(
    basis: CosineBasis,
    places: Array,
    shifts: Array,
    variances: Array,
    robust_weights: Array,
    progress: Progress,
) -> FieldFit:
    """Fit (N, 2) `shifts` with Student's t errors. The (N,) `robust_weights` are a start."""
    design = basis.design(places).astype(np.float32)
    octaves = np.ceil(np.log2(basis.orders + 1)).astype(int)
    groups = np.unique(octaves @ [1, 64], return_inverse=True)[1].ravel()
    decay = np.sum(basis.orders**2, axis=1) ** -1.5
    reach = np.sqrt(np.average(shifts**2, axis=0, weights=robust_weights) + np.median(variances))
    power = np.outer(reach**2, np.ones(groups.max() + 1))
    weights = np.empty((design.shape[1], 2))
    misfit, held_out_variance = np.empty_like(shifts), np.empty_like(shifts)
    noise = 2.0
    for _ in range(_ROUNDS):
        residual_sum = freedom = 0.0
        for axis in (0, 1):
            progress.check()
            prior = np.r_[
                np.full(_AFFINE_TERMS, 100 * reach[axis] ** 2), power[axis, groups] * decay
            ]
            precision = np.maximum(robust_weights, _LEAST_WEIGHT) / (noise * variances[:, axis])
            weights[:, axis], determined, fit_variance = _solve(
                design, prior, precision, shifts[:, axis]
            )
            residual = shifts[:, axis] - design @ weights[:, axis].astype(np.float32)
            unexplained = np.maximum(1 - precision * fit_variance, _LEAST_UNEXPLAINED)
            misfit[:, axis], held_out_variance[:, axis] = (
                residual / unexplained,
                fit_variance / unexplained,
            )
            found = np.bincount(groups, weights[_AFFINE_TERMS:, axis] ** 2 / decay)
            counts = np.bincount(groups, determined[_AFFINE_TERMS:])
            power[axis] = (found + 0.05 * power[axis]) / (counts + 0.05)
            residual_sum += float(precision @ residual**2)
            freedom += float(unexplained.sum())
        noise = max(noise * residual_sum / max(freedom, 1.0), 0.5)
        expected = noise * variances + held_out_variance
        robust_weights = _student_weights(np.sum(misfit**2 / expected, axis=1))
    return FieldFit(Field(basis, weights), misfit, expected, noise)


def _solve(
    design: Array, prior: Array, precision: Array, values: Array
) -> tuple[Array, Array, Array]:
    """The posterior weights, how far the data determine each, and the variance at the data."""
    spread, root = np.sqrt(prior, dtype=np.float32), np.sqrt(precision, dtype=np.float32)
    weighted = design * spread
    weighted *= root[:, None]
    normal = linalg.blas.ssyrk(1.0, weighted.T, lower=True)
    inverse = linalg.lapack.strtri(_factor(normal), lower=True, overwrite_c=True)[0]
    whitened = linalg.blas.strmm(1.0, inverse, weighted.T, lower=True, overwrite_b=True)
    weights = spread * (inverse.T @ (whitened @ (root * values.astype(np.float32))))
    determined = 1 - np.einsum("ij,ij->j", inverse, inverse)
    return weights, np.maximum(determined, 0), np.einsum("ij,ij->j", whitened, whitened) / precision


def _factor(normal: Array) -> Array:
    """Cholesky's, with the unit prior, and the least ridge that outweighs the rounding."""
    diagonal, ridge = normal.diagonal().copy(), _RIDGE
    while True:
        np.fill_diagonal(normal, 1 + (1 + ridge) * diagonal)
        factor, failed = linalg.lapack.spotrf(normal, lower=True)
        if not failed or ridge > 1:
            return factor
        ridge *= 10


def _student_weights(squared: Array) -> Array:
    """Cut to nearly nothing in the far tail, where a match is wrong rather than imprecise."""
    weights = (_TAIL_FREEDOM + 2) / (_TAIL_FREEDOM + squared)
    return np.minimum(weights, 1.2) / (1 + (squared / _GROSS_SQUARE) ** 3)


def _tightest_axes(places: Array) -> Array:
    """(2, 2) unit columns along the sides of the smallest rectangle around the places.

    A strip that has been roughly georeferenced keeps its outline, and so shows its heading.
    """
    hull = places[spatial.ConvexHull(places, qhull_options="QJ").vertices]
    angles = np.radians(np.arange(0, 90, 0.5))
    turned = (hull @ [1, 1j])[:, None] * np.exp(-1j * angles)
    angle = angles[np.argmin(np.ptp(turned.real, axis=0) * np.ptp(turned.imag, axis=0))]
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
