"""What the matcher reads, and the parts of it that are not the ground: frames and clouds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Optional, Protocol

import numpy as np

from ..geometry import Array
from ..geometry.polygon import encloses_grid
from ..imagery.clouds import cloud_mask
from ..imagery.frame import picture_area

Part = Callable[[Array, Array], Array]
"""For an image's columns and rows, the (rows, cols) flags of those that belong to the part."""
Finder = Callable[[Array, int], Optional[Part]]
"""For the whole image in blocks of so many pixels: the part, if it has one."""


class Image(Protocol):
    width: int
    height: int

    def read(self, col: int, row: int, cols: int, rows: int, step: int) -> Array:
        """(bands, rows, cols) float32 means of blocks of `step` pixels, NaN where there is no data.

        The window is counted in blocks and lies on the image. Any thread may call this.
        """


@dataclass
class Blanked:
    """An image with no data in one part, which held the `share` of its data."""

    image: Image
    part: Part
    width: int
    height: int
    share: float = 0.0

    @classmethod
    def of(cls, image: Image, part: Part, bands: Array, step: int) -> Blanked:
        """The whole image's `bands`, in blocks of `step`, are blanked as well."""
        blanked, before = cls(image, part, image.width, image.height), np.isfinite(bands[0]).sum()
        blanked._blank(bands, 0, 0, step)
        blanked.share = float(1 - np.isfinite(bands[0]).sum() / max(before, 1))
        return blanked

    def read(self, col: int, row: int, cols: int, rows: int, step: int) -> Array:
        return self._blank(self.image.read(col, row, cols, rows, step).copy(), col, row, step)

    def _blank(self, bands: Array, col: int, row: int, step: int) -> Array:
        rows, cols = (np.arange(count) + 0.5 for count in bands.shape[1:])
        np.copyto(bands, np.nan, where=self.part(step * (col + cols), step * (row + rows)))
        return bands


def frame(bands: Array, step: int) -> Part | None:
    """Two scans from one camera or one series of maps would match on their frames."""
    area = picture_area(bands)
    return None if area is None else lambda cols, rows: ~encloses_grid(step * area, cols, rows)


def clouds(bands: Array, step: int) -> Part | None:
    mask = cloud_mask(bands)
    if mask is None:
        return None

    def part(cols: Array, rows: Array) -> Array:
        down, across = ((each // step).astype(int) for each in (rows, cols))
        return mask.take(down, axis=0, mode="clip").take(across, axis=1, mode="clip")

    return part
