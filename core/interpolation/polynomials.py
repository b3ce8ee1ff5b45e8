"""Bivariate polynomials fitted by least squares: a model in themselves, and a trend for others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Frame, determinants
from ..mapping import Mapping
from ..support.storage import stored

# Of the largest singular value. A term below it would be fitted to rounding.
_RANK_TOLERANCE = 1e-9


def term_count(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def monomials(points: Array, degree: int) -> Array:
    """(..., 2) -> (..., terms): 1, x, y, x², xy, y², and so on."""
    x, y = points[..., 0], points[..., 1]
    terms = [np.ones_like(x)]
    for power in range(1, degree + 1):
        previous = terms[-power:]
        terms += [term * x for term in previous] + [previous[-1] * y]
    return np.stack(terms, axis=-1)


def design_matrix(points: Array, degree: int) -> Array:
    """Monomials at centred points that are scaled on each axis, so long strips stay well posed."""
    spread = points.std(axis=0)
    return monomials((points - points.mean(axis=0)) / np.where(spread > 0, spread, 1), degree)


def leverages(design: Array) -> Array:
    """(N,) diagonal of the hat matrix."""
    return np.sum(np.abs(np.linalg.qr(design)[0]) ** 2, axis=1)


def held_out_errors(residuals: Array, leverage: Array) -> Array:
    """Leave-one-out errors of a linear fit. NaN for a point without which there is no fit."""
    freedom = 1 - leverage
    return residuals / np.where(freedom > 1e-9, freedom, np.nan)[:, None]


@stored("polynomial")
@dataclass(frozen=True, eq=False)
class PolynomialMapping(Mapping):
    """`coefficients` is (terms, 2), for the monomials of `(points - centre) / spread`."""

    centre: Array
    spread: Array
    degree: int
    coefficients: Array

    @classmethod
    def fit(cls, source: Array, target: Array, degree: int) -> PolynomialMapping:
        spread = source.std(axis=0)
        offset = Frame.of(target).centre
        design = design_matrix(source, degree)
        coefficients, _, rank, _ = np.linalg.lstsq(design, target - offset, rcond=_RANK_TOLERANCE)
        if rank < term_count(degree):
            raise PointsError(
                f"The layout of the {len(source)} points, not their count, is short of what a "
                f"polynomial of degree {degree} needs: they lie on too few lines or on one curve. "
                "Add points away from those, or lower the degree."
            )
        coefficients[0] += offset
        return cls(source.mean(axis=0), np.where(spread > 0, spread, 1), degree, coefficients)

    def __call__(self, points: Array) -> Array:
        return monomials((points - self.centre) / self.spread, self.degree) @ self.coefficients

    def exact_inverse(self, points: Array) -> Array | None:
        if self.degree != 1:
            return None
        unit = (points - self.coefficients[0]) @ np.linalg.pinv(self.coefficients[1:])
        return unit * self.spread + self.centre

    @property
    def linear(self) -> Array:
        """(2, 2) Jacobian at the centre, which for degree 1 is the Jacobian everywhere."""
        return self.coefficients[1:3].T / self.spread


def fit_similarity(source: Array, target: Array) -> PolynomialMapping:
    """The least-squares Helmert transform `W = p + q·w`, with w conjugated if it is mirrored."""
    flip = -1.0 if is_mirrored(source, target) else 1.0
    frame, centre = Frame.of(source), target.mean(axis=0)
    w = frame.to_unit(source) @ [1, 1j * flip]
    q = np.vdot(w, (target - centre) @ [1, 1j]) / len(w)
    coefficients = np.array([centre, [q.real, q.imag], [-flip * q.imag, flip * q.real]])
    return PolynomialMapping(frame.centre, np.full(2, frame.scale), 1, coefficients)


def is_mirrored(source: Array, target: Array) -> bool:
    """Whether the two sides differ in handedness, as rows that run down and northings do.

    Points on one line cannot tell. Then a source that could be pixels, with no negative
    coordinate and away from the target, counts as mirrored.
    """
    unit_source, unit_target = Frame.of(source).to_unit(source), Frame.of(target).to_unit(target)
    turn = float(determinants(unit_source.T @ unit_target)) / len(source) ** 2
    if abs(turn) > 1e-10:
        return turn < 0
    same_plane = np.abs(source - target).max() < Frame.of(source).scale / 2
    return bool(source.min() >= 0 and not same_plane)
