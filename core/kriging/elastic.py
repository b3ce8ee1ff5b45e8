"""Robust collocation that chooses its own covariance and trend: the heart of `auto`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Frame
from ..mapping import Mapping
from ..models.similarity import Similarity, is_mirrored
from ..observations import Observations
from ..progress import SILENT, Progress
from .covariance import NO_SIGNAL, as_pairs
from .likelihood import Sample
from .mapping import KrigedMapping
from .outliers import Verdict, score_limit
from .posterior import Posterior
from .problem import Chart, Estimate, Problem, for_likelihood, robust_scale
from .search import search_everything
from .solver import Solver
from .stacking import stack

_ROUNDS = 4
_DOUBTFUL = 3.5  # A point that scores higher has no say in the parameters.
_STATED_WEIGHT = 3.0  # The points' own σ are believed as much as this many residuals.
_EASINGS = (0.1, 0.3, 1.0, 3.0)
_THIN = 0.05


class Elastic(NamedTuple):
    """A fit, its `verdict` on the points, and the `posterior` if the parameters were estimated."""

    mapping: KrigedMapping
    verdict: Verdict
    posterior: Posterior | None = None


def fit_elastic(
    observations: Observations,
    progress: Progress,
    base: Mapping | None = None,
    start: Array | None = None,
    *,
    signal: bool = True,
    inflation: Array | float = 1.0,
) -> Elastic:
    """Alternate between estimating the parameters and weighting the points, until they agree.

    The fit corrects `base`, by default a similarity, with a trend and, if allowed, a `signal`.
    `start` is the `extra` variance of an earlier verdict. `inflation` multiplies the leave-one-out
    errors, to allow for a `base` that was fitted to the same points.
    """
    trusted = np.ones(len(observations), dtype=bool) if start is None else np.isfinite(start)
    for turn in range(_ROUNDS):
        stage = progress.part(1 - 0.4**turn, 1 - 0.4 ** (turn + 1))
        stage.step(0)
        problem = _pose(observations, trusted, base)
        posterior, estimate = _estimate(problem, trusted, signal, stage)
        stage.step(0.5)
        solver = Solver(problem, estimate, stage)
        verdict = solver.reweigh(start, passes=6)
        start, earlier = verdict.extra, trusted
        trusted = verdict.scores <= score_limit(_DOUBTFUL, 1e-3, verdict.freedom)
        if _agree(earlier, trusted, verdict):
            break
    optimism = np.zeros_like(verdict.errors)
    optimism[earlier] = as_pairs(posterior.optimism())
    stacked = stack(solver, verdict, progress) if signal else None
    if stacked is not None:
        solver = Solver(problem, stacked[0], progress)
        verdict = solver.reweigh(verdict.extra, passes=2)
        optimism = (1 - stacked[0].choices[-1].share) * optimism + stacked[1]
    solver.unfold(verdict, _EASINGS)
    errors = (verdict.errors + optimism) * np.reshape(inflation, (-1, 1))
    return Elastic(solver.mapping(verdict, errors), verdict, posterior)


def refit_elastic(
    observations: Observations, earlier: KrigedMapping, start: Array, progress: Progress
) -> Elastic:
    """With the parameters of an earlier fit, and the weights it gave as the `start`."""
    problem = Problem(observations, earlier.base, earlier.chart, robust_scale(observations))
    solver = Solver(problem, earlier.estimate, progress)
    verdict = solver.reweigh(start, passes=2)
    solver.unfold(verdict, [1.0])
    return Elastic(solver.mapping(verdict, verdict.errors), verdict)


def _agree(earlier: Array, trusted: Array, verdict: Verdict) -> bool:
    """Whether the points that changed sides would hardly change the parameters."""
    return bool(np.sum(verdict.scores[earlier != trusted] ** 2) <= 0.08 * len(trusted))


def _pose(observations: Observations, trusted: Array, base: Mapping | None) -> Problem:
    good = observations.subset(trusted)
    chart = Chart(Frame.of(good.source), is_mirrored(good.source, good.target))
    return Problem(
        observations, base or Similarity().solve(good, SILENT), chart, robust_scale(good)
    )


def _trends(points: Array) -> tuple[str, ...]:
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if width <= (_THIN if len(points) <= 3 else 1e-5) * length:
        return ("similarity",)
    return ("affine",) if len(points) == 3 else ("similarity", "affine")


def _estimate(
    problem: Problem, trusted: Array, signal: bool, progress: Progress
) -> tuple[Posterior, Estimate]:
    trends = _trends(problem.chart(problem.observations.source[trusted]))

    def search(sample: Sample, noise: float = 0.0, weight: float = 0.0) -> Posterior:
        sample = for_likelihood(sample.subset(trusted))
        posterior = Posterior(sample, problem.prior(trends, noise, weight), progress)
        if signal and len(sample) > 3:
            target = problem.observations.target[trusted]
            linear = np.linalg.lstsq(sample.points, target - target.mean(axis=0), rcond=None)[0]
            search_everything(posterior, linear.T)
        else:
            posterior.consider(NO_SIGNAL)
        return posterior

    def summarise(posterior: Posterior, typical: float, unstated: float) -> Estimate:
        choices = posterior.summary(len(trusted))
        return Estimate(choices, posterior.freedom(choices[0].trend), typical, unstated)

    stated = problem.stated
    unstated = problem.typical(0.0)
    if np.isnan(stated).any():
        posterior = search(problem.sample())
        unstated = summarise(posterior, 1.0, 1.0).noise
        if np.isnan(stated).all():
            return posterior, summarise(posterior, unstated, unstated)
    typical = problem.typical(unstated)
    posterior = search(problem.sample(typical, unstated), typical, _STATED_WEIGHT)
    return posterior, summarise(posterior, typical, unstated)
