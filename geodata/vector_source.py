"""How a vector layer's coordinates relate to a transform's source."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.errors import OptionError
from ..core.geometry import Array
from .crs import reproject
from .grid import Grid
from .registration import Registration

READINGS = ("automatic", "as the points' col and row", "as QGIS draws the source image")
AUTOMATIC, AS_POINTS, AS_DRAWN = READINGS


class Reading(NamedTuple):
    name: str
    to_source: Callable[[Array], Array]


def choose_reading(
    registration: Registration, sample: Array, layer_crs: str, wanted: str = AUTOMATIC
) -> tuple[Reading, float]:
    """The reading that puts most of the (M, 2) `sample` on the source, and the share that it does.

    Features digitised over an image are in its map coordinates, which for a raw image are
    `(col, -row)`. Other features share the coordinates of the points' `col` and `row`.
    """
    grid = registration.job.source or Grid(1, 1)

    def from_drawn(points: Array) -> Array:
        known = grid.crs and layer_crs
        return grid.to_pixels(reproject(points, layer_crs, grid.crs) if known else points)

    readings = [Reading(AS_POINTS, lambda points: points), Reading(AS_DRAWN, from_drawn)]
    if grid.georeferenced:
        readings.reverse()
    domain = registration.transform.domain
    near = domain.grown(0.02 * domain.size)

    def share(reading: Reading) -> float:
        try:
            return float(np.mean(near.contains(reading.to_source(sample)))) if len(sample) else 1.0
        except OptionError:  # The layer's CRS cannot be converted to the image's.
            return 0.0

    best = max((each for each in readings if wanted in (AUTOMATIC, each.name)), key=share)
    return best, share(best)
