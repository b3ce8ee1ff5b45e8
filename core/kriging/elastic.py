"""Robust collocation that chooses its own covariance and trend: the heart of `auto`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Frame
from ..mapping import Mapping
from ..models.similarity import Similarity, is_mirrored
from ..observations import Observations
from ..progress import SILENT, Progress
from .calibration import calibrate
from .covariance import NO_SIGNAL, as_pairs
from .describe import describe
from .likelihood import Sample
from .mapping import KrigedMapping
from .outliers import Verdict, reweigh, score_limit
from .patchwork import Patchwork
from .posterior import Posterior, krige
from .problem import ASSUMED_NOISE, Chart, Estimate, Problem, for_likelihood, robust_scale
from .search import search_everything
from .system import Field, Mixture

_MOST_DENSE = 1_200
_ROUNDS = 4
_DOUBTFUL = 3.5  # A point that scores higher has no say in the parameters.
_STATED_WEIGHT = 3.0  # The points' own σ are believed as much as this many residuals.
_SMALLEST_ERROR = 1e-5  # Of the extent.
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
        solver = _Solver(problem, estimate, stage)
        verdict = solver.reweigh(start, passes=6)
        start, earlier = verdict.extra, trusted
        trusted = verdict.scores <= score_limit(_DOUBTFUL, 1e-3, verdict.freedom)
        if _agree(earlier, trusted, verdict):
            break
    optimism = np.zeros(len(observations), dtype=complex)
    optimism[earlier] = posterior.optimism()
    errors = (verdict.errors + as_pairs(optimism)) * np.reshape(inflation, (-1, 1))
    return Elastic(solver.mapping(verdict, errors), verdict, posterior)


def refit_elastic(
    observations: Observations, earlier: KrigedMapping, start: Array, progress: Progress
) -> Elastic:
    """With the parameters of an earlier fit, and the weights it gave as the `start`."""
    problem = Problem(observations, earlier.base, earlier.chart, robust_scale(observations))
    solver = _Solver(problem, earlier.estimate, progress)
    verdict = solver.reweigh(start, passes=2)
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


@dataclass
class _Solver:
    """Solves one problem with one estimate, for any weights. `field` is the latest solution."""

    problem: Problem
    estimate: Estimate
    progress: Progress

    def __post_init__(self) -> None:
        estimate = self.estimate
        self.sample = for_likelihood(self.problem.sample(estimate.typical, estimate.unstated))
        self.field: Field

    def reweigh(self, start: Array | None, passes: int) -> Verdict:
        floor = _SMALLEST_ERROR * self.problem.extent
        return reweigh(
            self.sample.points,
            self._leave_one_out,
            start,
            floor=floor,
            passes=passes,
            progress=self.progress,
        )

    def mapping(self, verdict: Verdict, errors: Array) -> KrigedMapping:
        problem, estimate, kept = self.problem, self.estimate, verdict.kept
        noise = estimate.noise * float(np.median(self.sample.relative))
        calibration = calibrate(
            self.sample.points[kept],
            errors[kept],
            verdict.variances[kept],
            noise,
            estimate.freedom,
            spare=1 - float(kept.mean()),
        )
        facts = describe(estimate, problem.chart, noise * calibration.factor)
        assumed = len(kept) <= 3 and np.isnan(problem.stated).any()
        cautions = (ASSUMED_NOISE.format(count=len(kept)),) if assumed else ()
        return KrigedMapping(
            problem.base, problem.chart, self.field, estimate, calibration, errors, facts, cautions
        )

    def _leave_one_out(self, extra: Array) -> tuple[Array, Array]:
        kept, sample = np.isfinite(extra), self.sample
        self.field = self._solve(np.flatnonzero(kept), extra)
        errors, variances = np.empty(len(kept), dtype=complex), np.empty(len(kept))
        errors[kept], variances[kept] = self.field.leave_one_out()
        if not kept.all():
            errors[~kept], variances[~kept] = self.field.predict(sample.points[~kept])
            errors[~kept] -= sample.values[~kept]
        return as_pairs(errors), variances + self.estimate.noise * sample.relative

    def _solve(self, rows: Array, extra: Array) -> Field:
        def some(which: Array | slice) -> Mixture:
            return krige(self.estimate.choices, self.sample.subset(rows[which]), extra[rows[which]])

        if len(rows) <= _MOST_DENSE:
            return some(slice(None))
        return Patchwork.solve(self.sample.points[rows], some, self.progress)
