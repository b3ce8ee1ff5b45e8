"""The Gauss–Markov adjustment of a strip's orientation polynomials (Nasu et al. 1984).

    minimise over u   Σ |vᵢ(u) / σᵢ|² / σ₀² + |u|²

v are the misfits of the collinearity equations, and σ₀ is the standard deviation of unit weight,
which is estimated along the way. `|u|²` stands for pseudo-observations of straight, level flight.
They are needed because, over flat ground, pitch cannot be told from the position along the track,
nor, with a narrow field of view, roll from the position across it. Exact points make σ₀ small, and
so override them.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geometry import Array, lengths, solve_each
from ..lazy_scipy import linalg
from ..progress import Progress
from .orientation import StraightFlight, section_powers, section_terms
from .segments import Strip

# For roll, pitch, yaw, X, Y and Z, in the units of `StraightFlight.rays`. They are wide, so that
# they settle only what the points leave open.
_PRIOR_SIGMAS = (math.radians(5), math.radians(3), math.radians(20), 3.0, 3.0, 0.2)
# Bound on an estimated half angle of view, short of the tangent's pole at 90°.
_WIDEST = math.radians(80)
_ITERATIONS = 60  # Gauss–Newton steps at most. The loop ends earlier once u and σ₀ are steady.
_HALVINGS = 12  # Of a step that raises the cost. If 1/2000 of it does too, the minimum is reached.
_STEP = 1e-6  # Of the central differences, in unknowns of order 1: far above rounding.
# Keeps some weight on the priors, and so the system regular, for exact points.
_LEAST_SIGMA0 = 1e-3
_LEAST_REDUNDANCY = 4  # Observations. With less, a σ₀ below 1 may be luck, and is not accepted.
# In prior σ. A step beyond it has diverged, and its exponentials could overflow.
_LARGEST_UNKNOWN = 50
_CONVERGED_GRADIENT = 1e-6  # Squared length of a step, in the unknowns' standard errors.
_CONVERGED_SIGMA0 = 0.01  # Relative change of σ₀, too small to shift the balance with the priors.


class Adjustment:
    """The unknowns are in multiples of their priors' spreads, and 0 is straight, level flight.

    The last two are the field of view, if it is not known, and a factor on the heights.
    """

    def __init__(
        self, strip: Strip, terms: tuple[int, ...], sections: int, height_sigma: float
    ) -> None:
        self._strip, self._height_sigma = strip, height_sigma
        first, last = strip.extent
        self._flown = strip.lines - (first + last) / 2
        self._level = _straight_flight(strip)
        self._target = strip.points.target - self._level.centre
        self._rise = np.zeros(len(self._flown)) if strip.rise is None else strip.rise

        powers = max(*terms, 1)
        bases = [
            section_terms(count, sections) * spread for count, spread in zip(terms, _PRIOR_SIGMAS)
        ]
        self._basis = np.concatenate(
            [np.pad(basis, [(0, 0), (0, 0), (0, powers - basis.shape[2])]) for basis in bases]
        )
        self._element = np.repeat(np.arange(6), [len(basis) for basis in bases])
        self._owner = np.eye(6)[self._element]
        section, values = section_powers((strip.lines - first) / (last - first), sections, powers)
        self._design = np.empty((len(section), len(self._basis)))
        for index in range(sections):
            self._design[section == index] = values[section == index] @ self._basis[:, index].T

        # Along the track and across it: target units in a source pixel, and each point's σ.
        widths = strip.pixel_widths(strip.sides) * self._level.half_swath
        self._pixels = np.column_stack([np.full(len(widths), self._level.pace), widths])
        self._noise = np.hypot(strip.picking[:, :1] * self._pixels, strip.picking[:, 1:])
        self.unknowns, self._sigma0 = np.zeros(len(self._basis) + 2), 1.0

    def solve(self, progress: Progress) -> None:
        """Gauss–Newton steps from level flight, with σ₀ estimated on the way."""
        self._sigma0 = max(float(np.std(self._misfit(self.unknowns))), 1.0)
        for done in range(_ITERATIONS):
            progress.step(1 - 0.8**done)
            data, prior, triangle = self._factors()
            misfit = self._misfit(self.unknowns) / self._sigma0
            gradient = data.T @ misfit + prior.T @ self.unknowns
            moved = self._descend(linalg.solve_triangular(triangle, gradient))
            redundancy = len(misfit) - np.sum(data**2)
            least = _LEAST_SIGMA0 if redundancy >= _LEAST_REDUNDANCY else 1.0
            sigma0 = math.sqrt(np.sum(self._misfit(self.unknowns) ** 2) / max(redundancy, 1))
            sigma0, earlier = max(sigma0, least), self._sigma0
            self._sigma0 = sigma0
            if (not moved or gradient @ gradient < _CONVERGED_GRADIENT) and abs(
                sigma0 / earlier - 1
            ) < _CONVERGED_SIGMA0:
                break

    @property
    def flight(self) -> StraightFlight:
        return self._flight(self.unknowns)

    @property
    def polynomials(self) -> Array:
        """As in `OrientedMapping`."""
        return np.einsum("u,usp,ue->spe", self.unknowns[:-2], self._basis, self._owner)

    @property
    def height_factor(self) -> float:
        return math.exp(self._height_sigma * self.unknowns[-1])

    def pixel_residuals(self) -> Array:
        """(N, 2) in lines, and in raw pixels along the scan line."""
        return self._misfit(self.unknowns).reshape(-1, 2) * self._noise / self._pixels

    def held_out(self) -> Array:
        """(N, 2) leave-one-out errors of the linearised problem, in the target."""
        rows = self._factors()[0].reshape(len(self._flown), 2, -1)
        freedom = np.eye(2) - rows @ rows.transpose(0, 2, 1)
        errors = solve_each(freedom, self._misfit(self.unknowns).reshape(-1, 2))
        return (errors * self._noise) @ self._level.axes

    def _descend(self, step: Array) -> bool:
        def cost(unknowns: Array) -> float:
            return float(np.sum((self._misfit(unknowns) / self._sigma0) ** 2) + unknowns @ unknowns)

        before = cost(self.unknowns)
        for halving in range(_HALVINGS):
            trial = self.unknowns - step / 2**halving
            if np.abs(trial).max() < _LARGEST_UNKNOWN and cost(trial) < before:
                self.unknowns = trial
                return True
        return False

    def _factors(self) -> tuple[Array, Array, Array]:
        """The QR factors of the Jacobian over the priors: Q's rows for each, and R."""
        elements = self._elements(self.unknowns)
        slopes = [
            self._misfit(self.unknowns, elements + move)
            - self._misfit(self.unknowns, elements - move)
            for move in _STEP * np.eye(6)
        ]
        by_terms = np.array(slopes).T[:, self._element] * np.repeat(self._design, 2, axis=0)
        further = [
            self._misfit(self.unknowns + move) - self._misfit(self.unknowns - move)
            for move in _STEP * np.eye(len(self.unknowns))[-2:]
        ]
        jacobian = np.column_stack([by_terms, *further]) / (2 * _STEP * self._sigma0)
        basis, triangle = np.linalg.qr(np.vstack([jacobian, np.eye(len(self.unknowns))]))
        return basis[: len(jacobian)], basis[len(jacobian) :], triangle

    def _misfit(self, unknowns: Array, elements: Array | None = None) -> Array:
        """(2N,) along and across the track, over each point's nominal σ."""
        elements = self._elements(unknowns) if elements is None else elements
        ground, lean = self._flight(unknowns).rays(self._flown, self._strip.sides, elements)
        rise = self._rise * math.exp(self._height_sigma * unknowns[-1])
        misfit = ground + rise[:, None] * lean - self._target
        return (misfit @ self._level.axes.T / self._noise).ravel()

    def _elements(self, unknowns: Array) -> Array:
        return self._design @ (unknowns[:-2, None] * self._owner)

    def _flight(self, unknowns: Array) -> StraightFlight:
        if self._strip.view.known:
            return self._level
        odds = math.exp(-unknowns[-2]) * (_WIDEST / self._level.half_angle - 1)
        return replace(self._level, half_angle=_WIDEST / (1 + odds))


def _straight_flight(strip: Strip) -> StraightFlight:
    """Starting values, from the affine fit."""
    start, across, track = strip.affine
    first, last = strip.extent
    ahead = track / lengths(track)
    beside = ahead[::-1] * [1, -1]
    axes = np.array([ahead, math.copysign(1, beside @ across) * beside])
    panoramic = not strip.view.known and strip.points.scanner.sensor == "whiskbroom"
    pace, half_swath = float(lengths(track)) / (last - first), float(lengths(across))
    return StraightFlight(
        start + track / 2, axes, pace, half_swath, strip.view.half_angle, panoramic
    )
