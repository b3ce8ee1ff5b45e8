"""Conformal collocation, solved in the weight-space view (Rasmussen and Williams 2006).

    exp(w·conj(w′) / L²) = Σ (w / L)ᵏ·conj(w′ / L)ᵏ / k!

So a signal with the holomorphic covariance is a power series in w whose coefficients are
independent, with the variances `signal / k!`. Solving for those gives the same estimate and
variance as the covariance matrix would, in time linear in the points and without the rounding that
would spoil the angles.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..support.parallel import in_blocks
from ..support.storage import stored
from .covariance import as_complex
from .equations import Prediction

_MOST_TERMS = 120  # Bounds the cost, and keeps k! within the range of a float.


@stored("kriging:series")
@dataclass(frozen=True, eq=False)
class PowerSeries:
    """`Σ coefficients[k]·(w / length)ᵏ`. The coefficients' errors are `spread` times white noise.

    `errors` and `variances` are those of leaving out each point.
    """

    length: float
    coefficients: Array
    spread: Array
    errors: Array
    variances: Array

    @classmethod
    def solve(
        cls, length: float, signal: float, reach: float, points: Array, values: Array, noise: Array
    ) -> PowerSeries:
        """The series has as many terms as count within `reach` of the origin."""
        terms = _term_count(reach / length)
        deviations = np.sqrt(signal * np.cumprod(1 / np.maximum(np.arange(terms), 1)))
        noise = np.maximum(noise, 1e-20 * signal)
        design = np.vander(as_complex(points) / length, terms, increasing=True) * deviations
        # The first two terms are the similarity trend, which has no prior.
        rows = np.vstack([design / np.sqrt(noise)[:, None], np.eye(terms)[2:]])
        basis, triangle = np.linalg.qr(rows)
        basis, inverse = basis[: len(points)], np.linalg.inv(triangle)
        scaled = inverse @ (basis.conj().T @ (values / np.sqrt(noise)))
        freedom = 1 - np.sum(np.abs(basis) ** 2, axis=1)
        freedom[freedom < 1e-13] = np.nan
        errors = (design @ scaled - values) * (1 / freedom)
        spread = deviations[:, None] * inverse
        return cls(length, deviations * scaled, spread, errors, noise * (1 / freedom - 1))

    def values(self, points: Array) -> Array:
        return np.polyval(self.coefficients[::-1], as_complex(points) / self.length)

    def slopes(self, points: Array) -> Array:
        slope = np.polyval(np.polyder(self.coefficients[::-1]), as_complex(points) / self.length)
        return np.outer(slope / self.length, [1, 1j])

    def predict(self, points: Array) -> Prediction:
        def variances(block: Array) -> Array:
            powers = np.vander(as_complex(block) / self.length, len(self.spread), increasing=True)
            return np.sum(np.abs(powers @ self.spread) ** 2, axis=1)

        return Prediction(self.values(points), in_blocks(variances, points, 20_000))

    def leave_one_out(self) -> Prediction:
        return Prediction(self.errors, self.variances)


def _term_count(radius: float) -> int:
    """Enough that the next term's variance, `radius^2k / k!`, is lost in rounding."""
    for power in range(6, _MOST_TERMS):
        if 2 * power * math.log(radius) - math.lgamma(power + 1) < -40:
            return power
    return _MOST_TERMS
