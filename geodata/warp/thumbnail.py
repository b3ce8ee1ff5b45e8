"""Small pictures of a raster, such as the backdrop of a report's maps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ...core.warp.windows import Window
from ..rasters import Raster, RasterLike
from ..rasters.examination import evenly
from .source import Source

_LONGER_SIDE = 700
_ROWS_AT_ONCE = 16


def reduced_bands(
    raster: Raster,
    bands: Sequence[int],
    longer_side: int,
    progress: Progress = SILENT,
    expand_palette: bool = True,
) -> Array:
    """(bands, rows, cols) averages in the file's own pixels, NaN where there is no data."""
    source = Source(raster, bands, progress, expand_palette=expand_palette, as_floats=True)
    size = np.array(source.window[2:])
    width, height = np.maximum(size * min(longer_side / size.max(), 1), 1).astype(int).tolist()
    strips = []
    for top in range(0, height, _ROWS_AT_ONCE):
        progress.check()
        window = Window(0, top, width, min(_ROWS_AT_ONCE, height - top))
        values, mask = source.read(window, (width, height))
        values = np.abs(values) if np.iscomplexobj(values) else values[:3]
        strips.append(values if mask is None else np.where(mask, values, np.nan))
    return np.concatenate(strips, axis=1)


def grey_values(raster: Raster, longer_side: int, count: int, progress: Progress = SILENT) -> Array:
    """The mean of `count` of the `reduced_bands`."""
    bands = evenly(raster.examine(progress).data_bands, count)
    return reduced_bands(raster, bands, longer_side, progress).mean(axis=0, dtype=float)


def grey_thumbnail(path: RasterLike) -> Array:
    """(rows, cols, 2) bytes of stretched grey and of alpha, in the file's own pixels."""
    values = grey_values(Raster.of(path), _LONGER_SIDE, 1)
    valid = np.isfinite(values)
    if not valid.any():
        return np.zeros((*values.shape, 2), np.uint8)
    low, high = np.percentile(values[valid], [1, 99])
    stretched = np.clip((np.where(valid, values, high) - low) / (high - low or 1), 0, 1)
    # Few grey levels compress far better, and the picture is only a pale backdrop.
    return np.dstack([np.rint(15 * stretched) * 17, 255 * valid]).astype(np.uint8)
