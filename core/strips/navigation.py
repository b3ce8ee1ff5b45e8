"""The errors of a navigation system, as a stochastic model of what points must correct.

With s the place across the swath, from −1 to 1, and u the same along the strip:

    across the track:  roll·(1 + t²·s²) + focal length·s + lens·(s², s³) + trend·u
    along the track:   pitch + yaw·s + lens·s² + trend·u

t is the tangent of half the field of view. Each angle is a constant, the boresight misalignment,
plus a slow drift: a Matérn process in the line number, expanded in cosines as in `motions` (Solin
and Särkkä 2020). A smooth field takes up wrong heights. Displacements are in half swaths.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geolocation import Geolocation, Lattice
from ..geometry import Array, lengths
from ..geometry.scanner import Scanner
from ..support.lazy import lazy
from .motions import ACROSS, PADDING, cosines
from .regression import Prior

_MODES = 40  # Cosines of a drift. Quicker errors are left to the flight-path model.
_SLOW_MODES = 16  # The same for yaw and height, which show only towards the edges.
_FIELD_MODES = (10, 5)  # Cosines of the field, along and across the track.
_DRIFT_SMOOTHNESS = 8.0  # Matérn ν: an inertial system's errors are integrals, and so smooth.
_USUAL_HALF_ANGLE = math.radians(14)  # Of a pushbroom, where the field of view is not given.
_PROFILE_NODES = 65  # On a side of the lattice that gives the scan lines' places and directions.

# Prior medians in half swaths, where 0.01 at the edge is a yaw of 0.6°. The priors were chosen with
# the simulated errors of `benchmarks.geolocation` in view.
_SHIFT = 2.0  # So large that a shift is in effect free.
_MOUNTING = 0.012
_TREND = 0.002
_FIELD = 0.0002
_DRIFT = math.radians(0.11)  # Of roll and pitch, as a small inertial unit has it.
_DRIFT_LENGTH = 0.27  # Prior median of the correlation length, as a share of the strip.
# In pixels: a satellite's drift over one scene. All the other sizes shrink with it.
_STEADY_DRIFT = 0.2

# Shares of the mounting's size.
_FOCAL_LENGTH = 0.15
_LENS = 0.1
_TURNING = 1.0  # A shift on the map, which differs from a roll or pitch only where the track turns.
# Shares of the drift's size: yaw moves only the edges, and satellites fix the height well.
_SIDE_DRIFT = (0.1, 0.25)

# The parameters are logarithms, in this order. Each has the σ of its prior, and the part of it that
# is not shared by the two axes.
NOISE, MOUNTING, TREND, DRIFT, FIELD, LENGTH = range(6)
_SPREADS = ((0.4, 0.1), (0.6, 0.6), (1.3, 1.3), (0.8, 0.25), (1.3, 0.5), (0.5, 0.2))
_FAMILIES = (1, 0, 0, 2, 3, 4)


class _Features(NamedTuple):
    """(M, K) `values`, whose weights have the size of the parameter `group`."""

    group: int
    values: Array


@dataclass(frozen=True, eq=False)
class Track:
    """Where the scan lines of a geolocated strip lie, and which way they run."""

    geolocation: Geolocation
    scanner: Scanner

    def pixels(self, lines: Array, sides: Array) -> Array:
        """(L, S, 2) raw pixels, for shares of the strip's length and width from 0 to 1."""
        both = np.stack(np.meshgrid(lines, sides, indexing="ij"), axis=-1)
        return both[..., [self.scanner.along, self.scanner.across]] * self.geolocation.size

    def table(self, lines: int, sides: int) -> Lattice:
        """A blank lattice over the image, with so many nodes along and across the track."""
        counts = (sides, lines) if self.scanner.across == 0 else (lines, sides)
        return Lattice.blank(*map(np.linspace, (0, 0), self.geolocation.size, counts))

    def flown(self, pixels: Array) -> Array:
        """(M,) from −1 at the first line to 1 at the last."""
        along = self.scanner.along
        return 2 * pixels[:, along] / self.geolocation.size[along] - 1

    def sides(self, pixels: Array) -> Array:
        """(M,) from −1 to 1, in proportion to the distance on the ground."""
        places, across = self._places, self.scanner.across
        offsets = np.sum((places - places[:, :1]) * self._spans[:, None], axis=-1)
        profile = np.median(offsets / np.maximum(offsets[:, -1:], 1e-300), axis=0)
        shares = pixels[:, across] / self.geolocation.size[across]
        return 2 * np.interp(shares, np.linspace(0, 1, len(profile)), profile) - 1

    def directions(self, pixels: Array) -> Array:
        """(2, M, 2) unit vectors on the map: along the scan line, and ahead."""
        lines = np.linspace(-1, 1, len(self._spans))
        across = np.column_stack([np.interp(self.flown(pixels), lines, v) for v in self._spans.T])
        across /= np.maximum(lengths(across), 1e-300)[:, None]
        paces = np.gradient(self._places.mean(axis=1), axis=0)
        forwards = np.sum(self._spans[:, ::-1] * [1, -1] * paces)
        return np.array([across, math.copysign(1, forwards) * across[:, ::-1] * [1, -1]])

    @lazy
    def unit(self) -> float:
        """Half the swath, in map units."""
        return float(np.median(lengths(self._spans))) / 2

    @property
    def edge_tangent(self) -> float:
        angle = self.scanner.field_of_view
        return math.tan(_USUAL_HALF_ANGLE if angle is None else math.radians(angle) / 2)

    @lazy
    def _places(self) -> Array:
        pixels = self.pixels(*[np.linspace(0, 1, _PROFILE_NODES)] * 2)
        return self.geolocation.lattice(pixels.reshape(-1, 2)).reshape(pixels.shape)

    @lazy
    def _spans(self) -> Array:
        return self._places[:, -1] - self._places[:, 0]


