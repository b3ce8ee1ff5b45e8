"""Sequential Monte Carlo (Del Moral et al. 2006), where points are too few for the mode to do.

Particles drawn from the prior are led to the posterior through the tempered densities

    π_β(θ) ∝ p(θ)·L(θ)^β,   β from 0 to 1

Each step raises β as far as the effective sample size allows, resamples systematically, and moves
the particles by Metropolis steps with preconditioned Crank–Nicolson proposals (Cotter et al. 2013).
The prior is hierarchical: the parameters of one family share a normal score.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry import Array
from ..progress import Progress
from .regression import Prior, Problem, add_noise

# Each particle factorises an N × N matrix, and with more points the mode will do.
MOST_POINTS_TO_SAMPLE = 60
# Only means and variances are wanted of them, and the time grows with their number.
_PARTICLES = 48
_MOST_STAGES = 30  # Of tempering, which bounds the time. The last one jumps to β = 1.
_MOVES_A_ROUND = 6  # Metropolis steps, to part the copies that resampling makes.
_SETTLED_ROUNDS = 9  # At β = 1. They give three draws from each particle.
_ROUNDS_A_DRAW = 3  # Thinning, since successive states are much alike.
# Effective sample size after a step of β, as a share of the particles.
_LEAST_EFFECTIVE_SHARE = 0.6
_FAMILIES = 5  # As `motions` numbers them, "no family" included.
_DISPERSION_SPREAD = 0.6  # σ of the log of how far a family's members differ: a factor of about 2.
_BOUND = 6.0  # In prior spreads: keeps the heavy tails from sizes at which the factorisation fails.
# Of a particle's own scores, moved at once. Moving all would seldom be accepted.
_OWN_MOVE_SHARE = 0.3
_SHARED_MOVE_SHARE = 0.4  # The same of the families' scores: two of the five.
# Radians, from a nudge to nearly a new draw, so that no tuning is needed.
_MOVE_ANGLES = (0.2, 0.6, 1.4)


class _Particles:
    """Standard normal scores of one problem's parameters, and minus the log likelihood at them."""

    def __init__(self, problem: Problem, prior: Prior, own: Array, shared: Array) -> None:
        self._problem, self._prior = problem, prior
        self._rows, self._columns = np.tril_indices(len(problem.values))
        self._products = (problem.design[self._rows] * problem.design[self._columns]).T
        self.own, self.costs = own, self.cost(own, shared)

    def parameters(self, own: Array, shared: Array) -> Array:
        prior = self._prior
        inherited = np.sqrt(prior.spread**2 - prior.own**2) * _heavy_tailed(shared)[:, prior.family]
        # How alike a family's members are is unknown too. The score of "no family" decides it.
        dispersion = np.exp(_DISPERSION_SPREAD * shared[:, :1] * (prior.family > 0))
        departure = dispersion * prior.own * _heavy_tailed(own) + inherited
        return prior.centre + np.clip(departure, -_BOUND * prior.spread, _BOUND * prior.spread)

    def cost(self, own: Array, shared: Array) -> Array:
        parameters, count = self.parameters(own, shared), len(self._problem.values)
        # Bordered with the values, the factor's last row holds them whitened.
        bordered = np.zeros((len(own), count + 1, count + 1))
        variances = self._problem.variances(parameters)
        bordered[:, self._rows, self._columns] = variances @ self._products
        add_noise(bordered[:, :count, :count], parameters)
        bordered[:, count] = np.append(self._problem.values, 1e100)
        factor = np.linalg.cholesky(bordered)
        spread = np.log(np.einsum("sii->si", factor)[:, :count]).sum(axis=1)
        return spread + np.sum(factor[:, count, :count] ** 2, axis=1) / 2


def sample(
    problems: Sequence[Problem], priors: Sequence[Prior], progress: Progress
) -> tuple[Array, ...]:
    """(S, P) draws for each problem. The seed is fixed, so a fit can be repeated."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(_PARTICLES, _FAMILIES))
    groups = [
        _Particles(problem, prior, rng.normal(size=(_PARTICLES, len(prior.centre))), shared)
        for problem, prior in zip(problems, priors)
    ]
    beta, draws = 0.0, []
    for stage in range(1, _MOST_STAGES + 1):
        progress.step(beta / 2)
        costs = np.sum([group.costs for group in groups], axis=0)
        step = 1 - beta if stage == _MOST_STAGES else _tempering_step(costs, 1 - beta)
        ancestors, beta = _resample(step * costs), beta + step
        shared = shared[ancestors]
        for group in groups:
            group.own, group.costs = group.own[ancestors], group.costs[ancestors]
        _move(groups, shared, beta, rng)
        if beta > 1 - 1e-9:
            break
    for done in range(1, _SETTLED_ROUNDS + 1):
        progress.step((1 + done / _SETTLED_ROUNDS) / 2)
        _move(groups, shared, 1.0, rng)
        if done % _ROUNDS_A_DRAW == 0:
            draws.append([group.parameters(group.own, shared) for group in groups])
    return tuple(np.vstack(kept) for kept in zip(*draws))


def _move(groups: list[_Particles], shared: Array, beta: float, rng: np.random.Generator) -> None:
    """Metropolis steps in place: of each problem's own scores, and of those that they share."""
    for move in range(_MOVES_A_ROUND):
        if move % 3:
            for group in groups:
                trial = _proposal(group.own, _OWN_MOVE_SHARE, rng)
                costs = group.cost(trial, shared)
                accepted = beta * (costs - group.costs) < rng.exponential(size=_PARTICLES)
                group.own[accepted], group.costs[accepted] = trial[accepted], costs[accepted]
            continue
        trial = _proposal(shared, _SHARED_MOVE_SHARE, rng)
        both = [group.cost(group.own, trial) for group in groups]
        loss = sum(costs - group.costs for group, costs in zip(groups, both))
        accepted = beta * loss < rng.exponential(size=_PARTICLES)
        shared[accepted] = trial[accepted]
        for group, costs in zip(groups, both):
            group.costs[accepted] = costs[accepted]


def _tempering_step(costs: Array, most: float) -> float:
    steps = most * 0.7 ** np.arange(80)
    weights = np.exp(np.outer(steps, costs.min() - costs))
    acceptable = weights.sum(axis=1) ** 2 >= _LEAST_EFFECTIVE_SHARE * len(costs) * np.sum(
        weights**2, axis=1
    )
    return float(steps[np.argmax(acceptable)])


def _proposal(scores: Array, share: float, rng: np.random.Generator) -> Array:
    """Moves a `share` of the scores in a way that keeps their prior (Cotter et al. 2013)."""
    angle = rng.choice(_MOVE_ANGLES, (len(scores), 1)) * (rng.random(scores.shape) < share)
    return scores * np.cos(angle) + rng.normal(size=scores.shape) * np.sin(angle)


def _resample(costs: Array) -> Array:
    """Indices that repeat each particle in proportion to `exp(-cost)`."""
    cumulative = np.cumsum(np.exp(costs.min() - costs))
    return np.searchsorted(cumulative, (np.arange(len(costs)) + 0.5) / len(costs) * cumulative[-1])


def _heavy_tailed(scores: Array) -> Array:
    """Normal scores as those of Student's t with about 5 degrees of freedom."""
    return scores * (1 + 0.075 * scores**2)
