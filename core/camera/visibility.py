"""The ground that a camera cannot see: a viewshed by the XDraw sweep (Franklin and Ray 1994).

Going outwards from the nadir, row by row, the lowest line of sight that passes over all nearer
ground has the height

    horizon(d) = H + (max(ground, horizon)(d − 1) − H) · d / (d − 1)

at d rows from a camera at the height H. Ground below its horizon is hidden.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Box
from ..geometry.terrain import Terrain

_WANTED_CELLS = 500_000  # A coarser terrain is subdivided, since the sweep blurs a shadow by cells.
_MOST_SUBDIVISIONS = 4  # Of a cell's side. The terrain does not know its ridges any better.
_CLEAR = 2.0  # In cells. More is cut off, so that open ground does not swamp a shadow's edge.


def clearance(terrain: Terrain, position: Array) -> Terrain | None:
    """The ground's height above its horizon, seen from x, y and height. None if none is below."""
    rows, columns = terrain.heights.shape
    corners = terrain.to_map(Box(0, 0, columns, rows).outline())
    drop = max(position[2] - terrain.range[1], 1e-9 * terrain.cell_size)
    if not terrain.can_hide((corners - position[:2]) / drop).any():
        return None
    parts = math.isqrt(_WANTED_CELLS // terrain.heights.size)
    fine = terrain.subdivided(min(max(parts, 1), _MOST_SUBDIVISIONS))
    column, row = fine.to_cells(position[None, :2])[0] - 0.5
    below, (rows, columns) = fine.filled - position[2], fine.heights.shape
    found = np.full(below.shape, _CLEAR * fine.cell_size)
    _sweep(below, found, row, column)
    _sweep(below[::-1], found[::-1], rows - 1 - row, column)
    _sweep(below.T, found.T, column, row)
    _sweep(below.T[::-1], found.T[::-1], columns - 1 - column, row)
    return Terrain(found, fine.geotransform) if found.min() < 0 else None


def _sweep(below: Array, found: Array, nadir_row: float, nadir_column: float) -> None:
    """Lower `found` in the quarter that opens towards later rows. Heights count from the camera."""
    offsets = np.arange(below.shape[1]) - nadir_column
    first = max(math.floor(nadir_row) + 2, 0)
    if first >= len(below):
        return
    top = below[first]
    for row in range(first + 1, len(below)):
        distance = row - nadir_row
        nearer = (distance - 1) / distance
        horizon = np.interp(offsets * nearer, offsets, top, -np.inf, -np.inf) / nearer
        inside = np.abs(offsets) <= distance
        np.minimum(found[row], below[row] - horizon, out=found[row], where=inside)
        top = np.maximum(below[row], horizon)
