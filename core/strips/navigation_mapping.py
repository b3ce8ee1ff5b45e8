"""A geolocation's fitted correction: the delay of its clock, and a smooth shift."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geolocation import Geolocation, Lattice
from ..geometry import Array, rms
from ..kriging.calibration import Calibration
from ..mapping import Curve, Fact, Mapping
from ..support.parallel import in_blocks
from ..support.storage import stored
from .navigation import Track

_BLOCK = 100_000  # Nodes corrected at once, which bounds the memory.
_SAMPLED_NODES = 97  # On a side, to see what a doubtful delay does.
_CURVE_NODES = 129


@stored("clock")
@dataclass(frozen=True)
class Clock:
    """A pixel lies where the geolocation has the one that is so many lines later.

    The `delays` are equally likely. `along` is the coordinate that counts scan lines.
    """

    along: int
    delays: tuple[float, ...] = (0.0,)

    @property
    def delay(self) -> float:
        return float(np.median(self.delays))

    def place(self, lattice: Lattice, pixels: Array) -> Array:
        return np.mean(self._places(lattice, pixels), axis=0)

    def variance(self, lattice: Lattice) -> float:
        """What the doubt about the delay adds to that of a position, beyond a shift of them all."""
        places = self._places(lattice, lattice.coarse(_SAMPLED_NODES).nodes())
        places -= places.mean(axis=0)
        return rms(places - places.mean(axis=1, keepdims=True)) ** 2

    def _places(self, lattice: Lattice, pixels: Array) -> Array:
        return np.array([lattice(pixels + each * np.eye(2)[self.along]) for each in self.delays])


@stored("navigation")
@dataclass(frozen=True, eq=False)
class NavigationMapping(Mapping):
    """Its `adjustment` does the work, so the mapping itself only leads from the model's `plane`.

    `shifts` and `variances` are functions of the raw pixel, in map units. `errors` are the points'
    (N, 2) leave-one-out errors, and `scores` and `extra` are as in `Weighting`.
    `profiles` has the sideways and forward shift and the yaw, by line.
    """

    plane: Array
    clock: Clock
    shifts: Lattice
    variances: Lattice
    calibration: Calibration
    errors: Array
    scores: Array
    extra: Array
    findings: tuple[Fact, ...] = ()
    profiles: Array | None = None

    @classmethod
    def as_it_is(cls, track: Track) -> NavigationMapping:
        own, table = track.geolocation, track.table(2, 2)
        tables = table.holding(np.zeros((4, 2))), table.holding(np.full(4, own.error**2.0))
        nothing = np.zeros((0, 2)), np.zeros(0), np.zeros(0)
        return cls(own.plane, Clock(track.scanner.along), *tables, Calibration(0.0), *nothing)

    def described(self, track: Track, more: Sequence[Fact]) -> NavigationMapping:
        """With the correction in the terms of the flight."""
        pixels = track.pixels(np.linspace(0, 1, _CURVE_NODES), np.array([0, 0.5, 1])).reshape(-1, 2)
        shifts = np.sum(self.shifts(pixels) * track.directions(pixels), axis=-1)
        sideways, forward = shifts.reshape(2, -1, 3)
        yaw = np.degrees((forward[:, 2] - forward[:, 0]) / (2 * track.unit))
        lines = pixels[::3, self.clock.along]
        found = []
        for label, angle, shift in ("Sideways", "roll", sideways), ("Forward", "pitch", forward):
            mean = float(shift[:, 1].mean())
            found.append(Fact(f"{label} shift", mean, "target"))
            if track.scanner.field_of_view is not None:
                turn = math.degrees(math.atan(mean * track.edge_tangent / track.unit))
                found.append(Fact(f"That as a mounting error in {angle}", turn, "°"))
        if len(self.errors) > 1:
            found.append(Fact("Mounting error in yaw", float(yaw.mean()), "°"))
        if len(self.clock.delays) > 1:
            found.append(Fact("Lag of the geolocation", self.clock.delay, "lines"))
            found.append(Fact("σ of that lag", float(np.std(self.clock.delays)), "lines"))
        profiles = np.array([lines, sideways[:, 1], forward[:, 1], yaw])
        return replace(self, findings=(*found, *more), profiles=profiles)

    def __call__(self, points: Array) -> Array:
        return points @ self.plane[1:] + self.plane[0]

    def exact_inverse(self, points: Array) -> Array:
        return (points - self.plane[0]) @ np.linalg.inv(self.plane[1:])

    @property
    def adjustment(self) -> Callable[[Geolocation], Geolocation]:
        return self._adjusted

    def sigma(self, source: Array) -> Array:
        return self.calibration.sigma(source, self._variance(source))

    def radius95(self, source: Array) -> Array:
        return self.calibration.radius95(source, self._variance(source))

    def facts(self) -> tuple[Fact, ...]:
        return self.findings

    def curves(self) -> tuple[Curve, ...]:
        if self.profiles is None or len(self.errors) < 2:
            return ()
        lines, sideways, forward, yaw = self.profiles
        return (
            Curve("Sideways correction (roll)", "target", lines, sideways),
            Curve("Forward correction (pitch)", "target", lines, forward),
            Curve("Correction of yaw", "°", lines, yaw),
        )

    def _adjusted(self, own: Geolocation) -> Geolocation:
        def corrected(pixels: Array) -> Array:
            return self.clock.place(own.lattice, pixels) + self.shifts(pixels)

        places = in_blocks(corrected, own.lattice.nodes(), _BLOCK)
        return replace(own, lattice=own.lattice.holding(places))

    def _variance(self, pixels: Array) -> Array:
        """Beyond the image, σ goes on growing with distance."""
        table = self.variances
        reach = np.abs(2 * pixels / [table.cols[-1], table.rows[-1]] - 1).max(axis=1)
        return table(table.clipped(pixels))[:, 0] * np.maximum(reach, 1) ** 2
