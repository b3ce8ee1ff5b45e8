"""Control points from and to the files of other tools."""

from .reading import points_of_raster, read_points
from .writing import write_points

__all__ = ["points_of_raster", "read_points", "write_points"]
