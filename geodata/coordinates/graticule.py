"""The meridians and parallels of a sheet that is cut along them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box
from .crs import spatial_reference, with_code

# The intervals that map series use, in seconds of arc: from 10″ through 2′30″ and 7′30″ to 30°.
_INTERVALS = [10, 15, 30, 60, 120, 150, 300, 450, 600, 900, 1200, 1800]
_INTERVALS += [3600 * degrees for degrees in (1, 2, 5, 10, 15, 30)]
_FEWEST_CELLS = 3  # On the longer side. Two leave a single crossing inside the sheet.
_MOST_CROSSINGS = 2500
_SAME = 1e-6  # Degrees, or a decimetre.


class Graticule(NamedTuple):
    """Degrees. Across the 180th meridian, `east` runs on beyond 180."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, west: float, south: float, east: float, north: float) -> Graticule:
        if not (-90 <= south < north <= 90):
            raise OptionError(
                f"South is {angle_text(south, 'y')} and north {angle_text(north, 'y')}. South must "
                "be the lower, and both within 90°. Add S to a southern latitude."
            )
        east += 360 * (west > 0 > east)
        if not 0 < east - west <= 360:
            raise OptionError(
                f"West is {angle_text(west, 'x')} and east {angle_text(east, 'x')}. West must be "
                "the lower. Add W to a western longitude."
            )
        return cls(west, south, east, north)

    @property
    def corners(self) -> Array:
        """Clockwise from the north-west."""
        return Box(*self).outline()[::-1]

    @property
    def usual_interval(self) -> float:
        """The widest round one that leaves crossings inside, if possible one that fits evenly."""
        spans = np.array([self.east - self.west, self.north - self.south])
        fine = [i / 3600 for i in _INTERVALS if spans.max() / (i / 3600) > _FEWEST_CELLS - _SAME]
        even = [i for i in fine[-4:] if np.abs(spans - i * np.round(spans / i)).max() < _SAME]
        return float((even or fine or [spans.max()])[-1])

    def crossings(self, interval: float) -> Array:
        """(rows, columns, 2) from the north-west: the edges, and the round lines between them."""
        spans = self.east - self.west, self.north - self.south
        if interval <= 0 or math.prod(span / interval + 2 for span in spans) > _MOST_CROSSINGS:
            raise OptionError(
                f"An interval of {interval:g}° gives over {_MOST_CROSSINGS:,} crossings. Give a "
                "wider one, such as 5′."
            )
        east, north = (
            _lines(self.west, self.east, interval),
            _lines(self.south, self.north, interval),
        )
        return np.stack(np.meshgrid(east, north[::-1]), axis=-1)


def _lines(low: float, high: float, interval: float) -> Array:
    """Counted from the edge where the sheet is a whole number of intervals, and else from 0."""
    origin = low if abs(math.remainder(high - low, interval)) < _SAME else 0.0
    first, last = math.floor((low - origin) / interval), math.ceil((high - origin) / interval)
    lines = origin + interval * np.arange(first, last)
    return np.array([low, *lines[(lines > low + _SAME) & (lines < high - _SAME)], high])


def angle_text(degrees: float, axis: str = "") -> str:
    """As 7°30′E for the axis "x", 47°07′30″N for "y", and without one as 0°05′."""
    degrees = math.remainder(degrees, 360) if axis == "x" and abs(degrees) > 180 else degrees
    minutes, seconds = divmod(round(abs(degrees) * 3600, 3), 60)
    text = f"{minutes // 60:.0f}°{minutes % 60:02.0f}′"
    text += f"{seconds:06.3f}".rstrip("0").rstrip(".") + "″" if seconds else ""
    return text + {"x": "EW", "y": "NS", "": ["", ""]}[axis][degrees < 0]


def lon_lat_of(crs: str) -> str:
    """The geographic CRS on the same datum, or WGS 84 where there is none."""
    reference = spatial_reference(crs or "EPSG:4326")
    has_datum = reference.IsGeographic() or reference.IsProjected()
    return with_code(reference.CloneGeogCS()) if has_datum else lon_lat_of("")


def units_per_degree(lon_lat: str) -> float:
    """1 but for the systems that count in grads."""
    return float(round(math.radians(1) / spatial_reference(lon_lat).GetAngularUnits(), 12))
