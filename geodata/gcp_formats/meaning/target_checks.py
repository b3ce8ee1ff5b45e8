"""Signs that the targets are not what their CRS or their columns say."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.errors import PointsError
from ....core.geometry import Array, is_finite, lengths
from ...coordinates.crs import crs_name, is_geographic, reproject, spatial_reference
from ...coordinates.crs_area import area_of_use, kilometres_outside
from ...coordinates.wrapping import fit_plane, unwrap_on_image
from ...points import OFF, ControlPoints
from ..request import setting

LARGEST_PIXEL = 200_000
"""With no raster to ask, larger values are taken for map coordinates."""
# Kilometres. Countries stretch one zone over all their land: Norway's runs nearly this far out.
_FAR_OUTSIDE = 600.0
# Kilometres. Swapped targets that land this near to the area are no coincidence.
_NEARLY_INSIDE = 300.0
_OVERRIDE = f"give the CRS that they are in as {setting('crs_override')}"
_SWAP = f"set {setting('swap_axes')}"


def could_be_degrees(values: Array) -> bool:
    return bool((np.abs(values) <= [360, 90]).all())


def could_be_pixels(values: Array) -> bool:
    """Whether they spread from near zero as positions on an image do, with rows of either sign."""
    reach = np.abs(values).max()
    spread = np.ptp(values, axis=0).max()
    return bool(
        reach < LARGEST_PIXEL and spread >= 0.2 * reach and values[:, 0].min() >= -0.02 * reach
    )


def could_be_in(points: ControlPoints, crs: str, either_way: bool = False) -> bool:
    """Whether the targets suit the CRS, or with `either_way` would if their axes were swapped."""
    target = points.target[~points.has_role(OFF)]
    if not len(target):
        return True
    if _look_like_degrees(target, crs):
        return either_way and area_of_use(crs) is None  # A site's own grid may be this small.
    return any(
        not (is_geographic(crs) and _beyond_globe(each, crs).mean() > 0.5)
        and not _far_outside(each, crs)
        for each in (target, target[:, ::-1])[: 1 + either_way]
    )


def check_targets(
    points: ControlPoints, places: Sequence[str], in_degrees: bool, doubt_axes: bool
) -> list[str]:
    """Refuse targets that cannot be in their CRS, and return warnings about doubtful ones."""
    rows = np.flatnonzero(~points.has_role(OFF))
    if not (points.crs and len(rows)):
        return []
    target, crs, name = points.target[rows], points.crs, crs_name(points.crs)
    example = f"({target[0, 0]:.10g}, {target[0, 1]:.10g}) on {places[rows[0]]}"
    if is_geographic(crs):
        _check_lon_lat(points, rows, places)
    elif _look_like_degrees(target, crs):
        advice = f"If they are degrees, {_OVERRIDE}, such as EPSG:4326."
        if in_degrees:
            raise PointsError(
                f"The targets, such as {example}, are longitude and latitude, but "
                f"their CRS, {name}, is projected. {advice}"
            )
        return [
            f"The targets, such as {example}, look like degrees, but {name} is projected. {advice}"
        ]
    if _only_swapped_is_in_area(target, crs):
        return [
            f"The targets, such as {example}, are outside the area of {name}, and would be inside "
            f"it with east and north swapped. If they are swapped, {_SWAP}. If not, {_OVERRIDE}."
        ]
    if distance := _far_outside(target, crs):
        how_far = f"about {float(f'{distance:.2g}'):,.0f} km" if distance < np.inf else "far"
        return [
            f"The targets, such as {example}, lie {how_far} outside the area of {name}. If that "
            f"CRS is wrong, {_OVERRIDE}."
        ]
    if doubt_axes and is_mirrored(points.source[rows], _in_a_plane(points, rows)):
        return [
            "These points mirror the image. That is right for some scanner strips and for vector "
            "data. Otherwise the rows count from the bottom (set GCP_SOURCE), or east and north, "
            f"or longitude and latitude, are swapped in targets such as {example}. If so, {_SWAP}."
        ]
    return []


def _look_like_degrees(target: Array, crs: str) -> bool:
    return could_be_degrees(target) and bool(spatial_reference(crs).IsProjected())


def _beyond_globe(target: Array, crs: str) -> Array:
    degrees = np.degrees(spatial_reference(crs).GetAngularUnits()) * target
    return (np.abs(degrees) > [400, 90 + 1e-9]).any(axis=1)


def _check_lon_lat(points: ControlPoints, rows: Array, places: Sequence[str]) -> None:
    beyond = rows[_beyond_globe(points.target[rows], points.crs)]
    if len(beyond):
        x, y = points.target[beyond[0]]
        remedy = f"Correct it, or if the targets are in another CRS, {_OVERRIDE}"
        if not _beyond_globe(points.target[rows, ::-1], points.crs).any():
            remedy = f"Latitude and longitude may be swapped: {_SWAP}. If not, {_OVERRIDE}"
        raise PointsError(
            f"The target ({x:.10g}, {y:.10g}) on {places[beyond[0]]} is not a longitude and "
            f"latitude, but the points' CRS is {crs_name(points.crs)}. {remedy}."
        )


def _far_outside(target: Array, crs: str) -> float:
    """Kilometres from the CRS's area, or 0 if the map is near it or large enough to reach it."""
    middle, reference = np.median(target, axis=0), spatial_reference(crs)
    distance = kilometres_outside(middle, crs) or 0.0
    metres = reference.GetLinearUnits()
    if reference.IsGeographic():
        metres = reference.GetAngularUnits() * reference.GetSemiMajor()
    radius = np.median(lengths(target - middle)) * metres / 1000
    return distance if distance > _FAR_OUTSIDE + radius else 0.0


def _only_swapped_is_in_area(target: Array, crs: str) -> bool:
    middle = np.median(target, axis=0)
    if (kilometres_outside(middle, crs) or 0) <= _NEARLY_INSIDE:
        return False
    return (kilometres_outside(middle[::-1], crs) or 0) <= _NEARLY_INSIDE


def _in_a_plane(points: ControlPoints, rows: Array) -> Array:
    """The targets with no break at 180° or at a pole."""
    source, target, crs = points.source[rows], points.target[rows], points.crs
    target = unwrap_on_image(target, crs, source, is_finite(target))
    if not is_geographic(crs):
        return target
    plane = fit_plane(target, crs, source)
    return unwrap_on_image(reproject(target, crs, plane), plane, source, is_finite(target))


def is_mirrored(source: Array, target: Array) -> bool:
    """Rows run down and northings up, so a map that reads the right way has a negative sign."""
    if len(source) < 3 or not could_be_pixels(source) or not is_finite(target).all():
        return False
    products = (source - source.mean(axis=0)).T @ (target - target.mean(axis=0))
    return bool(np.linalg.det(products) > 1e-6 * np.sum(products**2))
