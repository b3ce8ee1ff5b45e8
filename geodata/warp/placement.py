"""Rasters that are already georeferenced, as geometries, and the grid that covers them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box
from ..coordinates.crs import crs_name, reproject, same_crs, unwrap
from ..coordinates.grid import Grid
from .output_grid import aligned_grid, natural_extent, north_up_grid


@dataclass(frozen=True)
class Placement:
    """The pixels of `grid` to `crs`, around the easting `near` where longitudes repeat."""

    grid: Grid
    crs: str
    near: float

    def forward(self, source: Array) -> Array:
        moved = reproject(self.grid.to_map(source), self.grid.crs, self.crs)
        return unwrap(moved, self.crs, self.near)

    def inverse(self, positions: Array) -> Array:
        moved = reproject(positions, self.crs, self.grid.crs)
        return self.grid.to_pixels(unwrap(moved, self.grid.crs, self.grid.bounds.centre[0]))


def place(grid: Grid, name: str, crs: str, beside: Placement | None = None) -> Placement:
    """The raster called `name` in `crs`, on the same side of 180° as `beside`."""
    if not grid.georeferenced:
        raise OptionError(f"'{name}' is not georeferenced. Register it first.")
    if bool(grid.crs) != bool(crs):
        raise OptionError(
            f"'{name}' has {crs_name(grid.crs)}, and the output {crs_name(crs)}. "
            "Assign a CRS to every raster."
        )
    middle = reproject(grid.bounds.centre[None], grid.crs, crs)
    if beside is not None:
        middle = unwrap(middle, crs, beside.near)
    return Placement(grid, crs, float(middle[0, 0]))


def covering_grid(
    placements: Sequence[Placement], pixel_size: float | None, extent: Box | None
) -> Grid:
    """On the pixels of the finest raster if that is north up in the CRS, so they need not move."""
    crs = placements[0].crs
    boxes, sizes = zip(*(natural_extent(each, each.grid.pixel_box, crs) for each in placements))
    union = Box.around(np.vstack([box.outline() for box in boxes]))
    finest = next(p.grid for p, size in zip(placements, sizes) if size <= min(sizes) * 1.000001)
    pixels = sum(each.grid.width * each.grid.height for each in placements)
    is_upright = finest.geotransform[2] == finest.geotransform[4] == 0 > finest.geotransform[5]
    if pixel_size is None and is_upright and same_crs(finest.crs, crs):
        return aligned_grid(finest, None, extent or union, pixels)
    return north_up_grid(extent or union, pixel_size or min(sizes), crs, pixels)
