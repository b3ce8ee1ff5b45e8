"""The mask of places that matching should skip."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from ...core.errors import OptionError
from ...core.geometry import Array
from ..crs import same_crs
from ..grid import Grid
from ..rasters import open_raster
from .raster_image import Mask, Window, read_window


def open_masks(path: str | None, source: Grid, reference: Grid) -> tuple[Mask | None, Mask | None]:
    """The mask for the source and that for the reference: one of them, on that image's grid.

    A mask on the source's own pixels belongs to it. Any other is laid over the reference, because
    only the reference's georeferencing can be trusted.
    """
    if path is None:
        return None, None
    dataset = open_raster(path)
    grid = Grid.of(dataset)
    if _has_pixels_of(grid, source):
        return _as_stored(dataset), None
    if _has_pixels_of(grid, reference):
        return None, _as_stored(dataset)
    if not (grid.crs and reference.crs):
        raise OptionError(
            f"The mask has {grid.width} × {grid.height} pixels, like neither image, and cannot be "
            "placed by a CRS. Give a mask of either image's size, or georeference it."
        )
    return None, _laid_over(dataset, reference)


def _has_pixels_of(mask: Grid, image: Grid) -> bool:
    if (mask.width, mask.height) != (image.width, image.height):
        return False
    corners = image.pixel_box.outline()
    same_place = np.abs(image.to_pixels(mask.to_map(corners)) - corners).max() < 0.5
    return not mask.georeferenced or (same_place and same_crs(mask.crs or image.crs, image.crs))


def _as_stored(mask: gdal.Dataset) -> Mask:
    def skipped(window: Window) -> Array:
        band = mask.GetRasterBand(1)
        return (np.abs(read_window(band, window)) > 0) & (
            read_window(band.GetMaskBand(), window) > 0
        )

    return skipped


def _laid_over(mask: gdal.Dataset, grid: Grid) -> Mask:
    def skipped(window: Window) -> Array:
        col, row, cols, rows, step = window
        place = np.column_stack([grid.to_map(np.array([col, row])), step * grid.linear])
        laid = gdal.GetDriverByName("MEM").Create(
            "", cols, rows, mask.RasterCount, gdal.GDT_Float32
        )
        Grid(cols, rows, tuple(place.ravel().tolist()), grid.crs, True).apply_to(laid)
        gdal.Warp(laid, mask, resampleAlg="max" if step > 1 else "near")
        return np.abs(laid.GetRasterBand(1).ReadAsArray()) > 0

    return skipped
