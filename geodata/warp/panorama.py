"""The panorama correction on its own: a whiskbroom's strip with even ground spacing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import Array
from ...core.geometry.scanner import Scanner
from ..coordinates.grid import Grid


@dataclass(frozen=True)
class Panorama:
    """From the raw image `source` to the raw image `grid`, with nadir in its middle."""

    scanner: Scanner
    source: Grid

    @property
    def grid(self) -> Grid:
        size = [self.source.width, self.source.height]
        size[self.scanner.across] = round(self.scanner.corrected_samples)
        return Grid(size[0], size[1])

    def forward(self, source: Array) -> Array:
        return self.grid.to_map(self.scanner.correct(source) + self._centring)

    def inverse(self, positions: Array) -> Array:
        return self.scanner.uncorrect(self.grid.to_pixels(positions) - self._centring)

    @property
    def _centring(self) -> Array:
        samples = self.scanner.corrected_samples
        return np.eye(2)[self.scanner.across] * (round(samples) - samples) / 2
