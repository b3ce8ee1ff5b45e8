"""Estimating how the aircraft moved: the size and pace of each motion, and the points' noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Array
from ..progress import Progress
from ..storage import stored
from .monte_carlo import MOST_POINTS_TO_SAMPLE, sample
from .motions import ACROSS, AXES, LENGTHS, MODES, SIZES, View
from .regression import Evidence, most_probable, noise_variance
from .segments import Stretch, Strip

_HALF_ANGLES = (8, 18, 26, 32, 37, 42, 47, 53)
_FEWEST_TO_CHOOSE_VIEW, _POINTS_TO_CHOOSE_VIEW = 15, 300
_FAINT, _PLAIN = 0.05, 1.0  # Signal-to-noise ratios of a cosine.
_NOTICEABLE = 0.002  # In half swaths.
_MOST_STRETCHES, _ENOUGH_POINTS = 3, 1500  # To estimate from.


@stored("flight_statistics")
@dataclass(frozen=True, eq=False)
class Statistics:
    """`parameters` holds (S, P) draws for each axis, as in `Basis`, estimated from `count` points
    in stretches of `length` lines.
    """

    view: View
    length: float
    parameters: tuple[Array, ...]
    count: int

    def sizes(self, axis: int) -> Array:
        """The typical size of each group of features, in half swaths."""
        return np.exp(np.median(self.parameters[axis][:, SIZES], axis=0))

    def lengths(self, axis: int) -> Array:
        """The typical correlation length of each group of features, in lines."""
        return np.exp(np.median(self.parameters[axis][:, LENGTHS], axis=0))


def estimate(strip: Strip, trust: Array, progress: Progress) -> Statistics:
    """`trust` is each point's weight, from 0 to 1.

    The stretches are then lengthened if the motions are slow, and shortened if they are too quick
    for a stretch's cosines.
    """
    length, count = strip.usual_stretch, len(strip.points)
    if not strip.view.known and np.count_nonzero(trust) >= _FEWEST_TO_CHOOSE_VIEW:
        strip = strip.seen_as(_best_view(strip, trust, progress.part(0, 0.3)))
    stretches = strip.cut(length)
    parameters = _parameters(stretches, trust, None, progress.part(0.3, 0.7))
    statistics = Statistics(strip.view, length, parameters, count)
    if count <= MOST_POINTS_TO_SAMPLE:
        return statistics
    better = _better_length(stretches[len(stretches) // 2], parameters)
    if better is None or len(strip.cut(better)) == len(stretches):
        return statistics
    parameters = _parameters(strip.cut(better), trust, statistics, progress.part(0.7, 1))
    return Statistics(strip.view, better, parameters, count)


def _better_length(stretch: Stretch, parameters: tuple[Array, ...]) -> float | None:
    weights = np.sum(stretch.noise**-2, axis=0)

    def busiest(least_signal_to_noise: float) -> int:
        return max(
            basis.busiest_mode(
                basis.variances(draws)[0] * weight / noise_variance(draws) > least_signal_to_noise
            )
            for basis, draws, weight in zip(stretch.bases, parameters, weights)
        )

    length = stretch.last - stretch.first
    if busiest(_PLAIN) == MODES - 1:
        return 0.4 * length
    return length * 0.8 * MODES / max(busiest(_FAINT), 1) if busiest(_FAINT) < MODES / 2 else None


def _parameters(
    stretches: list[Stretch], trust: Array, earlier: Statistics | None, progress: Progress
) -> tuple[Array, ...]:
    if len(trust) <= MOST_POINTS_TO_SAMPLE:
        problems = [stretches[0].problem(axis).trusted(trust) for axis in AXES]
        return sample(problems, [stretches[0].prior(axis) for axis in AXES], progress)
    found = []
    for axis in AXES:
        start = None if earlier is None else earlier.parameters[axis][0]
        stage = progress.part(axis / 2, (axis + 1) / 2)
        found.append(_mode(_spread(stretches), axis, trust, start, stage)[None])
    return tuple(found)


def _mode(
    stretches: list[Stretch], axis: int, trust: Array, start: Array | None, progress: Progress
) -> Array:
    prior = stretches[0].prior(axis)
    if start is None:
        # A motion that starts too slow or too small is passed off as noise, and stays so.
        start = prior.centre.copy()
        start[SIZES] = np.maximum(start[SIZES], math.log(_NOTICEABLE))
        start[LENGTHS] -= prior.spread[LENGTHS]
    problems = [stretch.problem(axis).trusted(trust[stretch.members]) for stretch in stretches]
    return most_probable(problems, prior, start, progress)


def _spread(stretches: list[Stretch]) -> list[Stretch]:
    """A few that share no points, from all along the strip."""
    apart = stretches[::2]
    count = min(len(apart), _MOST_STRETCHES, math.ceil(_ENOUGH_POINTS / len(apart[0].noise)))
    return [apart[int((i + 0.5) * len(apart) / count)] for i in range(count)]


def _best_view(strip: Strip, trust: Array, progress: Progress) -> View:
    """The field of view, and the need for a panorama correction, that the points favour."""
    kinds = (False, True) if strip.points.scanner.sensor == "whiskbroom" else (False,)
    views = [View(math.radians(angle), kind, False) for kind in kinds for angle in _HALF_ANGLES]
    stretches = strip.cut(strip.usual_stretch)
    middle = stretches[len(stretches) // 2]
    chosen = np.arange(len(trust))[middle.members]
    chosen = chosen[trust[chosen] > 0]
    chosen = chosen[:: 1 + len(chosen) // _POINTS_TO_CHOOSE_VIEW]
    part, trust = strip.subset(chosen), trust[chosen]
    trials = {view: replace(middle, strip=part.seen_as(view)) for view in [*views, strip.view]}
    evidence = [Evidence(trials[view].problem(ACROSS).weighted(trust)) for view in views]
    # The evidence is of values divided by their noise, which differs from view to view.
    scaling = [np.log(trials[view].noise[:, ACROSS] * trials[view].unit).sum() for view in views]
    best, parameters = strip.view, None
    for done in range(2):
        stage = progress.part(done / 2, (done + 1) / 2)
        parameters = _mode([trials[best]], ACROSS, trust, parameters, stage)
        best = views[int(np.argmin(np.add([cost(parameters)[0] for cost in evidence], scaling)))]
    return best
