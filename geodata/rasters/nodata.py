"""Which values of a raster's bands are nodata, by the file's word and by the user's."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ...core.geometry import Array
from .bands import nodata_of, numpy_type

Range = tuple[float, float]


class BandNodata(NamedTuple):
    """What counts as nodata in the band `number`: the file's `own` value, and closed `ranges`."""

    number: int
    own: bool = True
    ranges: tuple[Range, ...] = ()


def nodata_ranges(band: gdal.Band, settings: Iterable[BandNodata]) -> list[Range]:
    """All nodata of a band, cut to its type. The first range starts at its main nodata value."""
    own, mine = nodata_of(band), [each for each in settings if each.number == band.GetBand()]
    ranges = [(own, own)] if own is not None and all(each.own for each in mine) else []
    dtype = numpy_type(band)
    for low, high in (bounds for each in mine for bounds in each.ranges):
        if dtype.kind in "iu":
            limits = np.iinfo(dtype)
            low, high = max(low, limits.min), min(high, limits.max)
            low, high = (math.ceil(low), math.floor(high)) if low <= high else (1, 0)
        if low <= high:
            ranges.append((low, high))
    return ranges


def with_nodata(values: Array, ranges: Sequence[Sequence[Range]], nodata: float) -> Array:
    """(bands, ...) values with `nodata` wherever a band lies in one of its ranges."""
    values = values.copy()
    for band, of_band in zip(values, ranges):
        for bounds in of_band:
            with np.errstate(over="ignore", invalid="ignore"):
                low, high = np.array(bounds).astype(values.dtype)
                band[(band >= low) & (band <= high)] = nodata
    return values
