"""Tie points between raster files.

`tie_points` matches two of `raster_image`, from the known `starts` and outside the `masks`, and
over relief again `through_sensor`. `notes` tells the result.
`coregistration` judges the fit to them, and `assistance` helps with picking by hand.
"""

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
