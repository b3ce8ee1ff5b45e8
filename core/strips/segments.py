"""A strip's points in flight order, cut into overlapping segments that are fitted one by one.

The fits are blended by a partition of unity along the track: `Σ wⱼ(line)·fitⱼ`, where wⱼ is the
smoothstep `3t² − 2t³` from a segment's ends to its middle. A segment has a fixed number of cosines,
so cutting keeps the cost linear in the points and the resolution in step with their density. It
also lets the direction of flight change on the way.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Array, Box, lengths
from ..observations import Observations
from ..support.lazy import lazy
from .motions import ACROSS, AXES, Basis
from .regression import Prior, Problem
from .relief import Relief, plausible
from .view import View

# A middling half angle, which holds until the points choose one.
_UNKNOWN_VIEW = View(math.radians(30), known=False)
# σ in pixels of a point that gives none. It only centres the prior of the noise.
_USUAL_PICKING = 0.6
_BEST_PICKING = 0.01  # σ in pixels, at the least, so that no weight is infinite.
_USUAL_POINTS = 200  # In a segment, at the least: about two for each cosine of a motion.
# In a segment, at the least: a half-wave of the quickest cosine then spans 8 lines.
_USUAL_LINES = 550
_FEWEST_POINTS = 70  # In a segment that was shortened, so that it still determines its motions.
# σ of the prior of ln(noise) if all points give their σ: a factor of 1.5.
_STATED_NOISE_SPREAD = 0.4
_UNSTATED_NOISE_SPREAD = 0.7  # The same if they do not: a factor of 2.


@dataclass(frozen=True, eq=False)
class Strip:
    """`points` are sorted by line. `rise` is their height above the datum, or None."""

    points: Observations
    rise: Array | None
    view: View

    @classmethod
    def in_flight_order(cls, points: Observations, relief: Relief | None) -> tuple[Strip, Array]:
        """The strip, and the positions in `points` that its points had."""
        scanner = points.scanner
        order = np.lexsort(points.source.T[[scanner.across, scanner.along]])
        rise = None if relief is None else relief.rise(points.target[order])
        angle = scanner.field_of_view
        view = _UNKNOWN_VIEW if angle is None else View(math.radians(angle) / 2)
        return cls(points.subset(order), rise, view), order

    def subset(self, which: Array) -> Strip:
        rise = None if self.rise is None else self.rise[which]
        return Strip(replace(self.points.subset(which), domain=Box(*self.bounds)), rise, self.view)

    def seen_as(self, view: View) -> Strip:
        return replace(self, view=view)

    @property
    def lines(self) -> Array:
        return self.points.source[:, self.points.scanner.along]

    @lazy
    def bounds(self) -> tuple[float, ...]:
        """The source's extent, with all points, and whole scan lines if their ends are known."""
        scanner, source = self.points.scanner, self.points.source
        low = np.minimum(self.points.domain[:2], source.min(axis=0))
        high = np.maximum(self.points.domain[2:], source.max(axis=0))
        if scanner.field_of_view is not None:
            low[scanner.across], high[scanner.across] = 0, scanner.corrected_samples
        return (*low.tolist(), *high.tolist())

    @property
    def extent(self) -> tuple[float, float]:
        """The first and the last line."""
        along = self.points.scanner.along
        return self.bounds[along], self.bounds[along + 2]

    @property
    def half_width(self) -> float:
        across = self.points.scanner.across
        return (self.bounds[across + 2] - self.bounds[across]) / 2

    @lazy
    def sides(self) -> Array:
        across = self.points.scanner.across
        return (self.points.source[:, across] - self.bounds[across]) / self.half_width - 1

    @property
    def usual_segment(self) -> float:
        """In lines."""
        length = self.extent[1] - self.extent[0]
        return max(_USUAL_LINES * self.points.pixel, length * _USUAL_POINTS / len(self.points))

    @lazy
    def picking(self) -> Array:
        """(N, 2) σ in the source and in the target. Its scale is estimated later."""
        given = np.column_stack([self.points.source_sigma, self.points.target_sigma])
        sigmas = np.nan_to_num(given)
        sigmas[np.isnan(given).all(axis=1), 0] = _USUAL_PICKING * self.points.pixel
        sigmas[:, 0] = np.maximum(sigmas[:, 0], _BEST_PICKING * self.points.pixel)
        return sigmas

    def pixel_widths(self, sides: Array) -> Array:
        """(M,) ground width of a source unit across the track, in half swaths."""
        scanner = self.points.scanner
        plane = np.repeat((sides[:, None] + 1) * self.half_width, 2, axis=1)
        return scanner.stretch(plane) * self.view.stretch(sides.clip(-1, 1)) / self.half_width

    def cut(self, length: float) -> list[Segment]:
        """Segments of about `length` lines, each of which reaches to the middle of the next."""
        first, last = self.extent
        count = round(2 * min((last - first) / length, len(self.points) / _FEWEST_POINTS))
        joints = np.unique(np.quantile(self.lines, np.arange(1, count) / max(count, 1)))
        joints = joints[(joints > self.lines[0]) & (joints < self.lines[-1])]
        if len(joints) < 3:
            return [Segment(self, first, (first + last) / 2, last)]
        joints = np.concatenate([[first], joints, [last]]).tolist()
        return [Segment(self, *joints[i : i + 3]) for i in range(len(joints) - 2)]

    @lazy
    def plausible(self) -> Array:
        return plausible(self.points)

    @lazy
    def affine(self) -> Array:
        """(3, 2) coefficients of the target in `affine_terms`."""
        target = self.points.target[self.plausible]
        terms = self.affine_terms(self.lines, self.sides)[self.plausible]
        coefficients = np.linalg.lstsq(terms, target - target.mean(axis=0), rcond=None)[0]
        coefficients[0] += target.mean(axis=0)
        return coefficients

    def affine_terms(self, lines: Array, sides: Array) -> Array:
        first, last = self.extent
        flown = (lines - first) / (last - first)
        return np.column_stack([np.ones(len(lines)), self.view.ground(sides), flown])


