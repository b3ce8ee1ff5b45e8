"""The collinearity equations of a line scanner with orientation polynomials (Nasu et al. 1984).

For a pixel at the scan angle θ, seen from (X₀, Y₀) at the height H above the datum:

    (X, Y) = (X₀, Y₀) + H·R(yaw)·(tan pitch, tan(θ + roll) / cos pitch)

The six elements are piecewise polynomials in the line number. Positive roll turns the view towards
the end of the scan line, pitch turns it forwards, and yaw turns the nose towards the line's end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..mapping import Curve, Fact
from ..support.storage import stored
from .line_of_sight import SightMapping

_REACH = 1.5  # Polynomials and tangents run away beyond this many half sections or half lines.
# Samples of a plotted curve, which is a polynomial of low degree in each section.
_CURVE_NODES = 400


@stored("straight_flight")
@dataclass(frozen=True, eq=False)
class StraightFlight:
    """The level flight from which the orientation departs.

    It passes over `centre` at the middle line, and covers `pace` target units with each line. The
    rows of `axes` are unit vectors: X, ahead, and Y, towards the end of a scan line. `half_angle`
    is in radians, and `panoramic` means that the source still lacks its tangent correction.
    """

    centre: Array
    axes: Array
    pace: float
    half_swath: float
    half_angle: float
    panoramic: bool

    @property
    def height(self) -> float:
        return self.half_swath / math.tan(self.half_angle)

    def rays(self, flown: Array, sides: Array, elements: Array) -> tuple[Array, Array]:
        """As `SightMapping.rays`, less `centre`. `flown` counts lines from the middle one.

        `elements` is (M, 6): roll, pitch and yaw in radians, X and Y in half swaths, and Z as a
        share of `height`.
        """
        roll, pitch, yaw, x, y, z = elements.T
        near = sides.clip(-_REACH, _REACH)
        edge = math.tan(self.half_angle)
        scan = self.half_angle * near if self.panoramic else np.arctan(edge * near)
        steepest = (self.half_angle + math.pi / 2) / 2
        angle = (scan + roll).clip(-steepest, steepest)
        aside = (np.tan(angle) + (scan + roll - angle) + (sides - near) * edge) / np.cos(pitch)
        ahead, cosine, sine = np.tan(pitch), np.cos(yaw), np.sin(yaw)
        slope = np.column_stack([ahead * cosine - aside * sine, ahead * sine + aside * cosine])
        scanner = np.column_stack([flown * self.pace + x * self.half_swath, y * self.half_swath])
        ground = scanner + (self.height * (1 + z))[:, None] * slope
        return ground @ self.axes, -slope @ self.axes


def section_terms(terms: int, sections: int) -> Array:
    """(unknowns, sections, powers): polynomials of `terms` coefficients that meet without a step.

    Each section's variable runs from -1 to 1. The unknowns are the values at the joints, and the
    bulges that vanish there.
    """
    if terms < 2:
        return np.ones((terms, sections, 1))
    basis = np.zeros((sections * (terms - 1) + 1, sections, terms))
    for section in range(sections):
        basis[section, section, :2] = 0.5, -0.5
        basis[section + 1, section, :2] = 0.5, 0.5
        for degree in range(2, terms):
            bulge = np.polynomial.legendre.leg2poly([0] * (degree - 2) + [-1, 0, 1]) / 1.5
            basis[(degree - 1) * sections + section + 1, section, : degree + 1] = bulge
    return basis


def section_powers(flown: Array, sections: int, powers: int) -> tuple[Array, Array]:
    """The (M,) section of each share `flown` of the strip, and (M, powers) of its variable."""
    section = np.clip(np.floor(flown * sections), 0, sections - 1).astype(np.intp)
    variable = (2 * (flown * sections - section) - 1).clip(-_REACH, _REACH)
    return section, np.vander(variable, powers, increasing=True)


@stored("collinearity")
@dataclass(frozen=True, eq=False)
class OrientedMapping(SightMapping):
    """`polynomials` is (sections, powers, 6), for the elements as in `StraightFlight.rays`.

    `errors` are the points' (N, 2) leave-one-out errors.
    """

    flight: StraightFlight
    polynomials: Array
    errors: Array
    findings: tuple[Fact, ...]
    angle_given: bool

    def rays(self, points: Array) -> tuple[Array, Array]:
        lines, sides = self.lines_and_sides(points)
        flown = lines - self.box.centre[self.along]
        ground, lean = self.flight.rays(flown, sides, self._elements(lines))
        return ground + self.flight.centre, lean

    def facts(self) -> tuple[Fact, ...]:
        return self.findings

    def warnings(self) -> tuple[str, ...]:
        if self.angle_given:
            return self.relief_warnings(1.0)
        return (
            f"No field of view was given, so {2 * math.degrees(self.flight.half_angle):.0f}° was "
            "estimated from the points. The attitude and height depend on it: give the true one.",
            *self.relief_warnings(None),
        )

    def curves(self) -> tuple[Curve, ...]:
        lines, flight = self.line_numbers(_CURVE_NODES), self.flight
        roll, pitch, yaw, x, y, z = self._elements(lines).T
        return (
            Curve("Roll", "°", lines, np.degrees(roll)),
            Curve("Pitch", "°", lines, np.degrees(pitch)),
            Curve("Yaw", "°", lines, np.degrees(yaw)),
            Curve("Ahead of steady flight (X)", "target", lines, x * flight.half_swath),
            Curve("Beside the straight track (Y)", "target", lines, y * flight.half_swath),
            Curve("Height above the points (Z)", "target", lines, flight.height * (1 + z)),
        )

    def _elements(self, lines: Array) -> Array:
        first, last = self.bounds[self.along], self.bounds[self.along + 2]
        sections, powers, _ = self.polynomials.shape
        section, values = section_powers((lines - first) / (last - first), sections, powers)
        if sections == 1:  # The usual case, and several times quicker without the look-up.
            return values @ self.polynomials[0]
        return np.einsum("mp,mpe->me", values, self.polynomials[section])
