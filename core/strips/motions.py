"""The stochastic model of the flight: each motion is a Matérn process in the line number.

With t the tangent of the scan angle, the linearised collinearity equations are

    across the track:  roll·(1 + t²) + drift + height·t
    along the track:   pitch + speed + yaw·t

Each motion is expanded in cosines of the line number, the reduced-rank Gaussian process of Solin
and Särkkä (2020). Their weights are independent, with the Matérn spectrum as their variances:

    S(ω) ∝ (1 + length²·ω² / 2ν)^−(ν + 1/2)

Measured attitude is rough as well as slow, so a small spectrum with ν = 1/2 is added.

So a feature is a cosine times a shape across the track. Displacements are in half swaths.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from .regression import Prior
from .view import View, saturated

AXES = (0, 1)  # Across the track, and along it.
ACROSS = AXES[0]
# Cosines in a segment. The cost grows with their cube, so quicker motion gets shorter segments.
MODES = 96
PADDING = 0.2
"""The cosines' span exceeds the lines' by this share at each end, where their slope is zero."""
# In half swaths from the track: the tables reach beyond the edge, for the inversion.
SIDE_REACH = 1.5
SIZES, LENGTHS = slice(2, -1, 2), slice(3, None, 2)
"""Places among the parameters."""

_LEVEL, _SIDE, _ROLL, _SQUARE, _CUBE, _FOURTH, _FIFTH, _FIRST_WAVE = range(8)
_LINEAR, _QUADRATIC, _CUBIC, _LEAD_IN, _LEAD_OUT = range(MODES, MODES + 5)
_NO_FAMILY, _NOISE, _SMOOTHNESS, _ROUGHNESS, _TIME_SCALE = range(5)
_EVERY_FEATURE = slice(None)
_MOST_WAVES = 16  # Cosines across the track, for the field. Finer relief is left to a DEM.
_FIELD_SMOOTHNESS = 1.5  # Matérn ν of the field: rough, as terrain is.
# Median Matérn ν of the motions: inertia makes them nearly Gaussian-smooth.
_MOTION_SMOOTHNESS = 12.0
# σ of ln(noise) on one axis, apart from the other: picking is alike on both.
_OWN_NOISE_SPREAD = 0.2
# σ of ln ν, in all and for one axis alone. The same air moves both.
_SMOOTHNESS_SPREADS = (0.8, 0.3)
# The same of a motion's size: a factor of 3 between flights, and 1.35 within one.
_SIZE_SPREADS = (1.1, 0.3)
# The same of its correlation length, which scales with the line rate.
_LENGTH_SPREADS = (0.8, 0.22)
_FIELD_LENGTH_SPREAD = 0.7  # σ of the log of the field's correlation length: a factor of 2.
# Counts of points, and the field's features that they can support.
_FIELD_FEATURES = ((30, 150, 600), (50, 130, 300))
_ALONG_TRACK_FEATURES = 0.6  # Share of those along the track, where relief displaces nothing.
# Prior medians for each axis, in half swaths: small, so the motions come first.
_FIELD_SIZES = (0.0003, 0.0001)
_FIELD_SIZE_SPREAD = 1.7  # σ of the log of that size: wide, since the ground may be flat or hilly.
_FIELD_LENGTH = 0.25  # Prior median, as a share of the swath: a few hills across the strip.


class Motion(NamedTuple):
    """`size` and `length` are the medians of wide priors; `length` is a share of the strip's size.

    `share` is the part of the cosines that it gets. `turns` tells a rotation, whose effect
    shrinks as the ground rises towards the scanner, from a shift.
    """

    label: str
    shape: int
    size: float
    length: float
    share: float
    turns: bool


# Attitude changes faster than position, and roll fastest, as an aircraft's inertia is least there.
# The values were chosen with the simulated scanner of `benchmarks.strips` in view.
MOTIONS = (
    (
        Motion("Roll", _ROLL, 0.01, 0.06, 1.0, True),
        Motion("Drift", _LEVEL, 0.01, 0.25, 0.6, False),
        Motion("Height", _SIDE, 0.007, 0.25, 0.5, False),
    ),
    (
        Motion("Pitch", _LEVEL, 0.01, 0.1, 1.0, True),
        Motion("Speed", _LEVEL, 0.01, 0.25, 0.4, False),
        Motion("Yaw", _SIDE, 0.01, 0.2, 0.6, True),
        Motion("Roll while yawed", _SQUARE, 0.0003, 0.08, 0.6, True),
    ),
)


# Prior medians in half swaths, each with the σ of its logarithm.
_TURN = (0.0005, 1.8)  # Tracks are meant to be straight, but the wide prior admits a real turn.
_LINE_SHAPE = (0.0003, 1.5)  # Little is left of it once the panorama is corrected.
_UNCORRECTED_LINE_SHAPE = (0.05, 1.5)  # Without a field of view, it holds the panorama.
_TREND = (0.5, 0.0)  # So large that the affine terms are in effect free.

# The same in radians, so that they count for more in a narrow field of view. They were chosen with
# the two measured flights of `benchmarks.flight_logs` in view.
_MANOEUVRE = (math.radians(0.25), 0.6)  # A strip often starts or ends in the turn to the next one.
_ROUGH_MOTION = (math.radians(0.012), 0.8)  # Turbulence and vibration, on top of the slow swings.
_MANOEUVRE_LINES = 0.12  # Share of a segment in which the manoeuvre dies away.
_ROUGH_LENGTH = 0.03  # Correlation length of the rough motion, as a share of the strip's size.
_ROUGH_SHARES = (1.0, 0.0, 0.3)  # Of its variance, for the first three motions of an axis.
_OTHER_GROUPS = 6  # Besides the motions. See `Basis`.


class _Group(NamedTuple):
    """Features that share a size and a length. `pairs` index the line and the side functions.

    A feature is multiplied by `flat + rising·rise`.
    """

    pairs: Array
    size: float
    spread: float = 1.1
    length: float = 1.0
    frequencies: Array | None = None
    flat: float = 1.0
    rising: float = 0.0


def parameter_count(axis: int) -> int:
    return 3 + 2 * (len(MOTIONS[axis]) + _OTHER_GROUPS)


class Basis:
    """The features of one axis over a segment of lines, and the prior of their parameters.

    The parameters are logarithms: the noise, the motions' smoothness ν, then a size and a length
    for each group, and last the size of the rough motion. The groups are the motions, a field that
    varies both ways (relief, mostly), a turn of the track, a fixed shape of the scan line, the
    trend, the scale of the relief, and manoeuvres at the strip's ends.
    """

    def __init__(
        self,
        axis: int,
        view: View,
        lines: tuple[float, float],
        swath: float,
        points: int,
        ends: tuple[bool, bool],
    ) -> None:
        """`swath` is the strip's width, counted in lines. `ends` says which of `lines` end it."""
        self._ends = ends
        self.axis, self.view = axis, view
        self._middle, self._half = (lines[0] + lines[1]) / 2, (lines[1] - lines[0]) / 2
        self._span = 2 * self._half * (1 + 2 * PADDING)
        self._reference = math.sqrt(swath * 2 * self._half)
        self._groups = [
            *map(self._motion, MOTIONS[axis]),
            self._field(swath, points),
            *self._fixed_shapes(),
        ]
        counts = [len(group.pairs) for group in self._groups]
        self._starts = np.cumsum([0, *counts[:-1]])
        self._group = np.repeat(np.arange(len(counts)), counts)
        self._line, self._shape = np.vstack([group.pairs for group in self._groups]).T
        self.flat = np.repeat([group.flat for group in self._groups], counts)
        self.rising = np.repeat([group.rising for group in self._groups], counts)
        self._frequency = np.concatenate(
            [
                np.zeros(len(g.pairs)) if g.frequencies is None else g.frequencies
                for g in self._groups
            ]
        )
        rough = 1 / (1 + (_ROUGH_LENGTH * self._reference * self._frequency) ** 2)
        shares = np.append(_ROUGH_SHARES, np.zeros(len(counts)))[self._group]
        self._rough = shares * rough / rough[self._group == 0].sum()

    @property
    def field_group(self) -> int:
        return len(MOTIONS[self.axis])

    def prior(self, noise_spread: float) -> Prior:
        """How rough the air was and how fast the scanner ran are nearly unknown, but they raise or
        lower all motions together, so a motion's own spread is less than its whole one.
        """
        rows = [
            (1.0, noise_spread, _OWN_NOISE_SPREAD, _NOISE),
            (_MOTION_SMOOTHNESS, *_SMOOTHNESS_SPREADS, _SMOOTHNESS),
        ]
        for index, group in enumerate(self._groups):
            if index < self.field_group:
                rows += [
                    (group.size, *_SIZE_SPREADS, _ROUGHNESS),
                    (group.length, *_LENGTH_SPREADS, _TIME_SCALE),
                ]
            else:
                spreads = group.spread, 0.0 if group.frequencies is None else _FIELD_LENGTH_SPREAD
                rows += [(v, s, s, _NO_FAMILY) for v, s in zip((group.size, group.length), spreads)]
        angle, spread = _ROUGH_MOTION
        rows.append((angle / self.view.edge_tangent, spread, spread, _NO_FAMILY))
        centre, spread, own, family = np.array(rows).T
        return Prior(np.log(centre), spread, family.astype(int), own)

    def variances(self, parameters: Array) -> Array:
        """(S, P) parameters to (S, K) variances, which add up to each group's size squared."""
        values = np.exp(parameters)
        sizes, lengths = values[:, SIZES], values[:, LENGTHS]
        smoothness = np.repeat(values[:, 1:2], len(self._groups), axis=1)
        smoothness[:, self.field_group] = _FIELD_SMOOTHNESS
        power = smoothness + 0.5  # Half the number of dimensions is added.
        power[:, self.field_group] += 0.5
        spectrum = np.log(1 + (lengths**2 / (2 * smoothness))[:, self._group] * self._frequency**2)
        spectrum = np.exp(np.maximum(-power[:, self._group] * spectrum, -200))
        totals = np.add.reduceat(spectrum, self._starts, axis=1)
        return spectrum * (sizes**2 / totals)[:, self._group] + values[:, -1:] ** 2 * self._rough

    def along_track(self, lines: Array, kept: Array | slice = _EVERY_FEATURE) -> Array:
        """(M, K) factors that depend on the line."""
        phase = (lines - self._middle) / self._span + 0.5
        table = np.empty((len(lines), MODES + 5))
        table[:, :MODES] = cosines(phase, MODES)
        flown = ((lines - self._middle) / self._half)[:, None]
        table[:, MODES:_LEAD_IN] = flown ** [1, 2, 3]
        ramps = 1 + (flown * [-1, 1] - 1) / (2 * _MANOEUVRE_LINES)
        table[:, _LEAD_IN:] = 2 * np.tanh(ramps.clip(0) ** 2 / 2) * self._ends  # Bounded beyond.
        return table[:, self._line[kept]]

    def across_track(self, sides: Array, kept: Array | slice = _EVERY_FEATURE) -> Array:
        """(M, K) factors that depend on the place in the line."""
        ground = self.view.ground(sides)
        bounded = saturated(ground)
        edge = self.view.edge_tangent
        roll = (1 + (edge * ground) ** 2) / (1 + edge**2 / 3)
        waves = cosines(bounded / (2 + 4 * PADDING) + 0.5, _MOST_WAVES)
        if self.axis == ACROSS:  # Relief displacement grows with the distance from the track.
            waves *= np.sqrt(0.2 + 2 * bounded**2)[:, None]
        shapes = [np.ones(len(sides)), ground, roll, ground**2, bounded**3, bounded**4, bounded**5]
        return np.column_stack([*shapes, waves])[:, self._shape[kept]]

    def design(self, lines: Array, sides: Array, rise: Array | None) -> Array:
        design = self.along_track(lines)
        design *= self.across_track(sides)
        design *= self.flat if rise is None else self.flat + rise[:, None] * self.rising
        return design

    def highest_mode(self, visible: Array) -> int:
        """The highest cosine of any motion among the features that are marked `visible`."""
        return int(self._line[visible & (self._group < self.field_group)].max(initial=0))

    def _motion(self, motion: Motion) -> _Group:
        modes = np.arange(round(motion.share * MODES))
        # The flying height is 1 / edge_tangent.
        rising = -self.view.edge_tangent if motion.turns and self.view.known else 0.0
        return _Group(
            np.column_stack([modes, np.full_like(modes, motion.shape)]),
            motion.size,
            length=motion.length * self._reference,
            frequencies=modes * math.pi / self._span,
            rising=rising,
        )

    def _field(self, swath: float, points: int) -> _Group:
        """The longest waves, as many as the points can support."""
        modes, waves = np.indices((MODES, _MOST_WAVES)).reshape(2, -1)
        frequencies = math.pi * np.hypot(modes / self._span, waves / (swath * (1 + 2 * PADDING)))
        count = int(
            np.interp(points, *_FIELD_FEATURES)
            * (1.0 if self.axis == ACROSS else _ALONG_TRACK_FEATURES)
        )
        # The first waves across come first even on a strip so long that hundreds precede them.
        chosen = np.argsort(frequencies * np.where(waves < 4, 0.5, 1), kind="stable")[:count]
        pairs = np.column_stack([modes, _FIRST_WAVE + waves])[chosen]
        size = _FIELD_SIZES[self.axis]
        return _Group(pairs, size, _FIELD_SIZE_SPREAD, _FIELD_LENGTH * swath, frequencies[chosen])

    def _fixed_shapes(self) -> list[_Group]:
        across, known = self.axis == ACROSS, self.view.known
        turn = [(_QUADRATIC, _LEVEL), (_CUBIC, _LEVEL), (_LINEAR, _SIDE), (_QUADRATIC, _SIDE)]
        line = [(0, _SQUARE), (0, _CUBE), (0, _FOURTH), (0, _FIFTH)]
        trend = [(0, _LEVEL), (0, _SIDE), (_LINEAR, _LEVEL)]
        (angle, spread), tangent = _MANOEUVRE, self.view.edge_tangent
        ends = [(end, _ROLL if across else _LEVEL) for end in (_LEAD_IN, _LEAD_OUT)]
        relief = (0.1 * tangent if known else 0.7) if across else 0.005
        return [
            _Group(np.array(turn), *_TURN),
            _Group(
                np.array(line), *(_UNCORRECTED_LINE_SHAPE if across and not known else _LINE_SHAPE)
            ),
            _Group(np.array(trend), *_TREND),
            _Group(np.array([(0, _SIDE if across else _LEVEL)]), relief, flat=0.0, rising=1.0),
            _Group(np.array(ends), angle / tangent, spread, rising=-tangent * known),
        ]


def cosines(phase: Array, count: int) -> Array:
    """(M, count) cosines with a mean square of 1 over phases from 0 to 1."""
    table = math.sqrt(2) * np.cos(np.outer(math.pi * phase, np.arange(count)))
    table[:, 0] = 1
    return table