@dataclass(frozen=True, eq=False)
class Segment:
    """The lines from `first` to `last`. It alone decides the fit at `middle`."""

    strip: Strip
    first: float
    middle: float
    last: float

    @lazy
    def members(self) -> slice:
        return self.among(self.strip.lines)

    def among(self, lines: Array) -> slice:
        """The part of sorted `lines` in which the segment has any weight."""
        start, end = self._reach
        return slice(np.searchsorted(lines, start), np.searchsorted(lines, end, side="right"))

    def blend_weights(self, lines: Array) -> Array:
        """(M,) weights, which add up to 1 over all segments."""
        ends = np.isinf(self._reach)
        ramp = np.interp(lines, [self.first, self.middle, self.last], [ends[0], 1, ends[1]])
        return ramp**2 * (3 - 2 * ramp)

    @lazy
    def affine(self) -> Array:
        """As `Strip.affine`, which also settles what the segment's own points leave open."""
        strip = self.strip
        terms = strip.affine_terms(strip.lines[self.members], strip.sides[self.members])
        misfit = strip.points.target[self.members] - terms @ strip.affine
        kept = strip.plausible[self.members]
        return strip.affine + np.linalg.lstsq(terms[kept], misfit[kept], rcond=1e-7)[0]

    @lazy
    def unit(self) -> float:
        """Half the swath, in target units."""
        return float(lengths(self.affine[1]))

    @lazy
    def directions(self) -> Array:
        """(2, 2) unit vectors in the target: along the scan line, and at right angles to it."""
        across = self.affine[1] / self.unit
        ahead = across[::-1] * [1, -1]
        return np.array([across, math.copysign(1, ahead @ self.affine[2]) * ahead])

    @lazy
    def bases(self) -> tuple[Basis, ...]:
        count = len(self.strip.lines[self.members])
        lines, swath = (self.first, self.last), 2 / self._pace
        ends = math.isinf(self._reach[0]), math.isinf(self._reach[1])
        return tuple(Basis(axis, self.strip.view, lines, swath, count, ends) for axis in AXES)

    def prior(self, axis: int) -> Prior:
        points = self.strip.points
        stated = np.isfinite(points.source_sigma) | np.isfinite(points.target_sigma)
        return self.bases[axis].prior(
            _STATED_NOISE_SPREAD if stated.all() else _UNSTATED_NOISE_SPREAD
        )

    def lean(self, sides: Array) -> Array:
        """(M, 2) move towards the track for each unit of rise, in level flight."""
        view = self.strip.view
        tangent = view.edge_tangent * view.ground(sides) if view.known else np.zeros(len(sides))
        return -tangent[:, None] * self.directions[ACROSS]

    def picking_variances(self, sides: Array, picking: Array) -> Array:
        """(M, 2) across and along the track, in half swaths squared."""
        pixels = np.column_stack([self.strip.pixel_widths(sides), np.full(len(sides), self._pace)])
        return (picking[:, :1] * pixels) ** 2 + (picking[:, 1:] / self.unit) ** 2

    @lazy
    def noise(self) -> Array:
        """(n, 2) nominal σ of the members, across and along the track."""
        strip, members = self.strip, self.members
        return np.sqrt(self.picking_variances(strip.sides[members], strip.picking[members]))

    def problem(self, axis: int) -> Problem:
        strip, members = self.strip, self.members
        lines, sides = strip.lines[members], strip.sides[members]
        misfit = strip.points.target[members] - strip.affine_terms(lines, sides) @ self.affine
        rise = None
        if strip.rise is not None:
            misfit -= strip.rise[members, None] * self.lean(sides)
            rise = strip.rise[members] / self.unit
        noise = self.noise[:, axis]
        design = self.bases[axis].design(lines, sides, rise)
        design /= noise[:, None]
        values = misfit @ self.directions[axis] / self.unit / noise
        return Problem(design, values, self.bases[axis].variances)

    @property
    def _pace(self) -> float:
        """Half swaths flown in one line."""
        first, last = self.strip.extent
        return float(lengths(self.affine[2])) / (last - first) / self.unit

    @property
    def _reach(self) -> tuple[float, float]:
        first, last = self.strip.extent
        return (
            -math.inf if self.first == first else self.first,
            math.inf if self.last == last else self.last,
        )
