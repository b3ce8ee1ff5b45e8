"""Control points from and to the files of other tools."""

from .reading import (
    READ_FILTER,
    READERS,
    has_points,
    points_file_beside,
    points_of_raster,
    read_points,
)
from .request import ReadOptions
from .source_coordinates import READINGS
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
