"""Monoplotting: mappings in which each pixel's line of sight is intersected with the terrain.

    target = ground(pixel) + rise(target)·lean(pixel)

From the image to the ground, that is solved by tracing the ray. From the ground to the image the
height is known, and the pixel is found by a damped Newton iteration.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Box, lengths, solve_each
from ..mapping import Mapping
from ..observations import Observations
from ..support.lazy import lazy
from .relief import Relief

_TRACK_NODES = 400  # Lines at which the track is tabulated. They only start the iteration.
# Samples of the strip, to tell the share that a DEM misses to well under 1 %.
_FOOTPRINT_NODES = 10_000
_ITERATIONS = 40  # Newton steps, after which the general inversion takes over.
_PRECISION = 1e-9  # Of the swath: far below a pixel, and above rounding.
_SAME_PLACE = 1e-6  # Of the swath. A ray that lands further from its target was stopped by a ridge.
_DERIVATIVE_STEP = 1e-6  # Of the strip's shorter side: far below a pixel, and far above rounding.


@dataclass(frozen=True, eq=False)
class SightMapping(Mapping):
    """`bounds` is the strip in the corrected plane, whose coordinate `along` counts scan lines."""

    bounds: tuple[float, ...]
    along: int
    relief: Relief | None

    @abstractmethod
    def rays(self, points: Array) -> tuple[Array, Array]:
        """Where the lines of sight cross the datum, and how far that moves for each unit of rise.

        Both are (M, 2). Without relief, the second is not used.
        """

    def __call__(self, points: Array) -> Array:
        return self.land(*self.rays(points))

    def land(self, ground: Array, lean: Array) -> Array:
        return ground if self.relief is None else self.relief.land(ground, lean)

    def exact_inverse(self, points: Array) -> Array | None:
        """A target's height is known, which leaves a smooth problem with no terrain in it.

        NaN for ground that a ridge hides. None if the general search must take over.
        """
        rise = np.zeros(len(points)) if self.relief is None else self.relief.rise(points)

        def misfit(source: Array, which: Array) -> Array:
            ground, lean = self.rays(source)
            return ground + rise[which, None] * lean - points[which]

        with np.errstate(all="ignore"):
            found = self._newton(misfit, self._estimate(points), self._tolerance(points))
        if found is None or self.relief is None:
            return found
        ground, lean = self.rays(found)
        doubtful = np.flatnonzero(self.relief.terrain.can_hide(lean * self.relief.scale))
        seen = self.land(ground[doubtful], lean[doubtful])
        hidden = lengths(seen - points[doubtful]) > _SAME_PLACE * self._swath
        found[doubtful[hidden]] = np.nan
        return found

    @property
    def box(self) -> Box:
        return Box(*self.bounds)

    def line_numbers(self, count: int) -> Array:
        return np.linspace(self.bounds[self.along], self.bounds[self.along + 2], count)

    def scan_points(self, lines: Array, side: float | Array) -> Array:
        """(M, 2) points on `lines`, at `side` from -1 (a line's start) to 1 (its end)."""
        start, end = self.bounds[1 - self.along], self.bounds[3 - self.along]
        points = np.empty((len(lines), 2))
        points[:, self.along] = lines
        points[:, 1 - self.along] = start + (side + 1) / 2 * (end - start)
        return points

    def lines_and_sides(self, points: Array) -> tuple[Array, Array]:
        """The inverse of `scan_points`."""
        start, end = self.bounds[1 - self.along], self.bounds[3 - self.along]
        return points[:, self.along], 2 * (points[:, 1 - self.along] - start) / (end - start) - 1

    def on_the_ground(self, points: Observations, errors: Array) -> Array:
        """Errors at the points' own heights, carried on to the ground that the rays then meet."""
        if self.relief is None or not np.isfinite(errors).all():
            return errors
        rise, lean = self.relief.rise(points.target), self.rays(points.source)[1]
        if self.relief.misses is not None:
            rise -= self.relief.misses * self.relief.scale
        return self.land(points.target + errors - rise[:, None] * lean, lean) - points.target

    def relief_warnings(self, correction: float | None) -> tuple[str, ...]:
        if self.relief is None:
            return ()
        inside = self.box.grown(-0.002 * min(self.box.width, self.box.height))
        footprint = self(inside.even_lattice(_FOOTPRINT_NODES).reshape(-1, 2))
        return self.relief.warnings(footprint, correction)

    def _tolerance(self, points: Array) -> float:
        return _PRECISION * self._swath + 8 * float(np.spacing(np.abs(points).max(initial=0)))

    def _newton(
        self, misfit: Callable[[Array, Array], Array], found: Array, tolerance: float
    ) -> Array | None:
        step = _DERIVATIVE_STEP * min(self.box.width, self.box.height)
        active = np.arange(len(found))
        errors, damping = misfit(found, active), np.ones(len(found))
        for _ in range(_ITERATIONS):
            active = active[~(lengths(errors[active]) <= tolerance)]
            if not len(active):
                return found
            here, error = found[active], errors[active]
            slopes = [misfit(here + move, active) - error for move in step * np.eye(2)]
            change = np.nan_to_num(solve_each(np.stack(slopes, axis=-1) / step, error))
            trial = here - damping[active, None] * change.clip(-self.box.size, self.box.size)
            trial_error = misfit(trial, active)
            nearer = lengths(trial_error) < lengths(error)
            found[active[nearer]], errors[active[nearer]] = trial[nearer], trial_error[nearer]
            damping[active] = np.where(nearer, 1, damping[active] / 4)
        return None

    def _estimate(self, points: Array) -> Array:
        """The scan line that is abreast of each target, and the place on it."""
        lines, nadirs, halves = self._track
        ahead = halves.mean(axis=0)[::-1] * [1, -1]
        ahead /= (nadirs[-1] - nadirs[0]) @ ahead
        flown = np.maximum.accumulate((nadirs - nadirs[0]) @ ahead)
        progress = (points - nadirs[0]) @ ahead
        within = np.clip(progress, 0, flown[-1])
        node = np.interp(within, flown, np.arange(len(lines))).round().astype(np.intp)
        pace = (nadirs[-1] - nadirs[0]) / (lines[-1] - lines[0])
        axes = np.stack([np.broadcast_to(pace, points.shape), halves[node]], axis=-1)
        further, side = np.nan_to_num(solve_each(axes, points - nadirs[node]), posinf=0, neginf=0).T
        return self.scan_points(lines[node] + further, side)

    @lazy
    def _track(self) -> tuple[Array, Array, Array]:
        """Some line numbers, the middle of each line, and the vector from there to its end."""
        lines = self.line_numbers(_TRACK_NODES)
        start, middle, end = (self.rays(self.scan_points(lines, side))[0] for side in (-1, 0, 1))
        return lines, middle, (end - start) / 2

    @lazy
    def _swath(self) -> float:
        return 2 * float(np.median(lengths(self._track[2])))
