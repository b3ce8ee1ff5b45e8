"""Bayesian kriging (Handcock and Stein 1993): the posterior of the covariance parameters θ.

    p(θ | l) ∝ L(θ)·p(θ),   θ = (covariance function, trend, ratio of noise to signal)

L is the restricted likelihood of `likelihood`, with the noise variance at its most probable value
for each θ. The posterior is evaluated on a grid. A covariance function's evidence, or marginal
likelihood, is the sum over its trends and ratios. The prediction is a Bayesian model average
(Hoeting et al. 1999) over a few θ that stand for the grid.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..progress import Progress
from ..support.storage import stored
from .covariance import NO_SIGNAL, Covariance
from .equations import TRENDS, Field, Kriging, Mixture
from .likelihood import Sample, Spectrum

# The grid of ln(noise / signal), with the signal as the points show it. It is finest where the
# likelihood usually peaks, and runs from exact points to pure noise.
_LOG_RATIOS = np.concatenate([np.arange(-26, -10, 1.0), np.arange(-10, 3, 0.4), np.arange(3, 9)])
# A Cauchy density about −1 with the scale 3, times each cell's width: no ratio is ruled out.
_LOG_RATIO_PRIOR = np.log(np.gradient(_LOG_RATIOS) / (1 + ((_LOG_RATIOS + 1) / 3) ** 2) / 8)
_SMALLEST_RATIO = 1e-11  # Of noise to signal. Below it, rounding would make the mapping rough.
_AFFINE_PENALTY = 1.0  # In log prior: the simpler trend is preferred where both fit alike.
# Points times averaged θ, since each θ is a whole solution to evaluate in the warp.
_EVALUATION_BUDGET = 360
_MOST_CHOICES = 8  # Averaged θ, however few the points, for the same reason.
_NEGLIGIBLE = 6.0  # In log evidence below the best: a probability of 1 in 400.
_SHARP_PEAK = 3  # Fall in log evidence over two steps that calls for the steps between them.
# RMS, in extents. A larger one is penalised, or it would stand in for the trend.
_LARGEST_SIGNAL = 3


@stored("kriging:parameters")
@dataclass(frozen=True)
class Parameters:
    """One set of statistical parameters. `signal` and `noise` are variances.

    `share` is its weight in the prediction, and `belief` its posterior probability.
    """

    covariance: Covariance
    trend: str
    signal: float
    noise: float
    share: float = 1.0
    belief: float = 1.0


def krige(choices: Sequence[Parameters], sample: Sample, extra: Array | float = 0.0) -> Mixture:
    """The average of the solutions, with `extra` variance added to the noise of the points."""
    members = tuple(
        Kriging.solve(
            one.covariance,
            one.signal,
            one.trend,
            sample.points,
            sample.values,
            one.noise * sample.relative + extra,
        )
        for one in choices
    )
    return mix(members, choices)


def mix(members: tuple[Field, ...], choices: Sequence[Parameters]) -> Mixture:
    return Mixture(members, *np.array([(one.share, one.belief) for one in choices]).T)


class Prior(NamedTuple):
    """What is known beforehand. `extent`, in target units, bounds the signal and the noise.

    `signal` is a variance, or None if unknown. The variance `noise` counts as much as
    `weight` points would be: 0 for not at all, and infinity for a known value.
    """

    trends: tuple[str, ...]
    extent: float
    signal: float | None = None
    noise: float = 0.0
    weight: float = 0.0


class RatioGrid(NamedTuple):
    """The grid along the ratio, for one covariance and trend. The arrays are (R,).

    `effective_freedom` is the trace of the signal's hat matrix, as a share of the points.
    """

    covariance: Covariance
    trend: str
    spectra: list[Spectrum]
    ratios: Array
    noise: Array
    effective_freedom: Array
    log_density: Array


class Posterior:
    """Grows as covariance functions are tried."""

    def __init__(self, sample: Sample, prior: Prior, progress: Progress) -> None:
        self.sample, self.prior, self.progress = sample, prior, progress
        self.evidence: dict[Covariance, float] = {}
        self._grids: list[RatioGrid] = []

    @property
    def total_evidence(self) -> float:
        return float(np.logaddexp.reduce(list(self.evidence.values())))

    def freedom(self, trend: str) -> float:
        """The number of points that the estimate of the noise rests on."""
        return sum(len(rows) - TRENDS[trend] for rows in self.sample.blocks) + self.prior.weight

    def consider(self, covariance: Covariance, log_prior: float = 0.0) -> float:
        """Add a covariance function to the grid, and return its log evidence."""
        if covariance not in self.evidence:
            self.progress.check()
            grids = self._evaluate(covariance, log_prior)
            self._grids += grids
            densities = np.concatenate([one.log_density for one in grids])
            self.evidence[covariance] = float(np.logaddexp.reduce(densities))
        return self.evidence[covariance]

    def explore(
        self, covariance_at: Callable[[int], tuple[Covariance, float]], steps: range, start: int
    ) -> int:
        """Hill-climb along a row of covariances, and fill in the plausible ones near the best.

        `covariance_at(step)` gives a covariance and its log prior. Returns the best step.
        """
        seen: dict[int, float] = {}

        def visit(step: int) -> float:
            seen[step] = self.consider(*covariance_at(step))
            return seen[step]

        start = min(max(start, steps[0]), steps[-1])
        visit(start)
        for stride in (2, -2):
            step = start
            while step + stride in steps and (
                seen[step] >= max(seen.values()) or self._is_plausible(seen[step])
            ):
                step += stride
                visit(step)
        top = max(seen, key=seen.__getitem__)
        near = [step for step in (top - 2, top + 2) if step in seen]
        # Half steps are needed only where the likelihood is too sharp for whole ones.
        if self._is_plausible(seen[top] + _NEGLIGIBLE) and any(
            seen[s] < seen[top] - _SHARP_PEAK for s in near
        ):
            for step in {top - 1, top + 1} & set(steps):
                visit(step)
        return max(seen, key=seen.__getitem__)

    def summary(self, points: int) -> tuple[Parameters, ...]:
        """A few sets of parameters that stand for the whole posterior, likeliest first.

        The grid is cut into strata of equal probability, from stiff to flexible, and each is
        represented by a typical member of its likeliest covariance. The more `points` there are,
        the narrower the posterior and the dearer each set, so the fewer are taken.
        """
        count = min(max(_EVALUATION_BUDGET // points, 1), _MOST_CHOICES)
        owner = np.concatenate([np.full(len(s.ratios), i) for i, s in enumerate(self._grids)])
        ratios, noise, effective_freedom, log_density = (
            np.concatenate([getattr(one, name) for one in self._grids])
            for name in ("ratios", "noise", "effective_freedom", "log_density")
        )
        order = np.argsort(effective_freedom, kind="stable")
        mass = np.exp(log_density - np.logaddexp.reduce(log_density))
        strata = np.minimum((np.cumsum(mass[order]) - mass[order] / 2) * count, count - 1)
        chosen: dict[object, Parameters] = {}
        for stratum in np.unique(strata.astype(int)):
            members = order[strata.astype(int) == stratum]
            likeliest = np.argmax(np.bincount(owner[members], mass[members]))
            own = members[owner[members] == likeliest]
            cell = own[np.searchsorted(np.cumsum(mass[own]), mass[own].sum() / 2)]
            one, share = self._grids[likeliest], float(mass[members].sum())
            signal = float(noise[cell] / ratios[cell])
            # Without a signal, every ratio gives the same solution.
            key = (likeliest, cell if one.covariance != NO_SIGNAL else None)
            share += chosen[key].share if key in chosen else 0
            variances = signal, float(noise[cell])
            chosen[key] = Parameters(one.covariance, one.trend, *variances, share, share)
        return tuple(sorted((c for c in chosen.values() if c.share), key=lambda c: -c.share))

    def optimism(self) -> Array:
        """(N,) complex change in each leave-one-out error if its point is left out of θ too.

        Dividing the posterior by a point's own predictive density gives the posterior without it
        (Gelfand et al. 1992), so nothing need be estimated again.
        """
        change = np.zeros(len(self.sample), dtype=complex)
        top = max(one.log_density.max() for one in self._grids)
        cells = [(one, one.log_density > top - 2 * _NEGLIGIBLE) for one in self._grids]
        cells = [(one, which) for one, which in cells if which.any()]
        with_all = np.concatenate([one.log_density[which] for one, which in cells])[:, None]
        for block, rows in reversed(list(enumerate(self.sample.blocks))):
            self.progress.check()
            parts = [self._without_each(one, which, block) for one, which in cells]
            errors, without = (np.vstack(part) for part in zip(*parts))
            change[rows] = _average(errors, without) - _average(errors, with_all)
        return change

    def _is_plausible(self, evidence: float) -> bool:
        return evidence > max(self.evidence.values()) - _NEGLIGIBLE / 2

    def _evaluate(self, covariance: Covariance, log_prior: float) -> list[RatioGrid]:
        prior, terms = self.prior, max(TRENDS[trend] for trend in self.prior.trends)
        spectra = [Spectrum(covariance, self.sample.subset(r), terms) for r in self.sample.blocks]
        ratios, log_ratio_prior = self._ratios(spectra)
        fits = [spectrum.fits(ratios) for spectrum in spectra]
        eigenvalues = np.concatenate([spectrum.eigenvalues for spectrum in spectra])
        effective_freedom = np.mean(eigenvalues / (eigenvalues + ratios[:, None]), axis=1)
        grids = []
        for trend in prior.trends:
            misfit = sum(fit[TRENDS[trend]].misfit for fit in fits)
            noise = self._noise(np.asarray(misfit), ratios, trend)
            # Both trends are scored on what a similarity leaves, so that they can be compared.
            compared = "similarity" if len(prior.trends) > 1 else trend
            density = log_prior + log_ratio_prior - misfit / noise
            for rows, fit in zip(self.sample.blocks, fits):
                simple = fit[TRENDS[compared]]
                density -= simple.log_determinant + (len(rows) - TRENDS[compared]) * np.log(noise)
                if compared != trend:
                    gain = np.maximum(simple.misfit - fit[TRENDS[trend]].misfit, 0)
                    density -= np.log1p(gain / noise) + _AFFINE_PENALTY
            if 0 < prior.weight < math.inf:
                density -= prior.weight * (np.log(noise) + prior.noise / noise)
            if prior.signal is None:
                density -= np.minimum(noise / ratios / (_LARGEST_SIGNAL * prior.extent) ** 2, 1e6)
            grids.append(
                RatioGrid(
                    covariance,
                    trend,
                    spectra,
                    ratios,
                    noise,
                    effective_freedom,
                    density,
                )
            )
        return grids

    def _ratios(self, spectra: list[Spectrum]) -> tuple[Array, Array]:
        if self.prior.signal is not None and self.prior.weight == math.inf:
            return np.array([self.prior.noise / self.prior.signal]), np.zeros(1)
        signal_variance = float(np.mean([spectrum.signal_variance for spectrum in spectra]))
        ratios = np.exp(_LOG_RATIOS) * (signal_variance if signal_variance > 1e-12 else 1.0)
        usable = ratios >= _SMALLEST_RATIO
        return ratios[usable], _LOG_RATIO_PRIOR[usable]

    def _noise(self, misfit: Array, ratios: Array, trend: str) -> Array:
        prior = self.prior
        if prior.weight == math.inf:
            return np.full_like(ratios, prior.noise)
        if prior.signal is not None:
            return ratios * prior.signal
        estimate = (misfit + prior.weight * prior.noise) / self.freedom(trend)
        return np.maximum(estimate, (1e-12 * prior.extent) ** 2)

    def _without_each(self, one: RatioGrid, which: Array, block: int) -> tuple[Array, Array]:
        """(R, n) leave-one-out errors, and the log densities that the other points give."""
        errors, precision = one.spectra[block].leave_one_out(one.ratios[which], one.trend)
        precision = precision / one.noise[which, None]
        log_loss, freedom = np.abs(errors) ** 2 * precision, self.freedom(one.trend)
        if self.prior.signal is None and freedom < math.inf:
            log_loss = -(freedom - 1) * np.log(np.maximum(1 - log_loss / freedom, 1e-9))
        return errors, one.log_density[which, None] - np.log(precision) + log_loss


def _average(errors: Array, log_weights: Array) -> Array:
    log_weights = np.where(np.isfinite(errors), log_weights, -1e300)
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return np.sum(weights * np.nan_to_num(errors), axis=0) / weights.sum(axis=0)
