"""How far positions are from the part of the world that their CRS is meant for."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box, is_finite
from .crs import as_wkt, reproject, spatial_reference, with_code

_KILOMETRES_IN_DEGREE = 111.2
# Enough points along the area's edge to find the nearest to within about a degree.
_EDGE_STEPS = 200


@lru_cache(maxsize=64)
def area_of_use(crs: str) -> Box | None:
    """In degrees, running past 180 where it crosses that. None for a CRS that no register has."""
    reference = spatial_reference(crs)
    area = reference.GetAreaOfUse()
    if area is None:  # WKT 1 and PROJ strings do not carry it.
        known = spatial_reference(with_code(reference))
        with suppress(OptionError):
            code = f"{known.GetAuthorityName(None)}:{known.GetAuthorityCode(None)}"
            area = spatial_reference(code).GetAreaOfUse()
    if area is None or abs(area.west_lon_degree) > 180:  # GDAL gives -1000 for "unknown".
        return None
    west, width = area.west_lon_degree, (area.east_lon_degree - area.west_lon_degree) % 360 or 360
    return Box(west, area.south_lat_degree, west + width, area.north_lat_degree)


def kilometres_outside(position: Array, crs: str) -> float | None:
    """0 inside the area, infinite if the position is nowhere, and None if there is no telling."""
    area = area_of_use(crs)
    if area is None:
        return None
    try:
        place = reproject(position.reshape(1, 2), crs, as_wkt("EPSG:4326"))[0]
    except OptionError:  # A CRS of another planet has no longitude on this one.
        return None
    if not is_finite(place) or abs(place[1]) > 90:
        return np.inf
    if area.contains(np.array([(place[0] - area.xmin) % 360 + area.xmin, place[1]])):
        return 0.0
    (lon, lat), (lons, lats) = np.radians(place), np.radians(area.outline(_EDGE_STEPS)).T
    cosines = np.sin(lat) * np.sin(lats) + np.cos(lat) * np.cos(lats) * np.cos(lons - lon)
    return float(np.degrees(np.arccos(min(cosines.max(), 1))) * _KILOMETRES_IN_DEGREE)
