"""Bayesian linear regression and its evidence (MacKay 1992; Rasmussen and Williams 2006).

For `y = Φ·w + n`, with independent Gaussian weights of the variances S(θ) and white noise σ²:

    ŵ            = (Φᵀ·Φ + σ²·S⁻¹)⁻¹·Φᵀ·y
    −ln p(y | θ) = (yᵀ·C⁻¹·y + ln|C|) / 2 + constant,   C = Φ·S·Φᵀ + σ²·I

For one θ the normal equations are used, whose cost is linear in the points. For many draws of θ and
few points, C is. The first parameter is ln σ, and the rest are known only to `variances`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import linalg, optimize
from ..progress import Progress

_TAIL = 5.0  # Degrees of freedom of the Student priors, so that data can take a parameter far.
# In prior spreads: keeps the optimiser from sizes at which the equations are singular.
_BOUND = 6.0
_ITERATIONS = 40  # Of L-BFGS, at most, which bounds the time. The mode need not be exact.
_IDLE_GAIN = 0.02  # In log probability. A step that gains 2 % of probability changes no prediction.
_STARTS = 4  # At most. One poor step can end the search far from the mode, and it then starts anew.
_STEEP = 5.0  # Log probability for each prior spread: a slope on which the search has not arrived.
_NEGLIGIBLE = 1e-3  # Signal-to-noise ratio of a feature that need not be solved for.


class Prior(NamedTuple):
    """(P,) Student-t priors of the parameters. A `spread` of 0 holds a parameter fixed.

    Parameters with the same `family`, in this prior or another, tend to be high or low together.
    `own` is the part of the spread that is not their family's.
    """

    centre: Array
    spread: Array
    family: Array
    own: Array

    def parameters(self, scores: Array) -> Array:
        return self.centre + self.spread * scores

    def scores(self, parameters: Array) -> Array:
        spread = np.where(self.spread > 0, self.spread, np.inf)
        return np.clip((parameters - self.centre) / spread, -_BOUND, _BOUND)


class Problem(NamedTuple):
    """(N, K) `design` and (N,) `values`, both divided by each point's nominal noise.

    `variances` takes (S, P) parameters to the (S, K) prior variances of the weights.
    """

    design: Array
    values: Array
    variances: Callable[[Array], Array]

    def weighted(self, weights: Array) -> Problem:
        """With each point's noise variance divided by its (N,) `weights`."""
        root = np.sqrt(weights)
        return Problem(self.design * root[:, None], self.values * root, self.variances)

    def without_rejected(self, weights: Array) -> Problem:
        """As `weighted`, without the points whose weight is 0."""
        kept = weights > 0
        return Problem(self.design[kept], self.values[kept], self.variances).weighted(weights[kept])


class Posterior(NamedTuple):
    """The weights of the features `kept`, and their covariance."""

    kept: Array
    weights: Array
    covariance: Array


class Regression(NamedTuple):
    """(N,) `errors`, predicted minus given, from leaving out each point in turn, and the
    `variances` of those predictions. The `posterior` is computed only if it is asked for.
    """

    errors: Array
    variances: Array
    posterior: Callable[[], Posterior]


class Evidence:
    """Minus the log marginal likelihood of a problem, from its normal equations."""

    def __init__(self, problem: Problem) -> None:
        self._variances = problem.variances
        self._normal = problem.design.T @ problem.design
        self._right = problem.design.T @ problem.values
        self._total, self._count = problem.values @ problem.values, len(problem.values)

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """The cost and its gradient."""
        step = 1e-5
        nearby = np.vstack([parameters, parameters + step * np.eye(len(parameters))])
        variances = self._variances(nearby)
        noise = np.exp(2 * parameters[0])
        kept = _worth_solving(variances[0] / noise, np.diag(self._normal), _NEGLIGIBLE / 10)
        scale = np.sqrt(variances[0, kept] / noise)
        root = _inverse_root(self._normal[np.ix_(kept, kept)], scale)
        projected = root @ (scale * self._right[kept])
        weights = root.T @ projected
        misfit = max(self._total - projected @ projected, 0) / noise
        cost = (misfit + self._count * np.log(noise)) / 2 - np.log(np.diag(root)).sum()
        by_variance = (1 - np.einsum("ij,ij->j", root, root) - weights**2 / noise) / 2
        gradient = np.log(variances[1:, kept] / variances[0, kept]) @ by_variance / step
        gradient[0] = self._count - misfit - 2 * by_variance.sum()
        return float(cost), gradient


