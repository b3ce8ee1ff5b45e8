"""An input raster, described once.

`description` is the `Raster` that everything reads. Its `examination` settles which `bands` are
data and what is `nodata`. `pixel_reader` reads them so, after `decoding` a slow format once.
"""

from .description import Raster, RasterLike, open_raster, read_grid

__all__ = ["Raster", "RasterLike", "open_raster", "read_grid"]
