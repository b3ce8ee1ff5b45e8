"""Draws from the posterior of the parameters, for points so few that its mode is a poor guess."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry import Array
from ..progress import Progress
from .regression import Prior, Problem, add_noise

MOST_POINTS_TO_SAMPLE = 60
_CHAINS = 48
_MOST_WARMINGS, _MOVES_A_ROUND = 30, 6
_SETTLED_ROUNDS, _ROUNDS_A_DRAW = 9, 3
_SURVIVORS = 0.6  # The effective share of the chains that a step of the data's weight leaves.
_FAMILIES = 5
_LOOSENESS = 0.6
_BOUND = 6.0


class _Chains:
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
        looseness = np.exp(_LOOSENESS * shared[:, :1] * (prior.family > 0))
        departure = looseness * prior.own * _heavy_tailed(own) + inherited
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
    """(S, P) draws for each problem, by sequential Monte Carlo (Del Moral et al. 2006).

    The chains start from the prior, and the data's weight is raised in steps. The seed is fixed,
    so a fit can be repeated.
    """
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(_CHAINS, _FAMILIES))
    chains = [
        _Chains(problem, prior, rng.normal(size=(_CHAINS, len(prior.centre))), shared)
        for problem, prior in zip(problems, priors)
    ]
    heat, draws = 0.0, []
    for warming in range(1, _MOST_WARMINGS + 1):
        progress.step(heat / 2)
        costs = np.sum([chain.costs for chain in chains], axis=0)
        step = 1 - heat if warming == _MOST_WARMINGS else _bearable_step(costs, 1 - heat)
        survivors, heat = _resample(step * costs), heat + step
        shared = shared[survivors]
        for chain in chains:
            chain.own, chain.costs = chain.own[survivors], chain.costs[survivors]
        _move(chains, shared, heat, rng)
        if heat > 1 - 1e-9:
            break
    for done in range(1, _SETTLED_ROUNDS + 1):
        progress.step((1 + done / _SETTLED_ROUNDS) / 2)
        _move(chains, shared, 1.0, rng)
        if done % _ROUNDS_A_DRAW == 0:
            draws.append([chain.parameters(chain.own, shared) for chain in chains])
    return tuple(np.vstack(kept) for kept in zip(*draws))


def _move(chains: list[_Chains], shared: Array, heat: float, rng: np.random.Generator) -> None:
    """Metropolis steps in place: of each problem's own scores, and of those that they share."""
    for move in range(_MOVES_A_ROUND):
        if move % 3:
            for chain in chains:
                trial = _proposal(chain.own, 0.3, rng)
                costs = chain.cost(trial, shared)
                taken = heat * (costs - chain.costs) < rng.exponential(size=_CHAINS)
                chain.own[taken], chain.costs[taken] = trial[taken], costs[taken]
            continue
        trial = _proposal(shared, 0.4, rng)
        both = [chain.cost(chain.own, trial) for chain in chains]
        loss = sum(costs - chain.costs for chain, costs in zip(chains, both))
        taken = heat * loss < rng.exponential(size=_CHAINS)
        shared[taken] = trial[taken]
        for chain, costs in zip(chains, both):
            chain.costs[taken] = costs[taken]


def _bearable_step(costs: Array, most: float) -> float:
    steps = most * 0.7 ** np.arange(80)
    weights = np.exp(np.outer(steps, costs.min() - costs))
    bearable = weights.sum(axis=1) ** 2 >= _SURVIVORS * len(costs) * np.sum(weights**2, axis=1)
    return float(steps[np.argmax(bearable)])


def _proposal(scores: Array, share: float, rng: np.random.Generator) -> Array:
    """Moves a `share` of the scores in a way that keeps their prior (Cotter et al. 2013)."""
    angle = rng.choice([0.2, 0.6, 1.4], (len(scores), 1)) * (rng.random(scores.shape) < share)
    return scores * np.cos(angle) + rng.normal(size=scores.shape) * np.sin(angle)


def _resample(costs: Array) -> Array:
    """Indices that repeat each chain in proportion to `exp(-cost)`."""
    ladder = np.cumsum(np.exp(costs.min() - costs))
    return np.searchsorted(ladder, (np.arange(len(costs)) + 0.5) / len(costs) * ladder[-1])


def _heavy_tailed(scores: Array) -> Array:
    """Normal scores as those of Student's t with about 5 degrees of freedom."""
    return scores * (1 + 0.075 * scores**2)
