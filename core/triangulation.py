"""A Delaunay triangulation that also places points outside its hull."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .geometry import Array
from .lazy_scipy import spatial
from .parallel import in_blocks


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

    @property
    def centres(self) -> Array:
        return self.vertices[self.triangles].mean(axis=1)

    def locate(self, points: Array) -> tuple[Array, Array, Array]:
        """The mask of points inside, their triangles, and their (K, 2) coordinates `(u, v)`.

        A point is `corner₂ + u·(corner₀ - corner₂) + v·(corner₁ - corner₂)`.
        """
        found = self._delaunay.find_simplex(points)
        inside = found >= 0
        to_local = self._barycentric[found[inside]]
        local = np.einsum("mij,mj->mi", to_local[:, :2], points[inside] - to_local[:, 2])
        return inside, found[inside], local

    def beyond(self, points: Array) -> Beyond:
        start = self.vertices[self._hull[:, 0]] @ [1, 1j]
        span = self.vertices[self._hull[:, 1]] @ [1, 1j] - start

        def nearest_edge(block: Array) -> Array:
            local = (block[:, None] - start) / span
            gap = (local.real - np.clip(local.real, 0, 1)) ** 2 + local.imag**2
            return np.argmin(gap * np.abs(span) ** 2, axis=1)

        position = points @ [1, 1j]
        edge = in_blocks(nearest_edge, position, 100_000 // len(start))
        along = np.clip(((position - start[edge]) / span[edge]).real, 0, 1)
        offset = position - start[edge] - along * span[edge]
        return Beyond(self._hull[edge], along, np.column_stack([offset.real, offset.imag]))