def most_probable(
    problems: Sequence[Problem], prior: Prior, start: Array, progress: Progress
) -> Array:
    """(P,) parameters at the mode of the posterior, taking the problems as independent."""
    evidences = [Evidence(problem) for problem in problems]
    calls = iter(np.linspace(0, 1, 2 * _ITERATIONS))

    def cost(scores: Array) -> tuple[float, Array]:
        progress.step(next(calls, 1.0))
        costs, gradients = zip(*(evidence(prior.parameters(scores)) for evidence in evidences))
        prior_gradient = (_TAIL + 1) * scores / (_TAIL + scores**2)
        total = float(sum(costs) + _prior_cost(scores))
        return total, np.sum(gradients, axis=0) * prior.spread + prior_gradient

    # The optimiser's tolerance is relative, and the cost is near half the number of points.
    ftol = _IDLE_GAIN / max(sum(len(problem.values) for problem in problems), 100)
    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "gtol": 0.05, "ftol": ftol}
    scores = prior.scores(start)
    bounds = [(-_BOUND, _BOUND)] * len(scores)
    for _ in range(_STARTS):
        found = optimize.minimize(
            cost, scores, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        scores = found.x
        if np.abs(found.jac[np.abs(scores) < _BOUND]).max(initial=0) < _STEEP:
            break
    return prior.parameters(found.x)


def noise_variance(parameters: Array) -> float:
    return float(np.exp(2 * np.median(parameters[:, 0])))


def solve(problem: Problem, parameters: Array) -> Regression:
    """Averaged over (S, P) draws of the parameters."""
    return _solve_one(problem, parameters) if len(parameters) == 1 else _mix(problem, parameters)


def _solve_one(problem: Problem, parameters: Array) -> Regression:
    noise = noise_variance(parameters)
    ratios = problem.variances(parameters)[0] / noise
    energies = np.einsum("ij,ij->j", problem.design, problem.design)
    kept = _worth_solving(ratios, energies, _NEGLIGIBLE)
    design, scale = problem.design[:, kept], np.sqrt(ratios[kept])
    root = _inverse_root(design.T @ design, scale) * scale
    whitened = design @ root.T
    projected = problem.values @ whitened
    leverage = np.minimum(np.einsum("ij,ij->i", whitened, whitened), 1 - 1e-12)
    return Regression(
        (whitened @ projected - problem.values) / (1 - leverage),
        noise * leverage / (1 - leverage),
        lambda: Posterior(kept, projected @ root, noise * root.T @ root),
    )


def _mix(problem: Problem, parameters: Array) -> Regression:
    design, variances = problem.design, problem.variances(parameters)
    covariances = (variances @ _products(design)).reshape(-1, len(design), len(design))
    noise = add_noise(covariances, parameters)
    inverses = np.linalg.inv(covariances)
    dual_weights = inverses @ problem.values

    def posterior() -> Posterior:
        weights = variances * (dual_weights @ design)
        some = slice(None, None, 1 + len(parameters) // 30)  # Each draw's own spread varies little.
        gains = np.linalg.inv(np.linalg.cholesky(covariances[some])) @ design
        gains = (gains * variances[some, None]).reshape(-1, design.shape[1])
        covariance = np.diag(variances[some].mean(axis=0))
        covariance -= gains.T @ gains / len(variances[some])
        covariance += np.cov(weights.T, bias=True)
        return Posterior(np.arange(design.shape[1]), weights.mean(axis=0), covariance)

    held_out_variances = 1 / np.abs(np.einsum("sii->si", inverses))
    errors = -dual_weights * held_out_variances
    # The draws have seen every point. Truncated importance weights (Ionides 2008) undo that.
    log_loss = (errors**2 / held_out_variances + np.log(held_out_variances)) / 2
    shares = np.exp(log_loss - log_loss.max(axis=0))
    shares = np.minimum(shares, np.sqrt(len(shares)) * shares.mean(axis=0))
    shares /= shares.sum(axis=0)
    error = np.sum(shares * errors, axis=0)
    spread = np.maximum(held_out_variances - noise, 0) + (errors - error) ** 2
    return Regression(error, np.sum(shares * spread, axis=0), posterior)


def _products(design: Array) -> Array:
    """(K, N²): each feature's contribution to the covariance of the points."""
    return (design[:, None] * design).reshape(-1, design.shape[1]).T


def _prior_cost(scores: Array) -> Array:
    return (_TAIL + 1) / 2 * np.log1p(scores**2 / _TAIL).sum(axis=-1)


def add_noise(covariances: Array, parameters: Array) -> Array:
    """In place. The small share of the signal keeps exact points from breaking the factor."""
    diagonal = np.einsum("sii->si", covariances)
    noise = np.exp(2 * parameters[:, :1]) + 1e-13 * diagonal
    diagonal += noise
    return noise


def _worth_solving(ratios: Array, energies: Array, least: float) -> Array:
    """Features that the data can see, or that would matter if there were data to see them."""
    strengths = ratios * np.maximum(energies, np.median(energies))
    return np.flatnonzero(strengths > least * min(strengths.max(), 1))


def _inverse_root(normal: Array, scale: Array) -> Array:
    """The inverse of the Cholesky factor of `I + diag(scale)·normal·diag(scale)`."""
    matrix = (normal * scale * scale[:, None]).T
    diagonal = np.einsum("ii->i", matrix)
    diagonal += 1 + 1e-13 * diagonal
    factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
    return linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
