"""Tie points between raster files."""

from .assistance import find_more_points, refine_point
from .coregistration import Coregistration
from .tie_points import MatchOptions, TiePoints, find_tie_points

__all__ = [
    "Coregistration",
    "MatchOptions",
    "TiePoints",
    "find_more_points",
    "find_tie_points",
    "refine_point",
]
