"""A Delaunay triangulation that also places points outside its hull."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Frame, lengths
from ..lazy_scipy import spatial
from ..mapping import Mapping
from ..support.lazy import lazy
from ..support.parallel import in_blocks


class Beyond(NamedTuple):
    """Points outside the hull, each by its nearest hull edge.

    `ends` is (M, 2) vertex indices. The nearest place on the edge lies the share `along`, (M,), of
    the way between them, and `offset`, (M, 2), leads from there to the point.
    """

    ends: Array
    along: Array
    offset: Array


class Triangulation:
    def __init__(self, vertices: Array) -> None:
        self.vertices = vertices
        self._delaunay = spatial.Delaunay(vertices)
        self.triangles: Array = self._delaunay.simplices
        # Both are computed on first use, which must not happen in two threads at once.
        self._barycentric = self._delaunay.transform
        self._hull = self._delaunay.convex_hull
        self._starts = vertices[self._hull[:, 0]]
        self._spans = vertices[self._hull[:, 1]] - self._starts
        self._lengths = lengths(self._spans)
        tangents = self._spans / self._lengths[:, None]
        # From (x, y, 1) to the distances along and across each hull edge, from its middle.
        self._to_edges = [
            np.vstack([axis.T, -np.sum(axis * (self._starts + self._spans / 2), axis=1)])
            for axis in (tangents, tangents[:, ::-1] * [1, -1])
        ]

    @property
    def centres(self) -> Array:
        return self.vertices[self.triangles].mean(axis=1)

    @property
    def local_slopes(self) -> Array:
        """(T, 2, 2) derivatives of each triangle's `(u, v)` by x and y."""
        return self._barycentric[:, :2]

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The triangle of each point, -1 outside the hull, and its (M, 2) coordinates `(u, v)`.

        A point is `corner₂ + u·(corner₀ - corner₂) + v·(corner₁ - corner₂)`. Outside the hull the
        coordinates mean nothing.
        """
        found = self._delaunay.find_simplex(points)
        a, b, c, d, x, y = self._barycentric.reshape(-1, 6).take(found, axis=0).T
        x, y, local = points[:, 0] - x, points[:, 1] - y, np.empty(points.shape)
        local[:, 0], local[:, 1] = a * x + b * y, c * x + d * y
        return found, local

    def beyond(self, points: Array) -> Beyond:
        def nearest_edge(block: Array) -> Array:
            along, across = (block @ matrix[:2] + matrix[2] for matrix in self._to_edges)
            past_end = np.maximum(np.abs(along) - self._lengths / 2, 0)
            return np.argmin(past_end * past_end + across * across, axis=1)

        edge = in_blocks(nearest_edge, points, 50_000 // len(self._hull))
        offset, span = points - self._starts.take(edge, axis=0), self._spans.take(edge, axis=0)
        along = (offset[:, 0] * span[:, 0] + offset[:, 1] * span[:, 1]) / self._lengths[edge] ** 2
        along = np.minimum(np.maximum(along, 0), 1)
        return Beyond(self._hull.take(edge, axis=0), along, offset - along[:, None] * span)


class TriangulatedMapping(Mapping):
    """A mapping made of one piece for each triangle of its `vertices`, in the units of `frame`."""

    frame: Frame
    vertices: Array

    def fold_probes(self) -> Array:
        return self.frame.from_unit(self._mesh.centres)

    @lazy
    def _mesh(self) -> Triangulation:
        return Triangulation(self.vertices)
