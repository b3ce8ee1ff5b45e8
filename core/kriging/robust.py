"""Robust collocation that chooses its own covariance and trend: the heart of `auto`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Frame, lengths
from ..mapping import Mapping
from ..observations import Observations
from ..polynomials import fit_similarity, is_mirrored
from ..progress import Progress
from .covariance import NO_SIGNAL, as_pairs
from .covariance_search import search_everything
from .least_median import wild_misfits
from .likelihood import Sample
from .mapping import KrigedMapping
from .posterior import Posterior
from .problem import Chart, Estimate, Problem, for_likelihood, robust_scale
from .reweighting import FEWEST_POINTS, Verdict, score_limit
from .solver import Solver
from .stacking import stack

_ROUNDS = 4
_DOUBTFUL = 3.5  # A point that scores higher has no say in the parameters.
_STATED_WEIGHT = 3.0  # The points' own σ are believed as much as this many residuals.
_EASINGS, _QUICK_EASINGS = (0.1, 0.3, 1.0, 3.0), (1.0,)
_SMALL_SET = 13  # Among fewer points, even a wild one may seem well predicted.
_THIN = 0.05  # Width over length of a triangle that cannot carry an affine transform.


class Elastic(NamedTuple):
    """A fit, its `verdict` on the points, and the `posterior` if the parameters were estimated."""

    mapping: KrigedMapping
    verdict: Verdict
    posterior: Posterior | None = None


class _Round(NamedTuple):
    """Parameters estimated from the `trusted` points."""

    trusted: Array
    posterior: Posterior
    solver: Solver


def fit_elastic(
    observations: Observations,
    progress: Progress,
    base: Mapping | None = None,
    start: Array | None = None,
    *,
    signal: bool = True,
    inflation: Array | float = 1.0,
) -> Elastic:
    """Correct `base`, by default a similarity, with a trend and, if allowed, a `signal`.

    `start` is the `extra` variance of an earlier verdict. `inflation` multiplies the leave-one-out
    errors, to allow for a `base` that was fitted to the same points.
    """

    def estimate(trusted: Array) -> _Round:
        problem = _pose(observations, trusted, base)
        posterior, found = _estimate(problem, trusted, signal, progress)
        return _Round(trusted, posterior, Solver(problem, found, progress))

    chosen, verdict = _best_account(observations, estimate, start, progress.part(0, 0.8))
    progress.step(0.8)
    solver, optimism = chosen.solver, np.zeros_like(verdict.errors)
    optimism[chosen.trusted] = as_pairs(chosen.posterior.optimism())
    stacked = stack(solver, verdict, progress) if signal else None
    if stacked is not None:
        blend, of_share = stacked
        solver = Solver(solver.problem, blend, progress)
        verdict = solver.reweigh(verdict.extra, passes=0)
        optimism = (1 - blend.choices[-1].share) * optimism + of_share
    solver.unfold(verdict, _EASINGS)
    errors = (verdict.errors + optimism) * np.reshape(inflation, (-1, 1))
    return Elastic(solver.mapping(verdict, errors), verdict, chosen.posterior)


def refit_elastic(
    observations: Observations, earlier: KrigedMapping, start: Array, progress: Progress
) -> Elastic:
    """With the parameters of an earlier fit, and the weights it gave as the `start`."""
    problem = Problem(observations, earlier.base, earlier.chart, robust_scale(observations))
    solver = Solver(problem, earlier.estimate, progress)
    verdict = solver.reweigh(start, passes=0 if earlier.estimate.trusting else 2)
    solver.unfold(verdict, _QUICK_EASINGS)
    return Elastic(solver.mapping(verdict, verdict.errors), verdict)


def _settle(
    estimate: Callable[[Array], _Round], count: int, start: Array | None, progress: Progress
) -> list[tuple[_Round, Verdict]]:
    """Alternate between estimating the parameters and weighting the points, until they agree."""
    trusted = np.ones(count, dtype=bool) if start is None else np.isfinite(start)
    rounds = []
    for turn in range(_ROUNDS):
        progress.step(1 - 0.5**turn)
        latest = estimate(trusted)
        progress.step(1 - 0.75 * 0.5**turn)
        verdict = latest.solver.reweigh(start, passes=6)
        rounds.append((latest, verdict))
        trusted = verdict.scores <= score_limit(_DOUBTFUL, 1e-3, verdict.freedom)
        if np.sum(verdict.scores[latest.trusted != trusted] ** 2) <= 0.08 * count:
            break
        # The new parameters will be too tight for the points that had no say in them.
        start = np.where(trusted, verdict.extra, np.inf)
    return rounds


def _best_account(
    observations: Observations,
    estimate: Callable[[Array], _Round],
    start: Array | None,
    progress: Progress,
) -> tuple[_Round, Verdict]:
    """What `_settle` finds, unless more trust in the points, or less, predicts them better."""
    count, target = len(observations), observations.target
    extent = float(np.median(lengths(target - np.median(target, axis=0))))
    rounds = _settle(estimate, count, start, progress.part(0, 0.9))
    first, best = rounds[0][0], rounds[-1]
    if start is None and count >= FEWEST_POINTS:
        # Blunders that are many, or among very few points, pass for noise and hide each other.
        wild = wild_misfits(observations.source, target)
        unexplained = (wild > 0) & ((lengths(best[1].errors) > wild / 2) | (count < _SMALL_SET))
        if np.sum(unexplained & best[0].trusted) > 0.04 * count:
            start = np.where(unexplained, np.inf, 0)
            wary = _settle(estimate, count, start, progress.part(0.9, 1))[-1]
            if not wary[0].trusted.all() and _is_better(wary[1], best[1], extent):
                best = wary
    if best[0] is not first:
        # The points on a true local feature look like blunders too, but they predict each other.
        trusting = first.solver.reweigh(np.where(first.trusted, 0, np.inf), passes=0)
        if _is_better(trusting, best[1], extent):
            first.solver.estimate = replace(first.solver.estimate, trusting=True)
            best = first, trusting
    return best


def _is_better(new: Verdict, old: Verdict, extent: float) -> bool:
    """By the lengths of the held-out errors: in their squares a blunder would drown the rest."""
    now, before = (np.minimum(lengths(verdict.errors), extent) for verdict in (new, old))
    return bool(np.nansum(now - before) < 0)


def _pose(observations: Observations, trusted: Array, base: Mapping | None) -> Problem:
    good = observations.subset(trusted)
    chart = Chart(Frame.of(good.source), is_mirrored(good.source, good.target))
    base = base or fit_similarity(good.source, good.target)
    return Problem(observations, base, chart, robust_scale(good))


def _trends(points: Array) -> tuple[str, ...]:
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if width <= (_THIN if len(points) <= 3 else 1e-5) * length:
        return ("similarity",)
    return ("affine",) if len(points) == 3 else ("similarity", "affine")


def _estimate(
    problem: Problem, trusted: Array, signal: bool, progress: Progress
) -> tuple[Posterior, Estimate]:
    """The noise of the points without a σ is found first, and then weighed against the rest."""
    trends = _trends(problem.chart(problem.observations.source[trusted]))

    def search(sample: Sample, rows: Array, noise: float = 0.0, weight: float = 0.0) -> Posterior:
        sample = for_likelihood(sample.subset(rows))
        posterior = Posterior(sample, problem.prior(trends, noise, weight), progress)
        if signal and len(sample) > 3:
            target = problem.observations.target[rows]
            linear = np.linalg.lstsq(sample.points, target - target.mean(axis=0), rcond=None)[0]
            search_everything(posterior, linear.T)
        else:
            posterior.consider(NO_SIGNAL)
        return posterior

    unknown, unstated = np.isnan(problem.stated), 0.0
    if unknown.any():
        posterior = search(problem.sample(), problem.telling_unstated_noise(trusted))
        unstated = typical = Estimate.of(posterior, len(trusted)).noise
    if not unknown.all():
        typical = problem.typical(unstated)
        posterior = search(problem.sample(typical, unstated), trusted, typical, _STATED_WEIGHT)
    return posterior, Estimate.of(posterior, len(trusted), typical, unstated or typical)
