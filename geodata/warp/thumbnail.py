"""A small grey picture of a raster, as the backdrop of a report's maps."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Array
from ...core.warp.windows import Window
from ..rasters import Raster, RasterLike
from ..rasters.examination import evenly
from .source import Source

_LONGER_SIDE = 700
_ROWS_AT_ONCE = 16


def grey_thumbnail(path: RasterLike) -> Array:
    """(rows, cols, 2) bytes of stretched grey and of alpha, in the file's own pixels."""
    raster = Raster.of(path)
    middle = evenly(raster.examine().data_bands, 1)
    source = Source(raster, middle, expand_palette=True, as_floats=True)
    size = np.array(source.window[2:])
    width, height = np.maximum(size * min(_LONGER_SIDE / size.max(), 1), 1).astype(int).tolist()
    strips = []
    for top in range(0, height, _ROWS_AT_ONCE):
        window = Window(0, top, width, min(_ROWS_AT_ONCE, height - top))
        bands, mask = source.read(window, (width, height))
        grey = (np.abs(bands) if np.iscomplexobj(bands) else bands[:3]).mean(axis=0, dtype=float)
        strips.append(grey if mask is None else np.where(mask, grey, np.nan))
    values = np.vstack(strips)
    valid = np.isfinite(values)
    if not valid.any():
        return np.zeros((*values.shape, 2), np.uint8)
    low, high = np.percentile(values[valid], [1, 99])
    stretched = np.clip((np.where(valid, values, high) - low) / (high - low or 1), 0, 1)
    # Few grey levels compress far better, and the picture is only a pale backdrop.
    return np.dstack([np.rint(15 * stretched) * 17, 255 * valid]).astype(np.uint8)
