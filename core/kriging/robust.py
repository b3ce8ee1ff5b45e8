"""Robust collocation that chooses its own covariance and trend: the heart of `auto`.

Two steps alternate until they agree, as in robust variance component estimation:

1. the covariance parameters θ are estimated from the inliers (`posterior`);
2. with θ fixed, all points are reweighted by their leave-one-out errors (`reweighting`).

Blunders can mask each other, and good points on a local feature can be swamped as blunders (Barnett
and Lewis 1994). So a least-median start and the fit without reweighting are tried too, and the
least sum of leave-one-out errors `Σ|eᵢ|` decides. The result is stacked with a rough interpolant,
freed of slight folds, and calibrated. Last, the points that were set aside get `second_thoughts`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Frame, lengths
from ..interpolation.polynomials import fit_similarity, is_mirrored
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from .covariance import NO_SIGNAL, as_pairs
from .covariance_search import search_all_models
from .least_median import gross_misfits
from .likelihood import Sample
from .mapping import KrigedMapping
from .posterior import Posterior
from .problem import Chart, Estimate, Problem, for_likelihood, robust_scale
from .reweighting import FEWEST_POINTS, Weighting, score_limit
from .second_thoughts import reconsider
from .solver import Solver
from .stacking import stack

_MOST_ITERATIONS = 4  # Each searches all covariances again, which is most of the cost of a fit.
# In usual RMS errors. A point beyond it would inflate the estimated parameters.
_INLIER_SCORE = 3.5
_STATED_WEIGHT = 3.0  # In residuals: the weight of the points' own σ, which are often only guesses.
# Noise added in turn at a fold, in leave-one-out variances: the least that will do.
_RELAXATIONS = (0.1, 0.3, 1.0, 3.0)
# The same in one step, since each step costs a refit one more solution.
_QUICK_RELAXATIONS = (1.0,)
_SMALL_SET = 13  # Points. Among fewer, even a gross error may seem well predicted.
_THIN = 0.05  # Width over length of a triangle that cannot carry an affine transform.
_INLIER_FALSE_ALARMS = 1e-3  # Share of good points that may exceed that score when points are few.
_CONVERGED = 0.08  # Σ score² of the points that change sides, for each point: too little to move θ.
# Of the points. Fewer gross errors among the inliers are not worth a second start.
_MASKED_SHARE = 0.04
_PASSES = 6  # Of reweighting in a fit, at one solution each. Adjacent blunders go one at a pass.
_QUICK_PASSES = 2  # In a refit, which starts from the earlier weights.


class RobustFit(NamedTuple):
    """A fit, its `weighting` of the points, and the `posterior` if θ was estimated."""

    mapping: KrigedMapping
    weighting: Weighting
    posterior: Posterior | None = None


class _Iteration(NamedTuple):
    """Parameters estimated from the `inliers`."""

    inliers: Array
    posterior: Posterior
    solver: Solver


def fit_robust(
    observations: Observations,
    progress: Progress,
    base: Mapping | None = None,
    start: Array | None = None,
    *,
    signal: bool = True,
    inflation: Array | float = 1.0,
) -> RobustFit:
    """Correct `base`, by default a similarity, with a trend and, if allowed, a `signal`.

    `start` is the `extra` variance of an earlier weighting. `inflation` multiplies the
    leave-one-out errors, to allow for a `base` that was fitted to the same points.
    """

    def estimate(inliers: Array) -> _Iteration:
        problem = _pose(observations, inliers, base)
        posterior, found = _estimate(problem, inliers, signal, progress)
        return _Iteration(inliers, posterior, Solver(problem, found, progress))

    chosen, weighting = _best_weighting(observations, estimate, start, progress.part(0, 0.8))
    progress.step(0.8)
    solver, optimism = chosen.solver, np.zeros_like(weighting.errors)
    optimism[chosen.inliers] = as_pairs(chosen.posterior.optimism())
    stacked = stack(solver, weighting, progress) if signal else None
    if stacked is not None:
        blend, stacking_optimism = stacked
        solver = Solver(solver.problem, blend, progress)
        weighting = solver.reweigh(weighting.extra, passes=0)
        optimism = (1 - blend.choices[-1].share) * optimism + stacking_optimism
    solver.unfold(weighting, _RELAXATIONS)
    errors = (weighting.errors + optimism) * np.reshape(inflation, (-1, 1))
    mapping = solver.mapping(weighting, errors)
    return RobustFit(*reconsider(solver.problem, mapping, weighting), chosen.posterior)


def refit_robust(
    observations: Observations, earlier: KrigedMapping, start: Array, progress: Progress
) -> RobustFit:
    """With the parameters of an earlier fit, and the weights it gave as the `start`."""
    problem = Problem(observations, earlier.base, earlier.chart, robust_scale(observations))
    solver = Solver(problem, earlier.estimate, progress)
    weighting = solver.reweigh(start, passes=0 if earlier.estimate.trusting else _QUICK_PASSES)
    solver.unfold(weighting, _QUICK_RELAXATIONS)
    return RobustFit(*reconsider(problem, solver.mapping(weighting, weighting.errors), weighting))


def _iterate(
    estimate: Callable[[Array], _Iteration], count: int, start: Array | None, progress: Progress
) -> list[tuple[_Iteration, Weighting]]:
    """Alternate between estimating the parameters and weighting the points, until they agree."""
    inliers = np.ones(count, dtype=bool) if start is None else np.isfinite(start)
    iterations = []
    for iteration in range(_MOST_ITERATIONS):
        progress.step(1 - 0.5**iteration)
        latest = estimate(inliers)
        progress.step(1 - 0.75 * 0.5**iteration)
        weighting = latest.solver.reweigh(start, passes=_PASSES)
        iterations.append((latest, weighting))
        inliers = weighting.scores <= score_limit(
            _INLIER_SCORE, _INLIER_FALSE_ALARMS, weighting.freedom
        )
        if np.sum(weighting.scores[latest.inliers != inliers] ** 2) <= _CONVERGED * count:
            break
        # The new parameters will be too tight for the points that were left out of them.
        start = np.where(inliers, weighting.extra, np.inf)
    return iterations


def _best_weighting(
    observations: Observations,
    estimate: Callable[[Array], _Iteration],
    start: Array | None,
    progress: Progress,
) -> tuple[_Iteration, Weighting]:
    """What `_iterate` finds, unless a resistant start or no reweighting predicts better."""
    count, target = len(observations), observations.target
    extent = float(np.median(lengths(target - np.median(target, axis=0))))
    iterations = _iterate(estimate, count, start, progress.part(0, 0.9))
    first, best = iterations[0][0], iterations[-1]
    if start is None and count >= FEWEST_POINTS:
        # Blunders that are many, or among very few points, pass for noise and hide each other.
        gross = gross_misfits(observations.source, target)
        unexplained = (gross > 0) & ((lengths(best[1].errors) > gross / 2) | (count < _SMALL_SET))
        if np.sum(unexplained & best[0].inliers) > _MASKED_SHARE * count:
            start = np.where(unexplained, np.inf, 0)
            resistant = _iterate(estimate, count, start, progress.part(0.9, 1))[-1]
            if not resistant[0].inliers.all() and _is_better(resistant[1], best[1], extent):
                best = resistant
    if best[0] is not first:
        # The points on a true local feature look like blunders too, but they predict each other.
        unweighted = first.solver.reweigh(np.where(first.inliers, 0, np.inf), passes=0)
        if _is_better(unweighted, best[1], extent):
            first.solver.estimate = replace(first.solver.estimate, trusting=True)
            best = first, unweighted
    return best


def _is_better(new: Weighting, old: Weighting, extent: float) -> bool:
    """By the lengths of the held-out errors: in their squares a blunder would drown the rest."""
    now, before = (np.minimum(lengths(weighting.errors), extent) for weighting in (new, old))
    return bool(np.nansum(now - before) < 0)


def _pose(observations: Observations, inliers: Array, base: Mapping | None) -> Problem:
    good = observations.subset(inliers)
    chart = Chart(Frame.of(good.source), is_mirrored(good.source, good.target))
    base = base or fit_similarity(good.source, good.target)
    return Problem(observations, base, chart, robust_scale(good))


def _trends(points: Array) -> tuple[str, ...]:
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if width <= (_THIN if len(points) <= 3 else 1e-5) * length:
        return ("similarity",)
    return ("affine",) if len(points) == 3 else ("similarity", "affine")


def _estimate(
    problem: Problem, inliers: Array, signal: bool, progress: Progress
) -> tuple[Posterior, Estimate]:
    """The noise of the points without a σ is found first, and then weighed against the rest."""
    trends = _trends(problem.chart(problem.observations.source[inliers]))

    def search(sample: Sample, rows: Array, noise: float = 0.0, weight: float = 0.0) -> Posterior:
        sample = for_likelihood(sample.subset(rows))
        posterior = Posterior(sample, problem.prior(trends, noise, weight), progress)
        if signal and len(sample) > 3:
            target = problem.observations.target[rows]
            linear = np.linalg.lstsq(sample.points, target - target.mean(axis=0), rcond=None)[0]
            search_all_models(posterior, linear.T)
        else:
            posterior.consider(NO_SIGNAL)
        return posterior

    unknown, unstated = np.isnan(problem.stated), 0.0
    if unknown.any():
        posterior = search(problem.sample(), problem.rows_for_unstated_noise(inliers))
        unstated = typical = Estimate.of(posterior, len(inliers)).noise
    if not unknown.all():
        typical = problem.typical(unstated)
        posterior = search(problem.sample(typical, unstated), inliers, typical, _STATED_WEIGHT)
    return posterior, Estimate.of(posterior, len(inliers), typical, unstated or typical)
