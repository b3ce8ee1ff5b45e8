"""The scanner's view across the track."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..support.storage import stored


@stored("strip_view")
@dataclass(frozen=True)
class View:
    """How a scan line lies on the ground. `side` runs from -1 to 1 along it, in the source.

    `half_angle` is in radians. `panoramic` means that the source still lacks its tangent
    correction, and `known` that the field of view was given.
    """

    half_angle: float
    panoramic: bool = False
    known: bool = True

    def ground(self, side: Array) -> Array:
        """The place across the swath, also from -1 to 1."""
        if not self.panoramic:
            return side
        return np.tan(self.half_angle * saturated(side)) / self.edge_tangent

    def stretch(self, side: Array) -> Array:
        return (self.ground(side + 1e-4) - self.ground(side - 1e-4)) / 2e-4

    @property
    def edge_tangent(self) -> float:
        return math.tan(self.half_angle)


def saturated(side: Array) -> Array:
    """Nearly unchanged on the strip and bounded beside it, where powers would run away."""
    side = np.clip(side, -10, 10)
    return side / (1 + (side / 1.4) ** 16) ** (1 / 16)
