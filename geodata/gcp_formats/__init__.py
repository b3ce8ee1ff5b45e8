"""Control points in the files of other tools.

`reading` decodes the `text`, and hands it with the `request` to one of the `tools` or to `tables`.
Their `listing` gets its `meaning` from the `source_image`. `writing` goes the other way, and
`point_layer` both ways for a layer.
"""

from .meaning.source_coordinates import READINGS
from .reading import (
    READ_FILTER,
    READERS,
    has_points,
    points_file_beside,
    points_of_raster,
    read_points,
)
from .request import ReadOptions
from .writing import WRITE_FILTER, WRITERS, WriteOptions, write_points

__all__ = [
    "READERS",
    "READINGS",
    "READ_FILTER",
    "WRITERS",
    "WRITE_FILTER",
    "ReadOptions",
    "WriteOptions",
    "has_points",
    "points_file_beside",
    "points_of_raster",
    "read_points",
    "write_points",
]
