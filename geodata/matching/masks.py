"""The mask of places that matching should skip."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array
from ...core.matching.pyramid import positions
from ...core.warp.windows import Window
from ..coordinates.crs import same_crs
from ..coordinates.grid import Grid
from ..rasters import Raster, RasterLike
from ..warp.source import Source
from .raster_image import Mask
from .starts import to_reference_pixels


def open_masks(
    path: RasterLike | None, source: Grid, reference: Grid
) -> tuple[Mask | None, Mask | None]:
    """The mask for the source and that for the reference: one of them, on that image's grid.

    A mask on the source's own pixels belongs to it. Any other is laid over the reference, because
    only the reference's georeferencing can be trusted.
    """
    if path is None:
        return None, None
    raster = replace(Raster.of(path), keep_fill=True)
    raster = raster if _has_pixels_of(raster.grid, source) else raster.on_map
    grid = raster.grid
    if _has_pixels_of(grid, source):
        return _laid_over(raster, source), None
    if not (_has_pixels_of(grid, reference) or (grid.crs and reference.crs)):
        raise OptionError(
            f"The mask has {grid.width} × {grid.height} pixels, like neither image, and cannot be "
            "placed by a CRS. Give a mask of either image's size, or georeference it."
        )
    return None, _laid_over(raster, reference)


def _has_pixels_of(mask: Grid, image: Grid) -> bool:
    if (mask.width, mask.height) != (image.width, image.height):
        return False
    corners = image.pixel_box.outline()
    same_place = np.abs(image.to_pixels(mask.to_map(corners)) - corners).max() < 0.5
    return not mask.georeferenced or (same_place and same_crs(mask.crs or image.crs, image.crs))


def _laid_over(raster: Raster, image: Grid) -> Mask:
    """Nearest neighbour: a mask is only ever rough. Its nodata, and all beyond it, is clear."""
    flags, mask = Source(raster, [1], measured=True, as_floats=True), raster.grid

    def to_mask(pixels: Array) -> Array:
        if _has_pixels_of(mask, image):
            return pixels
        return to_reference_pixels(image.to_map(pixels), image.crs, mask)

    def skipped(window: Window, step: int) -> Array:
        corner, shape = np.array([window[:2]]), (window.height, window.width)
        x, y = np.floor(positions(to_mask, corner, shape, step)[:, 0]).astype(int)
        inside = (x >= 0) & (x < mask.width) & (y >= 0) & (y < mask.height)
        if inside.any():
            x, y = x[inside], y[inside]
            left, top = int(x.min()), int(y.min())
            place = Window(left, top, int(x.max()) + 1 - left, int(y.max()) + 1 - top)
            values, shown = flags.read(place, flags.window[2:])
            marked = (np.abs(values[0]) > 0) & (True if shown is None else shown)
            inside[inside] = marked[y - top, x - left]
        return inside

    return skipped
