"""The fitted flight path, tabulated as a bicubic B-spline surface (Unser et al. 1993).

    ground(line, side) = affine(line, side) + Σⱼₖ cⱼₖ·β³(line − j)·β³(side − k)

with both counted in knots. So the cost of evaluating it does not depend on the points. The
posterior variances are tabulated too, and interpolated bilinearly.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, determinants, lengths
from ..geometry.lattice import bilinear
from ..geometry.scanner import SCAN_AXES
from ..kriging.calibration import Calibration
from ..lazy_scipy import ndimage
from ..mapping import Curve, Fact
from ..progress import Progress
from ..support.storage import stored
from .flight_solution import Solution
from .flight_statistics import Statistics
from .line_of_sight import SightMapping
from .motions import ACROSS, MODES, MOTIONS, PADDING, SIDE_REACH
from .regression import Posterior
from .segments import Segment

# Knots across the track: a tenth of a half swath apart, as the shapes there are smooth.
_SIDES = 31
# Five knots to a period of the quickest cosine, so that the spline follows it.
_KNOTS_PER_MODE = 2.5
_COARSER = 2  # Knots to a node of the variances, which need not be as exact as the positions.
_CURVE_NODES = 800  # Samples of a plotted curve: about one for each pixel of a chart's width.
# In half swaths, the usual size of a motion. A smaller field is no cause for a warning.
_LARGE_FIELD = 0.01


@stored("flight_tables")
@dataclass(frozen=True, eq=False)
class Tables:
    """Lattices whose rows run from `first` to `last` line, and columns over ±`SIDE_REACH`.

    `splines` holds (2, rows, columns) cubic B-spline coefficients of the departure from `affine`,
    which is (3, 2) for 1, the side and the line. With relief, two more layers hold the lean.
    `variances` is (rows, columns, 2), radial: of the fit, and of picking a new point.
    """

    first: float
    last: float
    affine: Array
    splines: Array
    variances: Array

    def departures(self, lines: Array, sides: Array) -> Array:
        where = self._cells(lines, sides).clip(0, 1) * (np.array(self.splines.shape[1:]) - 1)
        layers = [
            ndimage.map_coordinates(layer, where.T, order=3, mode="mirror", prefilter=False)
            for layer in self.splines
        ]
        return np.column_stack(layers)

    def variances_at(self, lines: Array, sides: Array) -> Array:
        """(M, 2). Beyond the table, the fit's σ goes on growing with distance."""
        cells = self._cells(lines, sides)
        found = bilinear(
            self.variances, (cells * (np.array(self.variances.shape[:2]) - 1))[:, ::-1]
        )
        found[:, 0] *= np.maximum(np.abs(2 * cells - 1).max(axis=1), 1) ** 2
        return found

    def _cells(self, lines: Array, sides: Array) -> Array:
        flown = (lines - self.first) / (self.last - self.first)
        return np.column_stack([flown, (sides / SIDE_REACH + 1) / 2])


class _Lattice(NamedTuple):
    lines: Array
    sides: Array


def tabulate(solution: Solution, jitter: Array, progress: Progress) -> Tables:
    """`jitter` has the (2,) shares of the noise that stay in the image."""
    segments = solution.segments
    strip, opening, closing = segments[0].strip, segments[0], segments[-1]
    first = opening.first - PADDING * (opening.last - opening.first)
    last = closing.last + PADDING * (closing.last - closing.first)
    shortest = min(segment.last - segment.first for segment in segments) * (1 + 2 * PADDING)
    count = min((last - first) / shortest, 3 * len(segments)) * MODES * _KNOTS_PER_MODE
    fine = _Lattice(
        np.linspace(first, last, _COARSER * round(count / _COARSER) + 1),
        np.linspace(-SIDE_REACH, SIDE_REACH, _SIDES),
    )
    coarse = _Lattice(fine.lines[::_COARSER], fine.sides[::_COARSER])

    start, end = strip.extent
    pace = strip.affine[2] / (end - start)
    affine = np.array([strip.affine[0] - start * pace, strip.affine[1], pace])
    values = np.zeros((len(fine.lines), _SIDES, 4))
    variances = np.zeros((len(coarse.lines), len(coarse.sides), 2))
    for done, (segment, posteriors) in enumerate(zip(segments, solution.posteriors())):
        progress.step(done / len(segments))
        rows, weight, lattice = _share(segment, fine)
        values[rows] += weight * _rays(segment, posteriors, lattice)
        rows, weight, lattice = _share(segment, coarse)
        variances[rows] += weight * _variances(segment, posteriors, lattice, solution.noise, jitter)
    values[..., :2] -= (
        affine[0] + np.outer(fine.sides, affine[1]) + fine.lines[:, None, None] * pace
    )
    layers = np.moveaxis(values, 2, 0)[: 2 if strip.rise is None else 4]
    splines = np.array([ndimage.spline_filter(layer, 3, mode="mirror") for layer in layers])
    return Tables(first, last, affine, splines, variances)


def _share(segment: Segment, lattice: _Lattice) -> tuple[slice, Array, _Lattice]:
    """The rows in which the segment counts, its weights there, and their lattice."""
    rows = segment.among(lattice.lines)
    lines = lattice.lines[rows]
    return rows, segment.blend_weights(lines)[:, None, None], _Lattice(lines, lattice.sides)


