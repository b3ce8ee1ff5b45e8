"""Rubber sheeting: affine inside each triangle of the points' Delaunay triangulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Frame
from ..lazy import lazy
from ..mapping import Mapping
from ..observations import Observations
from ..polynomials import PolynomialMapping
from ..progress import Progress
from ..storage import stored
from ..triangulation import Triangulation
from .base import Model
from .checks import check_separation


@stored("triangles")
@dataclass(frozen=True, eq=False)
class TriangleMapping(Mapping):
    """An affine `trend`, and what it leaves at the `vertices`, which are in the units of `frame`.

    Outside the hull, the remainder is that of the nearest place on the hull.
    """

    trend: PolynomialMapping
    frame: Frame
    vertices: Array
    remainders: Array

    def __call__(self, points: Array) -> Array:
        unit = self.frame.to_unit(points)
        result = self.trend(points)
        inside, triangle, local = self._mesh.locate(unit)
        weights = np.column_stack([local, 1 - local.sum(axis=1)])
        corners = self.remainders[self._mesh.triangles[triangle]]
        result[inside] += np.einsum("mc,mck->mk", weights, corners)
        ends, along, _ = self._mesh.beyond(unit[~inside])
        weights = np.column_stack([1 - along, along])
        result[~inside] += np.einsum("mc,mck->mk", weights, self.remainders[ends])
        return result

    def fold_probes(self) -> Array:
        return self.frame.from_unit(self._mesh.centres)

    @lazy
    def _mesh(self) -> Triangulation:
        return Triangulation(self.vertices)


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
