"""Areas on the ground, whatever the projection."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Array
from ..coordinates.crs import ground_scale
from ..coordinates.grid import Grid

_PROBED_ROWS = 65


def pixel_areas(grid: Grid, positions: Array) -> Array:
    """(M,) square metres in a pixel at (M, 2) map positions. NaN without a CRS."""
    if not grid.crs:
        return np.full(len(positions), np.nan)
    return (grid.pixel_size * ground_scale(positions, grid.crs)) ** 2


def area_of_rows(grid: Grid, counts: Array) -> float | None:
    """Square metres in `counts[i]` pixels of each row i. None without a CRS."""
    rows = np.linspace(0.5, grid.height - 0.5, _PROBED_ROWS)
    probes = np.column_stack([np.full(len(rows), grid.width / 2), rows])
    areas = np.interp(np.arange(grid.height) + 0.5, rows, pixel_areas(grid, grid.to_map(probes)))
    total = float(counts @ areas)
    return total if np.isfinite(total) else None
