"""A small grey picture of a raster, as the backdrop of a report's maps."""

from __future__ import annotations

import numpy as np

from ..core.geometry import Array
from .gdal_errors import gdal_errors
from .rasters import RasterLike, open_raster

_LONGER_SIDE = 700


def grey_thumbnail(path: RasterLike) -> Array:
    """(rows, cols, 2) bytes of stretched grey and of alpha, in the file's own pixels."""
    dataset = open_raster(path)
    size = np.array([dataset.RasterXSize, dataset.RasterYSize])
    width, height = np.maximum(size * min(_LONGER_SIDE / size.max(), 1), 1).astype(int).tolist()
    band = dataset.GetRasterBand(1 if dataset.RasterCount < 3 else (dataset.RasterCount + 1) // 2)
    with gdal_errors(f"Cannot read '{path}'", "Check that the file is complete."):
        values, mask = (
            each.ReadAsArray(buf_xsize=width, buf_ysize=height)
            for each in (band, band.GetMaskBand())
        )
    palette = band.GetColorTable()
    if palette is not None:
        greys = [np.mean(palette.GetColorEntry(i)[:3]) for i in range(palette.GetCount())]
        values = np.take(greys, values.astype(int), mode="clip")
    values = np.abs(values) if np.iscomplexobj(values) else values.astype(float)
    valid = (mask > 0) & np.isfinite(values)
    if not valid.any():
        return np.zeros((*values.shape, 2), np.uint8)
    low, high = np.percentile(values[valid], [1, 99])
    stretched = np.clip((np.where(valid, values, high) - low) / (high - low or 1), 0, 1)
    # Few grey levels compress far better, and the picture is only a pale backdrop.
    return np.dstack([np.rint(15 * stretched) * 17, 255 * valid]).astype(np.uint8)
