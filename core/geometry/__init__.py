"""Geometry that every method uses.

`plane` has points and boxes, and its names are offered here. `polygon` has rings, `lattice`
interpolates on a regular grid, `scanner` is the geometry of a line scanner, and `terrain` meets
lines of sight with the ground.
"""

from .plane import (
    Array,
    Box,
    Frame,
    as_points,
    determinants,
    inverted,
    is_finite,
    lengths,
    rms,
    solve_each,
)

__all__ = [
    "Array",
    "Box",
    "Frame",
    "as_points",
    "determinants",
    "inverted",
    "is_finite",
    "lengths",
    "rms",
    "solve_each",
]
