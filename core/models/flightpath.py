"""Collocation whose covariance follows from how an aircraft's motions displace a scan line."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Array
from ..geometry.terrain import Terrain
from ..kriging.calibration import calibrate
from ..mapping import Fact, Mapping
from ..observations import Observations
from ..progress import Progress
from ..strips.flight_mapping import FlightMapping, tabulate
from ..strips.flight_solution import Solution, estimate_and_solve
from ..strips.flight_statistics import Statistics
from ..strips.jitter import jitter_shares
from ..strips.motions import ACROSS, MOTIONS
from ..strips.relief import Relief, find_relief
from ..strips.segments import Strip
from .base import HeldOut
from .strip_model import StripModel, terrain_option

_MAIN_MOTIONS = 3  # Reported for each axis. A further one is only a product of two of them.
_STALE = 1.5  # Statistics are estimated anew once the number of points has changed by this factor.
# In points: what the priors of the motions add to the knowledge of the variance.
_PRIOR_FREEDOM = 6


@dataclass(frozen=True)
class Flightpath(StripModel):
    name = "flightpath"
    title = "Flight path"
    summary = (
        "For airborne scanner strips without navigation data. Roll, pitch, yaw, height and "
        "position are smooth random functions of the line number, so each point corrects its whole "
        "scan line. It gives σ, sets blunders aside, and removes relief if there is a DEM. Give "
        "the field of view if you know it."
    )
    has_sigma = True

    terrain: Terrain | None = terrain_option()  # noqa: RUF009

    def solve(self, observations: Observations, progress: Progress) -> FlightMapping:
        return self._solve(observations, None, progress)

    def resolve(
        self, observations: Observations, earlier: Mapping, progress: Progress
    ) -> FlightMapping:
        statistics = None
        if isinstance(earlier, FlightMapping) and earlier.statistics.is_reusable:
            change = len(observations) / earlier.statistics.count
            statistics = earlier.statistics if 1 / _STALE <= change <= _STALE else None
        return self._solve(observations, statistics, progress)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        return HeldOut(mapping.errors) if isinstance(mapping, FlightMapping) else None

    def _solve(
        self, observations: Observations, statistics: Statistics | None, progress: Progress
    ) -> FlightMapping:
        relief = find_relief(observations, self.terrain)
        strip, order = Strip.in_flight_order(observations, relief)
        points = strip.points
        if statistics is None:
            solution = estimate_and_solve(strip, progress.part(0, 0.9))
        else:
            solution = Solution(strip, statistics, None, progress.quiet())

        weighting, kept = solution.weighting, solution.weighting.kept
        # Three points leave nothing to check the trend with.
        errors = weighting.errors if len(points) > 3 else np.full((3, 2), np.nan)
        calibration = calibrate(
            points.source[kept],
            errors[kept],
            (weighting.variances + weighting.extra)[kept],
            noise=0.0,  # It varies across the strip, so the mapping adds it.
            freedom=weighting.freedom + _PRIOR_FREEDOM,
            spare=float(np.mean(~kept)),
        )
        # Small errors at the points, by luck or because they are exact, say nothing of the gaps.
        calibration = replace(calibration, factor=max(calibration.factor, 1.0))
        left_out = tuple(
            (int(row), f"off the flight path by {score:.0f} times the usual error")
            for row, score in zip(points.rows[~kept], weighting.scores[~kept])
        )
        jitter = jitter_shares(solution)
        mapping = FlightMapping(
            strip.bounds,
            points.scanner.along,
            relief,
            tabulate(solution, jitter, progress.part(0.9, 1)),
            solution.statistics,
            calibration,
            errors[np.argsort(order)],
            weighting.scores[np.argsort(order)],
            left_out,
            _findings(solution, jitter, relief),
        )
        return replace(mapping, errors=mapping.on_the_ground(observations, mapping.errors))


def _findings(solution: Solution, jitter: Array, relief: Relief | None) -> tuple[Fact, ...]:
    statistics, segment = solution.statistics, solution.segments[0]
    view, scanner = statistics.view, segment.strip.points.scanner
    noise = np.median(segment.noise, axis=0) ** 2 * solution.noise * segment.unit**2
    found = [
        Fact("Scan lines", scanner.scan_axis),
        Fact("Picking noise (radial)", math.sqrt(noise @ (1 - jitter)), "target"),
        Fact("Jitter (radial)", math.sqrt(noise @ jitter), "target"),
    ]
    if view.panoramic:
        found.append(Fact("Field of view, roughly", 2 * math.degrees(view.half_angle), "°"))
    for axis, motions in enumerate(MOTIONS):
        sizes, lengths = statistics.sizes(axis) * segment.unit, statistics.lengths(axis)
        for motion, size, length in zip(motions[:_MAIN_MOTIONS], sizes, lengths):
            found.append(Fact(f"{motion.label}: size", float(size), "target"))
            found.append(Fact(f"{motion.label}: correlation length", float(length), "lines"))
    field = statistics.sizes(ACROSS)[len(MOTIONS[ACROSS])] * segment.unit
    found.append(Fact("Other distortion: size", float(field), "target"))
    return (*found, *(relief.facts() if relief else ()))