def _rays(segment: Segment, posteriors: tuple[Posterior, ...], lattice: _Lattice) -> Array:
    """(rows, columns, 4): the ground position at the datum, and the lean."""
    lines, sides = np.meshgrid(*lattice, indexing="ij")
    level = segment.strip.affine_terms(lines.ravel(), sides.ravel()) @ segment.affine
    found = np.hstack([level, segment.lean(sides.ravel())]).reshape(*lines.shape, 4)
    for basis, posterior, direction in zip(segment.bases, posteriors, segment.directions):
        kept = posterior.kept
        by_line = basis.along_track(lattice.lines, kept) * posterior.weights
        by_side = basis.across_track(lattice.sides, kept).T
        found[..., :2] += (
            (by_line * basis.flat[kept] @ by_side)[..., None] * direction * segment.unit
        )
        found[..., 2:] += (by_line * basis.rising[kept] @ by_side)[..., None] * direction
    return found


def _variances(
    segment: Segment,
    posteriors: tuple[Posterior, ...],
    lattice: _Lattice,
    noise: Array,
    jitter: Array,
) -> Array:
    found = np.zeros((len(lattice.lines), len(lattice.sides), 2))
    typical = np.median(segment.strip.picking, axis=0, keepdims=True)
    picking = segment.picking_variances(lattice.sides, typical) * noise
    found[..., 0], found[..., 1] = picking @ jitter, picking @ (1 - jitter)
    for basis, posterior in zip(segment.bases, posteriors):
        kept = posterior.kept
        by_line = basis.along_track(lattice.lines, kept) * basis.flat[kept]
        design = (by_line[:, None] * basis.across_track(lattice.sides, kept)).reshape(-1, len(kept))
        spread = np.einsum("mk,mk->m", design @ posterior.covariance, design)
        found[..., 0] += spread.reshape(found.shape[:2]).clip(0)
    return found * segment.unit**2


@stored("flightpath")
@dataclass(frozen=True, eq=False)
class FlightMapping(SightMapping):
    """`errors` are the points' (N, 2) leave-one-out errors, and `scores` their (N,) sizes in
    multiples of the usual one. `left_out` is as `rejected`.
    """

    tables: Tables
    statistics: Statistics
    calibration: Calibration
    errors: Array
    scores: Array
    left_out: tuple[tuple[int, str], ...]
    findings: tuple[Fact, ...]

    def rays(self, points: Array) -> tuple[Array, Array]:
        lines, sides = self.lines_and_sides(points)
        found, (origin, across, ahead) = self.tables.departures(lines, sides), self.tables.affine
        ground = found[:, :2] + sides[:, None] * across + lines[:, None] * ahead + origin
        return ground, np.zeros_like(ground) if self.relief is None else found[:, 2:]

    def sigma(self, source: Array) -> Array:
        return self.calibration.sigma(source, self._variances(source)[:, 0])

    def radius95(self, source: Array) -> Array:
        return self.calibration.radius95(source, self._variances(source).sum(axis=1))

    def rejected(self) -> dict[int, str]:
        return dict(self.left_out)

    def facts(self) -> tuple[Fact, ...]:
        return self.findings

    def warnings(self) -> tuple[str, ...]:
        return (*self._misfit_warnings(), *self.relief_warnings(self._relief_correction()))

    def curves(self) -> tuple[Curve, ...]:
        """Departures from straight and steady flight. Points cannot tell pitch from speed."""
        lines = self.line_numbers(_CURVE_NODES)
        start, middle, end = (self.rays(self.scan_points(lines, side))[0] for side in (-1, 0, 1))
        across = (end - start).mean(axis=0)
        steady = np.polynomial.polynomial.polyfit(lines, middle, 1)
        shift = middle - steady[0] - np.outer(lines, steady[1])
        turn = determinants(np.stack(np.broadcast_arrays(end - start, across), axis=-1))
        yaw = np.degrees(np.arctan2(turn, (end - start) @ across))
        widths = lengths(end - start)
        sideways, forward = (shift @ way / lengths(way) for way in (across, steady[1]))
        return (
            Curve("Sideways shift (roll and drift)", "target", lines, sideways),
            Curve("Forward shift (pitch and speed)", "target", lines, forward),
            Curve("Yaw", "°", lines, yaw),
            Curve("Change of swath (height)", "%", lines, 100 * (widths / widths.mean() - 1)),
        )

    def _misfit_warnings(self) -> tuple[str, ...]:
        typical = self.statistics.sizes(ACROSS)
        motions, field = typical[: len(MOTIONS[ACROSS])], typical[len(MOTIONS[ACROSS])]
        if field < max(*motions, _LARGE_FIELD):
            return ()
        relief = ", or give a DEM if the ground is hilly" if self.relief is None else ""
        return (
            "Much of the distortion does not follow the scan lines, which were taken to be the "
            f"image's {SCAN_AXES[1 - self.along]}. Check the scan axis{relief}.",
        )

    def _relief_correction(self) -> float | None:
        """The fitted relief displacement over that which the field of view implies."""
        view = self.statistics.view
        if not view.known:
            return None
        lines = self.line_numbers(50)
        start, end = (self.rays(self.scan_points(lines, side)) for side in (-1, 1))
        across = end[0] - start[0]
        closing = np.sum((start[1] - end[1]) * across, axis=1) / lengths(across)
        return float(closing.mean()) / 2 / view.edge_tangent

    def _variances(self, source: Array) -> Array:
        variances = self.tables.variances_at(*self.lines_and_sides(source))
        if self.relief is not None and self.relief.error:
            lean = lengths(self.rays(source)[1])
            variances[:, 0] += (self.relief.error * lean) ** 2
        return variances
