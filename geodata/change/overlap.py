"""The grid on which two rasters are compared."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box, determinants
from ..coordinates.crs import crs_name, reproject, unwrap
from ..coordinates.grid import Grid

MUCH_COARSER = 1.5
"""From this ratio of pixel sizes on, the finer raster is averaged onto the coarser one's grid."""
_SAME_PLACE = 1e-3


def placed_beside(grid: Grid, other: Grid, name: str, other_name: str) -> Grid:
    """`grid`, with what it lacks of a place or a CRS taken from `other`."""
    if grid.georeferenced and other.georeferenced:
        return replace(grid, crs=grid.crs or other.crs) if other.crs else replace(grid, crs="")
    if (grid.width, grid.height) != (other.width, other.height):
        raw = other_name if grid.georeferenced else name
        raise OptionError(
            f"{raw} has no georeferencing, and the sizes differ: {name} has {grid.width} × "
            f"{grid.height} pixels and {other_name} {other.width} × {other.height}. Register them "
            "first, or give rasters of one size."
        )
    return other


def overlap(base: Grid, other: Grid) -> Grid | None:
    """The part of `base` that `other` covers, or None."""
    rim = _outline(base)
    theirs = _pixels_in(base, other, _outline(other))
    corners = np.vstack([rim[_covers(other, _pixels_in(other, base, rim))], theirs])
    corners = corners[_covers(base, corners)]
    if not len(corners):
        return None
    left, top, right, bottom = np.rint(Box.around(corners)).astype(int).tolist()
    return (
        window(base, left, top, right - left, bottom - top)
        if right > left and bottom > top
        else None
    )


def window(grid: Grid, left: int, top: int, width: int, height: int) -> Grid:
    x, y = grid.to_map(np.array([left, top])).tolist()
    _, a, b, _, c, d = grid.geotransform
    return replace(grid, width=width, height=height, geotransform=(x, a, b, y, c, d))


def whole_pixel_offset(part: Grid, whole: Grid) -> tuple[int, int] | None:
    """The column and row of `whole` at which `part` starts, if it is a window of it."""
    corners = part.pixel_box.outline()
    shifts = _pixels_in(whole, part, corners) - corners
    offset = np.rint(shifts[0])
    if np.abs(shifts - offset).max() < _SAME_PLACE and _covers(whole, corners + offset).all():
        return int(offset[0]), int(offset[1])
    return None


def pixel_ratio(grid: Grid, other: Grid) -> float:
    """The side of a pixel of `grid`, at its centre, in pixels of `other`."""
    steps = _pixels_in(other, grid, grid.pixel_box.centre + np.array([[0, 0], [1, 0], [0, 1]]))
    ratio = float(np.sqrt(np.abs(determinants(steps[1:] - steps[0]))))
    return ratio if ratio > 0 else 1.0


def extent_text(grid: Grid) -> str:
    box = grid.bounds
    return (
        f"x {box.xmin:.8g} to {box.xmax:.8g} and y {box.ymin:.8g} to {box.ymax:.8g} "
        f"in {crs_name(grid.crs)}"
    )


def _outline(grid: Grid) -> Array:
    return grid.pixel_box.outline(min(2 * max(grid.width, grid.height), 2048))


def _covers(grid: Grid, pixels: Array) -> Array:
    return grid.pixel_box.grown(_SAME_PLACE).contains(pixels)


def _pixels_in(target: Grid, source: Grid, pixels: Array) -> Array:
    positions = reproject(source.to_map(pixels), source.crs, target.crs)
    return target.to_pixels(unwrap(positions, target.crs, float(target.bounds.centre[0])))
