"""Variance component estimation for the flight path, by marginal likelihood (MacKay 1992).

    p(θ | l) ∝ N(l; 0, Φ·S(θ)·Φᵀ + noise·I)·p(θ)

θ holds the noise, and the size and correlation length of each motion. Φ and S are the features and
their spectrum from `motions`. Few points leave θ uncertain, so it is then sampled (`monte_carlo`).
Otherwise its mode is taken. An unknown field of view is chosen from a list, by the same likelihood.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Array
from ..progress import Progress
from ..support.storage import stored
from .monte_carlo import MOST_POINTS_TO_SAMPLE, sample
from .motions import ACROSS, AXES, LENGTHS, MODES, SIZES, parameter_count
from .regression import Evidence, most_probable, noise_variance
from .segments import Segment, Strip
from .view import View

# In degrees: closer where they are wide, since the tangent changes faster there.
_HALF_ANGLES = (8, 18, 26, 32, 37, 42, 47, 53)
_FEWEST_TO_CHOOSE_VIEW = 15  # Points. Fewer cannot tell the panorama from the motions.
_POINTS_TO_CHOOSE_VIEW = 300  # At most, since the likelihood is set up once for each view.
# Signal-to-noise ratio of a cosine that adds next to nothing, and can be done without.
_FAINT = 0.05
_PLAIN = 1.0  # The same ratio. If the last cosine reaches it, quicker ones are missing.
# In half swaths: the least starting size of a motion, or its gradient would vanish.
_NOTICEABLE = 0.002
_MOST_SEGMENTS = 3  # To estimate from: the start, middle and end stand for a strip of any length.
_ENOUGH_POINTS = 1500  # To estimate from. More would cost time, and hardly move the mode.
# Factor on a segment that is too long. It is applied once, so it is a large step.
_SHORTENING = 0.4
# Share of the cosines that the motions fill in a lengthened segment, for a margin.
_MODES_IN_USE = 0.8


@stored("flight_statistics")
@dataclass(frozen=True, eq=False)
class Statistics:
    """`parameters` holds (S, P) draws for each axis, as in `Basis`, estimated from `count` points
    in segments of `length` lines.
    """

    view: View
    length: float
    parameters: tuple[Array, ...]
    count: int

    @property
    def is_reusable(self) -> bool:
        """Those of a transform that an earlier release saved have fewer parameters."""
        return all(self.parameters[axis].shape[1] == parameter_count(axis) for axis in AXES)

    def sizes(self, axis: int) -> Array:
        """The typical size of each group of features, in half swaths."""
        return np.exp(np.median(self.parameters[axis][:, SIZES], axis=0))

    def lengths(self, axis: int) -> Array:
        """The typical correlation length of each group of features, in lines."""
        return np.exp(np.median(self.parameters[axis][:, LENGTHS], axis=0))


def estimate(strip: Strip, weights: Array, progress: Progress) -> Statistics:
    """The points' (N,) `weights` run from 0 to 1.

    The segments are then lengthened if the motions are slow, and shortened if they are too quick
    for a segment's cosines.
    """
    length, count = strip.usual_segment, len(strip.points)
    if not strip.view.known and np.count_nonzero(weights) >= _FEWEST_TO_CHOOSE_VIEW:
        strip = strip.seen_as(_best_view(strip, weights, progress.part(0, 0.3)))
    segments = strip.cut(length)
    parameters = _parameters(segments, weights, None, progress.part(0.3, 0.7))
    statistics = Statistics(strip.view, length, parameters, count)
    if count <= MOST_POINTS_TO_SAMPLE:
        return statistics
    better = _better_length(segments[len(segments) // 2], parameters)
    if better is None or len(strip.cut(better)) == len(segments):
        return statistics
    parameters = _parameters(strip.cut(better), weights, statistics, progress.part(0.7, 1))
    return Statistics(strip.view, better, parameters, count)


def _better_length(segment: Segment, parameters: tuple[Array, ...]) -> float | None:
    precisions = np.sum(segment.noise**-2, axis=0)

    def highest_mode(least_signal_to_noise: float) -> int:
        return max(
            basis.highest_mode(
                basis.variances(draws)[0] * weight / noise_variance(draws) > least_signal_to_noise
            )
            for basis, draws, weight in zip(segment.bases, parameters, precisions)
        )

    length = segment.last - segment.first
    if highest_mode(_PLAIN) == MODES - 1:
        return _SHORTENING * length
    return (
        length * _MODES_IN_USE * MODES / max(highest_mode(_FAINT), 1)
        if highest_mode(_FAINT) < MODES / 2
        else None
    )


def _parameters(
    segments: list[Segment], weights: Array, earlier: Statistics | None, progress: Progress
) -> tuple[Array, ...]:
    if len(weights) <= MOST_POINTS_TO_SAMPLE:
        problems = [segments[0].problem(axis).without_rejected(weights) for axis in AXES]
        return sample(problems, [segments[0].prior(axis) for axis in AXES], progress)
    found = []
    for axis in AXES:
        start = None if earlier is None else earlier.parameters[axis][0]
        stage = progress.part(axis / 2, (axis + 1) / 2)
        found.append(_mode(_spread(segments), axis, weights, start, stage)[None])
    return tuple(found)


def _mode(
    segments: list[Segment], axis: int, weights: Array, start: Array | None, progress: Progress
) -> Array:
    prior = segments[0].prior(axis)
    if start is None:
        # A motion that starts too slow or too small is passed off as noise, and stays so.
        start = prior.centre.copy()
        start[SIZES] = np.maximum(start[SIZES], math.log(_NOTICEABLE))
        start[LENGTHS] -= prior.spread[LENGTHS]
    problems = [
        segment.problem(axis).without_rejected(weights[segment.members]) for segment in segments
    ]
    return most_probable(problems, prior, start, progress)


def _spread(segments: list[Segment]) -> list[Segment]:
    """A few that share no points, from all along the strip."""
    apart = segments[::2]
    count = min(len(apart), _MOST_SEGMENTS, math.ceil(_ENOUGH_POINTS / len(apart[0].noise)))
    return [apart[int((i + 0.5) * len(apart) / count)] for i in range(count)]


def _best_view(strip: Strip, weights: Array, progress: Progress) -> View:
    """The field of view, and the need for a panorama correction, that the points favour."""
    kinds = (False, True) if strip.points.scanner.sensor == "whiskbroom" else (False,)
    views = [View(math.radians(angle), kind, False) for kind in kinds for angle in _HALF_ANGLES]
    segments = strip.cut(strip.usual_segment)
    middle = segments[len(segments) // 2]
    chosen = np.arange(len(weights))[middle.members]
    chosen = chosen[weights[chosen] > 0]
    chosen = chosen[:: 1 + len(chosen) // _POINTS_TO_CHOOSE_VIEW]
    part, weights = strip.subset(chosen), weights[chosen]
    trials = {view: replace(middle, strip=part.seen_as(view)) for view in [*views, strip.view]}
    evidence = [Evidence(trials[view].problem(ACROSS).weighted(weights)) for view in views]
    # The evidence is of values divided by their noise, which differs from view to view.
    scaling = [np.log(trials[view].noise[:, ACROSS] * trials[view].unit).sum() for view in views]
    best, parameters = strip.view, None
    for done in range(2):
        stage = progress.part(done / 2, (done + 1) / 2)
        parameters = _mode([trials[best]], ACROSS, weights, parameters, stage)
        best = views[int(np.argmin(np.add([cost(parameters)[0] for cost in evidence], scaling)))]
    return best
