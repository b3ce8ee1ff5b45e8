"""Signs that the targets are not what their CRS or their columns say."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...core.errors import OptionError, PointsError
from ...core.geometry import Array
from ..crs import as_wkt, crs_name, is_geographic, reproject, spatial_reference, unwrap
from ..points import OFF, ControlPoints
from .request import setting

LARGEST_PIXEL = 200_000
"""With no raster to ask, larger values are taken for map coordinates."""
_AREA_MARGIN_DEGREES = 3.0


def could_be_degrees(values: Array) -> bool:
    return bool((np.abs(values) <= [360, 90]).all())


def could_be_pixels(values: Array) -> bool:
    """Whether they spread from near zero as positions on an image do, with rows of either sign."""
    reach = np.abs(values).max()
    spread = np.ptp(values, axis=0).max()
    return bool(
        reach < LARGEST_PIXEL and spread >= 0.2 * reach and values[:, 0].min() >= -0.02 * reach
    )


def check_targets(
    points: ControlPoints, places: Sequence[str], in_degrees: bool, doubt_axes: bool
) -> list[str]:
    """Refuse targets that cannot be in their CRS, and return warnings about doubtful ones."""
    rows = np.flatnonzero(~points.has_role(OFF))
    if not (points.crs and len(rows)):
        return []
    target, name = points.target[rows], crs_name(points.crs)
    example = f"({target[0, 0]:.10g}, {target[0, 1]:.10g}) on {places[rows[0]]}"
    if is_geographic(points.crs):
        _check_lon_lat(points, rows, places)
    elif could_be_degrees(target) and spatial_reference(points.crs).IsProjected():
        advice = "Give the CRS that they are in, such as EPSG:4326, and not the one for the output."
        if in_degrees:
            raise PointsError(
                f"The targets, such as {example}, are longitude and latitude, but their CRS, "
                f"{name}, is projected. {advice}"
            )
        return [
            f"The targets, such as {example}, look like degrees, but {name} is projected. {advice}"
        ]
    remedy = f"If so, rename the columns, or give their order with {setting('columns')}."
    if _only_swapped_is_in_area(target, points.crs):
        return [
            f"The targets, such as {example}, are outside the area of {name}, and would be inside "
            f"it with east and north swapped. {remedy}"
        ]
    if doubt_axes and is_mirrored(points.source[rows], unwrap(target, points.crs)):
        return [
            "These points mirror the image. That is right for some scanner strips and for vector "
            "data. Otherwise the rows count from the bottom (set GCP_SOURCE), or east and north, "
            f"or longitude and latitude, are swapped in targets such as {example}. {remedy}"
        ]
    return []


def _check_lon_lat(points: ControlPoints, rows: Array, places: Sequence[str]) -> None:
    degrees = np.degrees(spatial_reference(points.crs).GetAngularUnits()) * points.target[rows]
    beyond = rows[(np.abs(degrees) > [400, 90 + 1e-9]).any(axis=1)]
    if len(beyond):
        x, y = points.target[beyond[0]]
        remedy = "Correct it, or give the CRS that the targets are in"
        if could_be_degrees(degrees[:, ::-1]):
            remedy = (
                "Latitude and longitude may be swapped: rename the columns, or give their order "
                f"with {setting('columns')}"
            )
        raise PointsError(
            f"The target ({x:.10g}, {y:.10g}) on {places[beyond[0]]} is not a longitude and "
            f"latitude, but the points' CRS is {crs_name(points.crs)}. {remedy}."
        )


def _only_swapped_is_in_area(target: Array, crs: str) -> bool:
    area = spatial_reference(crs).GetAreaOfUse()
    if area is not None:
        middle = np.median(target, axis=0)
        with suppress(OptionError):  # A CRS of another planet has no longitude on this one.
            lon, lat = reproject(np.array([middle, middle[::-1]]), crs, as_wkt("EPSG:4326")).T
            margin = _AREA_MARGIN_DEGREES
            width = (area.east_lon_degree - area.west_lon_degree) % 360 or 360
            inside = (lon - area.west_lon_degree + margin) % 360 <= width + 2 * margin
            inside &= (lat >= area.south_lat_degree - margin) & (
                lat <= area.north_lat_degree + margin
            )
            return bool(inside[1] and not inside[0])
    return False


def is_mirrored(source: Array, target: Array) -> bool:
    """Rows run down and northings up, so a map that reads the right way has a negative sign."""
    if len(source) < 3 or not could_be_pixels(source):
        return False
    products = (source - source.mean(axis=0)).T @ (target - target.mean(axis=0))
    return bool(np.linalg.det(products) > 1e-6 * np.sum(products**2))
