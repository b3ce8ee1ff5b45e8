"""The surface of Akima (1978), given a value and five derivatives at each vertex."""

from __future__ import annotations

from functools import cache
from math import perm
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from .triangulation import Beyond

# The exponents of u and v, in the order of `polynomials.monomials`.
_POWERS = [(total - of_v, of_v) for total in range(6) for of_v in range(total + 1)]
_CORNERS = ((1, 0), (0, 1), (0, 0))
_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
_EDGES = ((1, 0), (0, 1), (1, -1))


class Jets(NamedTuple):
    """(N, K) `values` of K functions, their (N, K, 2) `gradients` and (N, K, 2, 2) `hessians`."""

    values: Array
    gradients: Array
    hessians: Array

    def at(self, index: Array) -> Jets:
        return Jets(*(part[index] for part in self))

    def slope(self, direction: Array) -> Array:
        return np.einsum("mkd,md->mk", self.gradients, direction)

    def curvature(self, one: Array, other: Array) -> Array:
        return np.einsum("mkd,md->mk", np.einsum("mkde,me->mkd", self.hessians, other), one)


def triangle_quintics(vertices: Array, triangles: Array, jets: Jets) -> Array:
    """(T, 21, K) coefficients in each triangle's own `(u, v)`.

    The jets at the corners fix 18 of them. The other three make the derivative across each edge a
    cubic along it. Both neighbours of an edge then agree on that derivative, so the surface is C¹.
    """
    u, v = (vertices[triangles[:, corner]] - vertices[triangles[:, 2]] for corner in (0, 1))
    given = []
    for corner in triangles.T:
        jet = jets.at(corner)
        given += [jet.values, jet.slope(u), jet.slope(v)]
        given += [jet.curvature(u, u), jet.curvature(u, v), jet.curvature(v, v)]
    particular, free = _corner_solution()
    coefficients = particular @ np.stack(given, axis=1)

    conditions = []
    for edge in _EDGES:
        along = edge[0] * u + edge[1] * v
        # In (u, v), this direction is at right angles to the edge in the plane.
        across = np.column_stack([-np.sum(along * v, axis=1), np.sum(along * u, axis=1)])
        quartic = [_derivative_row(edge, order, lowest=5) for order in _ORDERS[1:3]]
        conditions.append(across / np.hypot(*across.T)[:, None] @ np.array(quartic))
    rows = np.stack(conditions, axis=1)
    system = rows @ free
    # A triangle without area holds no point, and its system may be singular.
    system[~(np.abs(np.linalg.det(system)) > 0)] = np.eye(3)
    return coefficients - free @ np.linalg.solve(system, rows @ coefficients)


def continue_beyond(vertices: Array, jets: Jets, beyond: Beyond) -> Array:
    """(M, K) values outside the hull: of degree 2 away from each edge and corner.

    Along an edge, the value is the quintic and the outward slope the cubic that the triangle has
    there, and the outward curvature passes smoothly from one end's to the other's.
    """
    edge = vertices[beyond.ends[:, 1]] - vertices[beyond.ends[:, 0]]
    out = beyond.offset
    total = np.zeros((len(out), jets.values.shape[1]))
    for end, inward, share in ((0, edge, beyond.along), (1, -edge, 1 - beyond.along)):
        jet, t = jets.at(beyond.ends[:, end]), share[:, None]
        value = (1 + 3 * t + 6 * t**2) * jet.values + t * (1 + 3 * t) * jet.slope(inward)
        value += t**2 / 2 * jet.curvature(inward, inward)
        away = (1 + 2 * t) * (jet.slope(out) + jet.curvature(out, out) / 2)
        away += t * jet.curvature(out, inward)
        total += (1 - t) ** 2 * ((1 - t) * value + away)
    return total


@cache
def _corner_solution() -> tuple[Array, Array]:
    """(21, 18) map from corner data to a quintic, and the (21, 3) quintics with no corner data."""
    rows = np.array([_derivative_row(corner, order) for corner in _CORNERS for order in _ORDERS])
    return np.linalg.pinv(rows), np.linalg.svd(rows)[2][len(rows) :].T


def _derivative_row(at: tuple[int, int], order: tuple[int, int], lowest: int = 0) -> list[float]:
    """A derivative of each monomial at a point, leaving out those of degree below `lowest`."""
    return [
        float(
            perm(i, order[0])
            * perm(j, order[1])
            * at[0] ** (i - order[0])
            * at[1] ** (j - order[1])
        )
        if i >= order[0] and j >= order[1] and i + j >= lowest
        else 0.0
        for i, j in _POWERS
    ]