@dataclass(frozen=True, eq=False)
class Errors:
    """The features of the errors on one `axis` of a `track`, and the prior of their sizes."""

    track: Track
    axis: int

    def design(self, pixels: Array) -> Array:
        return np.hstack([each.values for each in self._features(pixels)])

    def prior(self) -> Prior:
        own, unit = self.track.geolocation, self.track.unit
        drift = _DRIFT / self.track.edge_tangent
        calm = min(_STEADY_DRIFT * own.pixel_size / (drift * unit), 1) if own.is_steady else 1
        field = math.hypot(calm * _FIELD, own.relief / unit / math.sqrt(2))
        centre = [1, calm * _MOUNTING, calm * _TREND, calm * drift, field, _DRIFT_LENGTH]
        spread, alone = np.array(_SPREADS).T
        return Prior(np.log(centre), spread, np.array(_FAMILIES), alone)

    def variances(self, parameters: Array) -> Array:
        """(S, P) parameters to the (S, K) prior variances of the features' weights."""
        values = np.exp(parameters)
        variances = values[:, self._groups] ** 2
        variances[:, 0] = _SHIFT**2
        modes = np.r_[:_MODES, :_SLOW_MODES]
        waves = values[:, LENGTH, None] * modes * math.pi / (1 + 2 * PADDING)
        spectrum = (1 + waves**2 / (2 * _DRIFT_SMOOTHNESS)) ** -(_DRIFT_SMOOTHNESS + 0.5)
        spectrum /= spectrum[:, :_MODES].sum(axis=1, keepdims=True)
        variances[:, self._groups == DRIFT] *= spectrum
        return variances

    def _features(self, pixels: Array) -> list[_Features]:
        track = self.track
        flown, side = track.flown(pixels)[:, None], track.sides(pixels)[:, None]
        level, turning = np.ones_like(side), _TURNING * track.directions(pixels)[self.axis]
        if self.axis == ACROSS:
            tangent = track.edge_tangent
            main = (1 + (tangent * side) ** 2) / (1 + tangent**2 / 3)
            mounting = [tangent * side**2, _FOCAL_LENGTH * side, _LENS * side**3]
        else:
            main, mounting = level, [side, _LENS * side**2]
        slow = _cosines(flown, _MODES)
        drifts = [slow * main, _SIDE_DRIFT[self.axis] * slow[:, :_SLOW_MODES] * side]
        along, across = np.indices(_FIELD_MODES).reshape(2, -1)
        shares = 1 / (1 + along**2 + across**2)
        field = slow[:, along] * _cosines(side, _FIELD_MODES[1])[:, across]
        return [
            _Features(MOUNTING, np.hstack([level, turning, *mounting])),
            _Features(TREND, flown),
            _Features(DRIFT, np.hstack(drifts)),
            _Features(FIELD, field * np.sqrt(shares / shares.sum())),
        ]

    @lazy
    def _groups(self) -> Array:
        features = self._features(np.zeros((1, 2)))
        return np.concatenate([np.full(each.values.shape[1], each.group) for each in features])


def _cosines(position: Array, count: int) -> Array:
    """(M, count) with a mean square of 1, at (M, 1) positions from −1 to 1."""
    return cosines(np.clip(position[:, 0] / (2 + 4 * PADDING) + 0.5, 0, 1), count)
