"""The neatline that a scan's own frame or collar suggests."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Array
from ...core.imagery.frame import picture_area
from ...core.progress import SILENT, Progress
from ..rasters import Raster
from .thumbnail import grey_values

_LONGER_SIDE = 1800  # Twice what the search works at, so that a hairline is averaged and not lost.


def find_frame(raster: Raster, progress: Progress = SILENT) -> Array | None:
    """The (N, 2) pixels around the picture, or None where it has no plain frame."""
    grey = grey_values(raster, _LONGER_SIDE, 3, progress)
    ring = picture_area(grey)
    return None if ring is None else ring * np.divide(raster.grid.pixel_box[2:], grey.shape[::-1])
