"""Correcting a geolocation by the model of `navigation`, and by the error of its clock.

    target = lattice(pixel + delay) + shift(pixel)

The shift is linear in its weights, so each axis is one Bayesian regression. The delay, in scan
lines, is not: it moves the recorded jitter against the image. So its posterior is taken on a list
of delays, in turn with the statistics of the shift.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..geolocation import Geolocation, Lattice
from ..geometry import Array
from ..kriging.calibration import Calibration, calibrate
from ..kriging.reweighting import FEWEST_POINTS, Weighting, freedom_of, reweigh
from ..lazy_scipy import linalg
from ..mapping import Fact
from ..observations import Observations
from ..progress import Progress
from ..support.lazy import lazy
from .monte_carlo import MOST_POINTS_TO_SAMPLE, sample
from .motions import AXES
from .navigation import DRIFT, Errors, Track
from .navigation_mapping import Clock, NavigationMapping
from .regression import Problem, Regression, most_probable, noise_variance, solve
from .relief import plausible

_USUAL_PICKING = 0.55  # σ in pixels of a point that gives none. It only centres the prior.
_BEST_PICKING = 0.01  # σ in pixels, at the least, so that no weight is infinite.
_LEAST_WEIGHT = 1e-8  # Leaves a point out of the fit, and still gives its error.
_ROUNDING = 0.02  # In pixels: no smaller error marks a blunder.
_ESTIMATES = 3  # Of the statistics, at most. Only a new delay or new weights call for another.
_MOST_POINTS_TO_ESTIMATE = 3000  # More would cost time, and hardly move the statistics.
# Percentiles to which draws are cut. With few points, the priors' far tails would make up all of σ.
_USUAL_DRAWS = (15, 85)
_DRAWS_FOR_WEIGHTS = 24  # Posterior draws used while reweighting, for speed.
_PRIOR_FREEDOM = 6  # In points: what the priors add to the knowledge of the variance.
_TABLE_NODES = (257, 33)  # Lines and sides of the tabulated shift: six to the quickest half-wave.
_COARSER = 4  # Those nodes to one of the variances, which need not be as exact.

_DELAY_SCALE = 3.0  # In lines, of the Cauchy prior: mostly a trigger's lag, at times whole seconds.
_LONGEST_DELAY = 0.1  # Share of the strip.
_FINEST_DELAY = 0.1  # In lines: the step of the list beside its middle.
_DELAY_GROWTH = 0.06  # Share of the distance from the middle by which that step grows.
_DELAYS_KEPT = 5  # Quantiles that stand for the posterior. Each costs a pass over the lattice.
_WORTH_ESTIMATING = 2.0  # Gain in log likelihood from a new delay that changes the statistics.


def adjust(observations: Observations, progress: Progress) -> NavigationMapping:
    """`observations` are corrected ones with a geolocation. There may be any number, or none."""
    own = cast(Geolocation, observations.geolocation)
    track = Track(own, observations.raw_scanner or observations.scanner)
    if not len(observations):
        return NavigationMapping.as_it_is(track)
    fit = _Fit(observations, track, Clock(track.scanner.along))
    weights, extra = plausible(observations).astype(float), None
    for done in range(_ESTIMATES):
        stage = progress.part(1 - 0.3**done, 1 - 0.3 ** (done + 1))
        statistics = fit.statistics(weights, stage)
        clock, gain = fit.timed(statistics, weights)
        fit = replace(fit, clock=clock)
        weighting = fit.reweighted(statistics, extra, stage.quiet())
        before, weights, extra = weights, fit.weights(statistics, weighting.extra), weighting.extra
        changed = np.sum(np.abs(weights - before) > 0.5) > 0.01 * len(weights)
        if gain < _WORTH_ESTIMATING and not changed:
            break
    return fit.mapping(statistics, weighting)


Statistics = tuple[Array, ...]
"""(S, P) draws of the parameters of `Errors`, for each axis."""


@dataclass(frozen=True, eq=False)
class _Fit:
    points: Observations
    track: Track
    clock: Clock

    def statistics(self, weights: Array, progress: Progress) -> Statistics:
        weights = weights * (
            np.arange(len(weights)) % -(-len(weights) // _MOST_POINTS_TO_ESTIMATE) == 0
        )
        problems = [problem.without_rejected(weights) for problem in self._problems]
        priors = [errors.prior() for errors in self._errors]
        if len(weights) <= MOST_POINTS_TO_SAMPLE:
            drawn = sample(problems, priors, progress)
            return tuple(each.clip(*np.percentile(each, _USUAL_DRAWS, axis=0)) for each in drawn)
        return tuple(
            most_probable([problem], prior, prior.centre, progress.quiet())[None]
            for problem, prior in zip(problems, priors)
        )

    def timed(self, statistics: Statistics, weights: Array) -> tuple[Clock, float]:
        """The posterior of the delay, and the log likelihood that it gains over the present one."""
        own, along = self.track.geolocation, self.clock.along
        if own.is_steady or len(self.points) < 3:
            return self.clock, 0.0
        count = np.log1p(_LONGEST_DELAY * own.size[along] * _DELAY_GROWTH / _FINEST_DELAY)
        steps = np.expm1(np.arange(0, count, _DELAY_GROWTH)) * _FINEST_DELAY / _DELAY_GROWTH
        delays = self.clock.delay + np.concatenate([-steps[:0:-1], steps])
        some = np.flatnonzero(weights > 0)[:: 1 + len(weights) // _MOST_POINTS_TO_ESTIMATE]
        pixels, root = self._pixels[some], np.sqrt(weights[some])
        placed = np.array([Clock(along, (each,)).place(own.lattice, pixels) for each in delays])
        misfits = self.points.target[some] - placed
        misfits -= np.median(misfits, axis=1, keepdims=True)
        costs = np.zeros(len(delays))
        for axis, (problem, draws) in enumerate(zip(self._problems, statistics)):
            values = np.sum(misfits * self._directions[axis, some], axis=-1)
            values *= root / self._noise[some, axis] / self.track.unit
            costs += _costs(problem.design[some] * root[:, None], values, problem, draws)
        shares = np.exp(costs.min() - costs) * np.gradient(delays) / (_DELAY_SCALE**2 + delays**2)
        below = (np.cumsum(shares) - shares / 2) / shares.sum()
        kept = np.interp((np.arange(_DELAYS_KEPT) + 0.5) / _DELAYS_KEPT, below, delays)
        gain = costs[len(steps) - 1] - shares @ costs / shares.sum()
        return Clock(along, tuple(kept.tolist())), float(gain)

    def weights(self, statistics: Statistics, extra: Array) -> Array:
        return np.where(self.points.pinned, 1, 1 / (1 + extra / self._picking(statistics)))

    def reweighted(
        self, statistics: Statistics, start: Array | None, progress: Progress
    ) -> Weighting:
        count, few = len(self.points), tuple(draws[:_DRAWS_FOR_WEIGHTS] for draws in statistics)
        if count < FEWEST_POINTS:
            zeros = np.zeros(count)
            return Weighting(zeros, np.zeros((count, 2)), zeros, zeros, freedom_of(count))
        weighting = reweigh(
            self._pixels,
            lambda extra: self._solve(few, extra)[1:],
            start,
            floor=_ROUNDING * self.track.geolocation.pixel_size,
            noise=self._picking(statistics),
            progress=progress,
        )
        return weighting._replace(extra=np.where(self.points.pinned, 0, weighting.extra))

    def mapping(self, statistics: Statistics, weighting: Weighting) -> NavigationMapping:
        regressions, errors, variances = self._solve(statistics, weighting.extra)
        points, track, kept = self.points, self.track, weighting.kept
        if len(points) == 1:
            errors = np.full((1, 2), np.nan)
        calibration = Calibration(0.0)
        if len(points) >= FEWEST_POINTS:
            calibration = calibrate(
                self._pixels[kept],
                errors[kept],
                (variances + weighting.extra)[kept],
                noise=0.0,
                freedom=weighting.freedom + _PRIOR_FREEDOM,
                spare=float(np.mean(~kept)),
            )
        picking = float(np.median(self._picking(statistics)))
        # Small errors at the points, by luck or because they are exact, say nothing of the gaps.
        calibration = replace(calibration, noise=picking, factor=max(calibration.factor, 1.0))
        drift = np.hypot(*(np.exp(np.median(draws[:, DRIFT])) for draws in statistics))
        found = [Fact("Picking noise (radial)", picking**0.5, "target")]
        found.append(Fact("Drift: size", float(drift * track.unit), "target"))
        return NavigationMapping(
            track.geolocation.plane,
            self.clock,
            *self._tables(regressions),
            calibration,
            errors,
            weighting.scores,
            weighting.extra,
        ).described(track, found if len(points) > 2 else [])

    def _tables(self, regressions: list[Regression]) -> tuple[Lattice, Lattice]:
        """The shift, and the variance of the corrected position."""
        track = self.track
        fine = track.table(*_TABLE_NODES)
        coarse = track.table(*(1 + count // _COARSER for count in _TABLE_NODES))
        shifts = np.tile(self._offset, (len(fine.nodes()), 1))
        variances = np.full(len(coarse.nodes()), self.clock.variance(track.geolocation.lattice))
        for errors, regression, way in zip(
            self._errors, regressions, track.directions(fine.nodes())
        ):
            kept, weights, covariance = regression.posterior()
            shifts += track.unit * (errors.design(fine.nodes())[:, kept] @ weights)[:, None] * way
            design = track.unit * errors.design(coarse.nodes())[:, kept]
            variances += np.einsum("mk,mk->m", design @ covariance, design).clip(0)
        return fine.holding(shifts), coarse.holding(variances)

    def _solve(self, statistics: Statistics, extra: Array) -> tuple[list[Regression], Array, Array]:
        """The regressions, with the leave-one-out errors and their variances in map units."""
        weights = np.maximum(self.weights(statistics, extra), _LEAST_WEIGHT)
        if len(weights) < 3:  # Too few for the local correction that otherwise meets pins.
            weights = np.where(self.points.pinned, 1 / _LEAST_WEIGHT, weights)
        both = [
            solve(one.weighted(weights), draws) for one, draws in zip(self._problems, statistics)
        ]
        scales = self.track.unit * self._noise.T / np.sqrt(weights)
        errors = np.einsum("an,anj->nj", scales * [one.errors for one in both], self._directions)
        variances = np.sum(scales**2 * [one.variances for one in both], axis=0)
        return both, errors, variances + self._picking(statistics)

    def _picking(self, statistics: Statistics) -> Array:
        """(N,) radial variance of each point, in map units."""
        return self.track.unit**2 * (self._noise**2 @ [noise_variance(each) for each in statistics])

    @property
    def _pixels(self) -> Array:
        return cast(Array, self.points.pixels)

    @lazy
    def _errors(self) -> list[Errors]:
        return [Errors(self.track, axis) for axis in AXES]

    @lazy
    def _directions(self) -> Array:
        return self.track.directions(self._pixels)

    @lazy
    def _noise(self) -> Array:
        """(N, 2) nominal σ across and along the track, in half swaths."""
        own = self.track.geolocation
        given = np.column_stack([self.points.source_sigma, self.points.target_sigma])
        source, target = np.nan_to_num(given).T
        source = np.where(np.isnan(given).all(axis=1), _USUAL_PICKING, source)
        slopes = own.lattice.steady_slopes(self._pixels)
        sides = np.linalg.norm(np.einsum("ani,nij->naj", self._directions, slopes), axis=-1)
        others = np.hypot(target, own.doubt(self._pixels) / np.sqrt(2))
        noise = np.hypot(source[:, None] * sides, others[:, None])
        return np.maximum(noise, _BEST_PICKING * own.pixel_size) / self.track.unit

    @lazy
    def _misfit(self) -> Array:
        return self.points.target - self.clock.place(self.track.geolocation.lattice, self._pixels)

    @lazy
    def _offset(self) -> Array:
        """The bulk of the shift is taken out first, so that one point gives just a shift."""
        return np.median(self._misfit, axis=0)

    @lazy
    def _problems(self) -> list[Problem]:
        values = np.sum((self._misfit - self._offset) * self._directions, axis=-1) / self.track.unit
        return [
            Problem(errors.design(self._pixels) / noise[:, None], along / noise, errors.variances)
            for errors, along, noise in zip(self._errors, values, self._noise.T)
        ]


def _costs(design: Array, values: Array, problem: Problem, draws: Array) -> Array:
    """(T,) minus the log likelihood of each row of (T, N) `values`, at the typical statistics."""
    noise = noise_variance(draws)
    scaled = design * np.sqrt(problem.variances(np.median(draws, axis=0)[None])[0] / noise)
    normal = scaled.T @ scaled
    normal[np.diag_indices_from(normal)] += 1 + 1e-13 * normal.diagonal()
    weights = linalg.cho_solve(linalg.cho_factor(normal), scaled.T @ values.T)
    misfit = np.sum((values - (scaled @ weights).T) ** 2, axis=1) + np.sum(weights**2, axis=0)
    return misfit / noise / 2
