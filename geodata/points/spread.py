"""How positions lie on an image: the evidence for and against a reading of their coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geometry import Array, lengths
from ..coordinates.grid import Grid
from .control_points import image_box

# Points that span less of the image than this may be on it by chance, as inches or degrees are.
_HUDDLE = 0.03
# Nobody registers an image by points within this share of it.
_SPECK = 0.01
# A reading that spreads the points this many times as widely as another is no coincidence.
_FAR_WIDER = 3.0


class Spread(NamedTuple):
    """`share` of the positions is on the image, and `distance` is typical from its middle.

    `span` is the larger share of its width and of its height that they cover; NaN for one position.
    """

    share: float
    span: float
    distance: float

    @classmethod
    def of(cls, pixels: Array, image: Grid) -> Spread:
        box = image_box(image)
        on_image = box.contains(pixels)
        counted = pixels[on_image] if on_image.mean() >= 0.5 else pixels
        span = float((np.ptp(counted, axis=0) / [box.width, box.height]).max())
        distance = float(np.median(lengths(pixels - box.centre)))
        return cls(float(on_image.mean()), span or np.nan, distance)

    @property
    def is_huddled(self) -> bool:
        return self.span < _HUDDLE

    @property
    def is_speck(self) -> bool:
        return self.span < _SPECK

    @property
    def fits(self) -> bool:
        return self.share >= 0.5 and not self.is_huddled

    def dwarfs(self, other: Spread) -> bool:
        return self.share >= other.share and self.span > _FAR_WIDER * other.span
