"""What `collocation` and `conformal` share: a trend and a random signal (Soukup et al. 2012)."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Frame, determinants
from ..interpolation.polynomials import fit_similarity
from ..kriging.calibration import Calibration, empirical_quantile, normal_quantile, standardised
from ..kriging.covariance import as_pairs
from ..kriging.describe import describe
from ..kriging.equations import Field
from ..kriging.likelihood import Sample
from ..kriging.mapping import KrigedMapping
from ..kriging.neighbourhoods import neighbours
from ..kriging.posterior import Posterior
from ..kriging.problem import ASSUMED_NOISE, Chart, Estimate, Problem, for_likelihood
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from .base import HeldOut, Model
from .checks import check_conflicts
from .options import option

_FEWEST_TO_WARN = 15  # Points. The errors of fewer scatter too much to speak against the model.
_FEWEST_TO_REUSE = 20  # With fewer, one edit can change the parameters, and a fit is quick anyway.
_LARGEST_VARIANCE_FACTOR = 4  # Errors twice their σ: beyond chance, and enough to mislead.
# Of neighbours' leave-one-out errors, which a sound model leaves below 0.
_LARGEST_CORRELATION = 0.5
# Of the points' RMS radius. A larger median misfit means other points, not an edit.
_SMALL_SHIFT = 0.1


@dataclass(frozen=True)
class Kriged(Model):
    """What is given is used as it is, and the rest is averaged over its posterior."""

    has_sigma = True
    cheap_to_swap = False

    signal: float | None = option(
        None,
        "number",
        "Signal",
        "The RMS radial size of the distortion that the trend leaves. Empty: estimated.",
        minimum=0,
        unit="target",
    )
    length: float | None = option(
        None,
        "number",
        "Correlation length",
        "The distance over which the distortion stays alike. Empty: estimated.",
        minimum=1e-12,
        unit="source",
    )

    def solve(self, observations: Observations, progress: Progress) -> KrigedMapping:
        base = fit_similarity(observations.source, observations.target)
        turn = float(determinants(base.linear))
        chart = Chart(Frame.of(observations.source), turn < 0)
        problem = Problem(observations, base, chart, math.sqrt(abs(turn)))
        check_conflicts(observations.subset(problem.stated == 0), "σ = 0")
        estimate, optimism = self._estimate(problem, progress.part(0, 0.6))
        progress.step(0.6)
        return self._mapping(problem, estimate, optimism, progress)

    def resolve(self, observations: Observations, earlier: Mapping, progress: Progress) -> Mapping:
        if not isinstance(earlier, KrigedMapping):
            return self.solve(observations, progress)
        if not is_small_edit(earlier, len(earlier.errors), observations):
            return self.solve(observations, progress)
        similarity = fit_similarity(observations.source, observations.target)
        scale = math.sqrt(abs(determinants(similarity.linear)))
        problem = Problem(observations, earlier.base, earlier.chart, scale)
        return self._mapping(problem, earlier.estimate, np.zeros(2), progress)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        return HeldOut(mapping.errors) if isinstance(mapping, KrigedMapping) else None

    @property
    def _trend(self) -> str:
        return "similarity"

    @abstractmethod
    def _search(self, posterior: Posterior, length: float | None, reach: float) -> None:
        """Try the covariances. The given `length` and the image's `reach` are in the chart."""

    @abstractmethod
    def _field(self, problem: Problem, estimate: Estimate, sample: Sample) -> Field: ...

    def _estimation_rows(self, sample: Sample) -> Array:
        """A mask of the points from which the parameters are estimated."""
        return np.ones(len(sample), dtype=bool)

    def _estimate(self, problem: Problem, progress: Progress) -> tuple[Estimate, Array]:
        """The parameters, and the (N, 2) optimism that estimating them gives the errors."""
        count, unknown = len(problem.observations), np.isnan(problem.stated)
        rows = self._estimation_rows(problem.sample())
        unstated = typical = problem.typical(0.0)
        if unknown.any():
            alike = problem.sample().subset(problem.rows_for_unstated_noise(rows))
            posterior = self._posterior(problem, alike, 0.0, progress)
            unstated = typical = Estimate.of(posterior, count).noise
        if not unknown.all():
            typical = problem.typical(unstated)
            sample = for_likelihood(problem.sample(typical, unstated)).subset(rows)
            posterior = self._posterior(problem, sample, typical, progress)
        optimism = np.zeros(count, dtype=complex)
        optimism[rows] = posterior.optimism()
        return Estimate.of(posterior, count, typical, unstated), as_pairs(optimism)

    def _posterior(
        self, problem: Problem, sample: Sample, noise: float, progress: Progress
    ) -> Posterior:
        """`noise` is the known variance of a typical point, or 0 if that is to be estimated."""
        prior = problem.prior((self._trend,), noise, math.inf if noise else 0.0)
        if self.signal is not None:
            prior = prior._replace(signal=max(self.signal, 1e-12 * problem.extent) ** 2)
        posterior = Posterior(sample, prior, progress)
        length = self.length and self.length / problem.chart.frame.scale
        self._search(posterior, length, problem.reach)
        return posterior

    def _mapping(
        self, problem: Problem, estimate: Estimate, optimism: Array, progress: Progress
    ) -> KrigedMapping:
        sample = problem.sample(estimate.typical, estimate.unstated)
        field = self._field(problem, estimate, sample)
        progress.step(0.8)
        held_out = field.leave_one_out()
        errors = as_pairs(held_out.values) + optimism
        noise = estimate.noise * float(np.median(sample.relative))
        estimated_noise = bool(np.isnan(problem.stated).any())
        ratios = standardised(errors, held_out.variances + estimate.noise * sample.relative)
        quantile = normal_quantile()
        if estimated_noise or self.signal is None or self.length is None:
            quantile = empirical_quantile(ratios, estimate.freedom)
        cautions = self._misfit_warnings(sample, errors, ratios, problem.extent)
        if estimated_noise and problem.lacks_redundancy((self._trend,)):
            cautions = (ASSUMED_NOISE.format(count=len(sample)),)
        return KrigedMapping(
            problem.base,
            problem.chart,
            field,
            estimate,
            Calibration(noise, quantile),
            errors,
            describe(estimate, problem.chart, noise),
            cautions,
        )

    def _misfit_warnings(
        self, sample: Sample, errors: Array, ratios: Array, extent: float
    ) -> tuple[str, ...]:
        """A warning if the leave-one-out errors are not as the model says they should be."""
        if len(sample) < _FEWEST_TO_WARN or not np.isfinite(ratios).all():
            return ()
        if ratios.mean() > _LARGEST_VARIANCE_FACTOR:
            return (
                f"The leave-one-out errors are {math.sqrt(ratios.mean()):,.1f} times what "
                f"{self.name} expects, so its σ is too small. Check the points' σ, the signal and "
                "the length, look for blunders, or use auto.",
            )
        nearest = errors[neighbours(sample.points, 1)[:, 0]]
        if (
            np.sum(errors * nearest)
            > _LARGEST_CORRELATION * np.sum(errors**2)
            > (1e-6 * extent) ** 2
        ):
            return (
                f"Neighbouring points are off in the same direction: {self.name} cannot follow "
                "this distortion, and its σ is too small. Use auto.",
            )
        return ()


def is_small_edit(earlier: Mapping, before: int, observations: Observations) -> bool:
    """Whether the observations are enough like the `before` points of `earlier`."""
    now = len(observations)
    if min(before, now) < _FEWEST_TO_REUSE or not before / 2 <= now <= 2 * before:
        return False
    # NaN, and so false, if a point lies beyond the horizon of a perspective.
    shift = np.median(np.abs(earlier(observations.source) - observations.target))
    return bool(shift < _SMALL_SHIFT * Frame.of(observations.target).scale)
