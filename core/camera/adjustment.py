"""Least-squares adjustment of one camera, averaged over the hypotheses of `priors`.

Near the solution the equations are linear, `y = J·p + n`. With a hypothesis's prior deviations T,
the singular values sᵢ of J·T, and y's components cᵢ along them, its marginal likelihood is

    −2·ln L = Σ ln(sᵢ² + σ²) + Σ cᵢ² / (sᵢ² + σ²)

summed over all 2n directions. The noise σ is integrated out on a grid. The camera is the Bayesian
model average (Hoeting et al. 1999), and its covariance includes the spread between hypotheses. So a
parameter is estimated as far as the points can tell it, and what they cannot tell shows in σ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..geometry import Array, determinants, solve_each
from ..lazy_scipy import optimize, special
from ..support.lazy import lazy
from .priors import Priors
from .projection import PARAMETERS, Camera

# The grid of ln σ, in multiples of the points' expected errors: from exact points to nonsense.
_LOG_NOISES = np.concatenate(
    [np.arange(-12, -5, 0.25), np.arange(-5, 4, 0.05), np.arange(4, 9, 0.25)]
)
_ROUNDS = 5  # Of choosing the likeliest hypothesis and solving for it. Two are usual.
_SETTLED_NOISE = 0.3  # A change of ln σ that is not worth another round.
_MOST_EVALUATIONS = 60  # In one solution. More are a crawl along a valley in which all is alike.
_LOG_BOUND = 20.0  # On any parameter in a trial step, so that its exponential stays finite.
_NEGLIGIBLE = 12.0  # In log probability below the best: too far for one point to make up.
_LEAVE_ONE_OUT_BUDGET = 20_000  # Points times hypotheses. Among many points, none sways the choice.


class Rays(NamedTuple):
    """(N, 2) `source` positions of (N, 2) `ground` at (N,) `heights`.

    (N, 2, 2) `whitening` turns a point's misfit into multiples of its expected error.
    """

    source: Array
    ground: Array
    heights: Array
    whitening: Array

    def subset(self, which: Array | slice) -> Rays:
        return Rays(*(values[which] for values in self))

    def misfits(self, camera: Camera) -> Array:
        """(N, 2) projected minus given positions, in source units."""
        return camera.project(self.ground, self.heights) - self.source

    def whitened(self, vectors: Array) -> Array:
        return np.einsum("nij,nj->ni", self.whitening, vectors)

    def design(self, camera: Camera) -> Array:
        """(N, 2, 13) whitened derivatives."""
        return self.whitening @ camera.slopes(self.ground, self.heights)[0]


def refine(
    camera: Camera, rays: Rays, centre: Array, deviations: Array, noise: float
) -> tuple[Camera, float]:
    """The most probable camera under one normal prior, and its cost, by Levenberg–Marquardt."""

    def at(parameters: Array) -> Camera:
        return replace(camera, parameters=np.clip(parameters, -_LOG_BOUND, _LOG_BOUND))

    def misfits(parameters: Array) -> Array:
        of_points = rays.whitened(rays.misfits(at(parameters))).ravel() / noise
        return np.concatenate([of_points, (parameters - centre) / deviations])

    def slopes(parameters: Array) -> Array:
        of_points = rays.design(at(parameters)).reshape(-1, PARAMETERS) / noise
        return np.vstack([of_points, np.diag(1 / deviations)])

    found = optimize.least_squares(
        misfits, camera.parameters, slopes, method="lm", ftol=1e-6, max_nfev=_MOST_EVALUATIONS
    )
    return at(found.x), float(found.cost)


class _Solutions(NamedTuple):
    """For each of H hypotheses: the change to the parameters, and their covariance."""

    log_evidence: Array
    noise: Array
    steps: Array
    covariances: Array


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The posterior, linearised at `camera`. `doubt` is the prior deviation of ln σ about 0."""

    camera: Camera
    rays: Rays
    priors: Priors
    doubt: float

    def solved(self) -> Adjustment:
        """Linearised at the posterior mean."""
        latest, before = self, (-1, 0.0)
        for _ in range(_ROUNDS):
            best, noise = latest._likeliest
            if best == before[0] and abs(np.log(noise) - before[1]) < _SETTLED_NOISE:
                break
            centre = self.priors.centre(latest.camera.parameters)
            camera = refine(latest.camera, self.rays, centre, self.priors.deviations[best], noise)
            latest, before = replace(self, camera=camera[0]), (best, np.log(noise))
        return replace(self, camera=latest._averaged())

    @property
    def log_evidence(self) -> float:
        return float(special.logsumexp(self._solutions.log_evidence))

    @property
    def noise(self) -> float:
        """σ, in multiples of the points' expected errors."""
        return float(np.exp(self._probabilities @ np.log(self._solutions.noise)))

    @lazy
    def covariance(self) -> Array:
        """(13, 13) mean square error of the camera's parameters."""
        _, _, steps, covariances = self._solutions
        return np.tensordot(self._probabilities, covariances + steps[:, None] * steps[..., None], 1)

    def leave_one_out(self) -> tuple[Array, Array]:
        """(N, 2) errors in source units, and (N,) shares of redundancy, `1 − leverage`.

        Each point is left out of the choice of hypothesis too, by dividing the posterior by the
        point's own predictive density (Gelfand et al. 1992).
        """
        evidence, noise, steps, covariances = self._solutions
        count, design = len(self._misfits), self._design
        chosen = np.argsort(-evidence)[: max(_LEAVE_ONE_OUT_BUDGET // count, 1)]
        errors, shares, log_weights = [], [], []
        for each in chosen[evidence[chosen] > evidence.max() - _NEGLIGIBLE]:
            hat = design @ covariances[each] @ design.transpose(0, 2, 1) / noise[each] ** 2
            spare, residuals = (1 + 1e-9) * np.eye(2) - hat, self._misfits + design @ steps[each]
            errors.append(solve_each(spare, residuals))
            shares.append(np.trace(spare, axis1=1, axis2=2) / 2)
            # Student's density, since the point took part in σ. The prior of σ counts as a point.
            freedom = 2 * shares[-1].sum() + 2
            own = np.sum(errors[-1] * residuals, axis=1) / noise[each] ** 2 / freedom
            surprise = -(freedom / 2 - 1) * np.log(np.clip(1 - own, 1e-3, 1))
            spread = np.log(noise[each] ** 2 / np.sqrt(np.maximum(determinants(spare), 1e-18)))
            log_weights.append(evidence[each] + surprise + spread)
        weights = special.softmax(log_weights, axis=0)
        whitened = np.sum(weights[..., None] * errors, axis=0)
        return solve_each(self.rays.whitening, whitened), np.sum(weights * shares, axis=0)

    @property
    def _likeliest(self) -> tuple[int, float]:
        best = int(np.argmax(self._solutions.log_evidence))
        return best, float(self._solutions.noise[best])

    @lazy
    def _probabilities(self) -> Array:
        return special.softmax(self._solutions.log_evidence)

    def _averaged(self) -> Camera:
        """The mean parameters, bent back to the mean fit where the equations are not linear."""
        step, (best, noise) = self._probabilities @ self._solutions.steps, self._likeliest
        moves = solve_each(self.rays.whitening, self._misfits + self._design @ step)
        fitted = self.rays._replace(source=self.rays.source + moves)
        centre, deviations = self.camera.parameters + step, self.priors.deviations[best]
        return refine(self.camera, fitted, centre, deviations, noise)[0]

    @lazy
    def _design(self) -> Array:
        return self.rays.design(self.camera)

    @lazy
    def _misfits(self) -> Array:
        return self.rays.whitened(self.rays.misfits(self.camera))

    @lazy
    def _solutions(self) -> _Solutions:
        deviations, parameters = self.priors.deviations, self.camera.parameters
        offset, design = parameters - self.priors.centre(parameters), self._design
        rows = np.column_stack([design.reshape(-1, PARAMETERS), -self._misfits.ravel()])
        triangle = np.linalg.qr(np.vstack([rows, np.zeros((PARAMETERS, PARAMETERS + 1))]))[1]
        square, unexplained = triangle[:-1, :-1], triangle[-1, -1] ** 2
        left, singular, right = np.linalg.svd(square * deviations[:, None])
        along = (triangle[:-1, -1] + square @ offset) @ left

        variances = np.exp(2 * _LOG_NOISES)
        totals = singular[..., None] ** 2 + variances
        cost = np.sum(np.log(totals) + along[..., None] ** 2 / totals, axis=1)
        cost += (len(rows) - PARAMETERS) * np.log(variances) + unexplained / variances
        # Student's with 3 degrees of freedom, since stated errors are often far off.
        prior = np.log(np.gradient(_LOG_NOISES)) - 2 * np.log1p((_LOG_NOISES / self.doubt) ** 2 / 3)
        density = prior - cost / 2
        noise = np.exp(special.softmax(density, axis=1) @ _LOG_NOISES)

        totals = singular**2 + noise[:, None] ** 2
        basis = deviations[..., None] * right.transpose(0, 2, 1)
        steps = np.einsum("hij,hj->hi", basis, singular * along / totals) - offset
        covariances = basis * (noise[:, None] ** 2 / totals)[:, None] @ basis.transpose(0, 2, 1)
        evidence = self.priors.log_probabilities + special.logsumexp(density, axis=1)
        return _Solutions(evidence, noise, steps, covariances)
