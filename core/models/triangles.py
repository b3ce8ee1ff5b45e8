"""Rubber sheeting: affine inside each triangle of the points' Delaunay triangulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Frame, lengths
from ..interpolation.polynomials import PolynomialMapping
from ..interpolation.triangulation import TriangulatedMapping
from ..observations import Observations
from ..progress import Progress
from ..support.lazy import lazy
from ..support.storage import stored
from .base import Model
from .checks import check_separation


@stored("triangles")
@dataclass(frozen=True, eq=False)
class TriangleMapping(TriangulatedMapping):
    """An affine `trend`, and what it leaves at the `vertices`, which are in the units of `frame`.

    Outside the hull, the remainder is that of the nearest place on the hull.
    """

    trend: PolynomialMapping
    frame: Frame
    vertices: Array
    remainders: Array

    def __call__(self, points: Array) -> Array:
        unit = self.frame.to_unit(points)
        triangle, local = self._mesh.locate(unit)
        base, by_u, by_v = self._planes.take(triangle, axis=1)
        result = base + local[:, :1] * by_u + local[:, 1:] * by_v
        outside = np.flatnonzero(triangle < 0)
        if len(outside):
            ends, along, offset = self._mesh.beyond(unit[outside])
            start, end = self._targets.take(ends.T, axis=0)
            slope = self.frame.scale * self.trend.linear.T
            result[outside] = start + along[:, None] * (end - start) + offset @ slope
        return result

    def jacobian(self, points: Array) -> Array:
        unit = self.frame.to_unit(points)
        triangle, _ = self._mesh.locate(unit)
        slopes = self._slopes.take(triangle, axis=0)
        outside = np.flatnonzero(triangle < 0)
        if len(outside):
            ends, along, _ = self._mesh.beyond(unit[outside])
            span, rise = (
                at[ends[:, 1]] - at[ends[:, 0]] for at in (self.vertices, self.remainders)
            )
            span *= (((along > 0) & (along < 1)) / lengths(span) ** 2 / self.frame.scale)[:, None]
            slopes[outside] = self.trend.linear + rise[:, :, None] * span[:, None]
        return slopes

    @lazy
    def _targets(self) -> Array:
        return self.trend(self.frame.from_unit(self.vertices)) + self.remainders

    @lazy
    def _planes(self) -> Array:
        """(3, T, 2): each triangle's target at `(u, v) = (0, 0)`, and its change with u and v."""
        first, second, base = self._targets[self._mesh.triangles.T]
        return np.stack([base, first - base, second - base])

    @lazy
    def _slopes(self) -> Array:
        return np.moveaxis(self._planes[1:], 0, -1) @ self._mesh.local_slopes / self.frame.scale


@dataclass(frozen=True)
class Triangles(Model):
    name = "triangles"
    title = "Triangles (rubber sheet)"
    summary = (
        "Joins the points into triangles and stretches each one evenly. It passes through every "
        "point, and a point affects only its own triangles, but straight lines get kinks at their "
        "edges. Suits dense, accurate points."
    )

    @property
    def interpolates(self) -> bool:
        return True

    def solve(self, observations: Observations, progress: Progress) -> TriangleMapping:
        check_separation(observations, self.name)
        source, target = observations.source, observations.target
        frame, trend = Frame.of(source), PolynomialMapping.fit(source, target, 1)
        return TriangleMapping(trend, frame, frame.to_unit(source), target - trend(source))
