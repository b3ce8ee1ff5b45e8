"""Values on a regular lattice, bilinear inside each cell."""

from __future__ import annotations

import numpy as np

from .plane import Array

CELL_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


def bilinear_weights(fraction: Array) -> Array:
    """(M, 4) weights of `CELL_CORNERS` for (M, 2) positions within a unit cell."""
    x, y = fraction.T
    return np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])


def bilinear(values: Array, position: Array) -> Array:
    """Interpolate (rows, columns, K) `values` at (M, 2) positions, counted in columns and rows.

    Beyond the lattice, the value at its edge goes on unchanged.
    """
    last = np.array([values.shape[1] - 1, values.shape[0] - 1])
    position = np.clip(position, 0, last)
    cell = np.minimum(position.astype(np.intp), last - 1)
    index = (cell @ [1, values.shape[1]])[:, None] + CELL_CORNERS @ [1, values.shape[1]]
    corners = values.reshape(-1, values.shape[2]).take(index, axis=0)
    return np.einsum("mc,mck->mk", bilinear_weights(position - cell), corners)
