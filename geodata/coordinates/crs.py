"""Coordinate reference systems. A CRS is WKT text, or "" for none; x is always east."""

from __future__ import annotations

import threading
from contextlib import suppress
from functools import lru_cache

import numpy as np
from osgeo import osr

from ...core.errors import OptionError
from ...core.geometry import Array, Box, determinants, is_finite
from ...core.geometry.lattice import bilinear
from ..files.gdal_errors import gdal_quiet

_GRID_SCALE_TOLERANCE = 0.003
# PROJ's confidence, in per cent, in a CRS that differs from a registered one only by its names.
_EQUIVALENT = 70
_METRIC_NODES = 33
_per_thread = threading.local()


def spatial_reference(crs: str) -> osr.SpatialReference:
    """From WKT, a PROJ string or a code such as "EPSG:25832"."""
    reference, text = osr.SpatialReference(), crs.strip()
    failed = True
    # GDAL would otherwise open a path or fetch an address that a file names as its CRS.
    is_location = text.startswith(("/", "\\", ".")) or "://" in text.split("[")[0]
    with gdal_quiet(), suppress(RuntimeError):
        failed = is_location or reference.SetFromUserInput(text) != 0
    if failed:
        raise OptionError(
            f"'{text[:80]}' is not a known CRS. Give a code such as EPSG:4326, or WKT."
        )
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def wkt_of(reference: osr.SpatialReference | None) -> str:
    return "" if reference is None else str(reference.ExportToWkt(["FORMAT=WKT2_2018"]))


def as_wkt(crs: str) -> str:
    return wkt_of(spatial_reference(crs)) if crs.strip() else ""


def with_code(reference: osr.SpatialReference) -> str:
    """WKT of the EPSG system that equals one given by parameters, or else of that one itself."""
    if reference.GetAuthorityCode(None) is None:
        with gdal_quiet(), suppress(RuntimeError):
            codes = [
                match.GetAuthorityCode(None)
                for match, confidence in reference.FindMatches()
                if confidence >= _EQUIVALENT and match.GetAuthorityName(None) == "EPSG"
            ]
            if len(codes) == 1:
                return as_wkt(f"EPSG:{codes[0]}")
    return wkt_of(reference)


@lru_cache(maxsize=64)
def same_crs(one: str, other: str) -> bool:
    if one == other or not (one and other):
        return one == other
    leniency = [
        "IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
        "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS",
    ]
    return bool(spatial_reference(one).IsSame(spatial_reference(other), leniency))


@lru_cache(maxsize=64)
def is_geographic(crs: str) -> bool:
    return bool(crs) and bool(spatial_reference(crs).IsGeographic())


def crs_name(crs: str) -> str:
    if not crs:
        return "no CRS"
    reference = spatial_reference(crs)
    authority, code = reference.GetAuthorityName(None), reference.GetAuthorityCode(None)
    name = str(reference.GetName())
    if name == "unknown":  # As PROJ calls whatever is given by its parameters.
        with gdal_quiet(), suppress(RuntimeError):
            name = reference.ExportToProj4().replace(" +no_defs", "").strip() or name
    return f"{name} ({authority}:{code})" if code else name


def reproject(points: Array, source: str, target: str) -> Array:
    """(M, 2) points in another CRS: NaN where they have no place in it."""
    if same_crs(source, target):
        return points
    moved = np.full((len(points), 2), np.nan)
    finite = is_finite(points)
    if finite.any():
        moved[finite] = _transform_points(_transformation(source, target), points[finite])
    moved[~is_finite(moved)] = np.nan
    return moved


def unwrap(points: Array, crs: str, near: float | Array | None = None) -> Array:
    """Points on both sides of 180° brought together, around the eastings `near` if they are given.

    Control points have an image to ask: see `wrapping.unwrap_on_image`.
    """
    period, finite = world_width(crs), is_finite(points)
    if period is None or not finite.any():
        return points
    x = points[:, 0]
    if near is None:
        ordered = np.sort(x[finite])
        gaps = np.diff(ordered, append=ordered[0] + period)
        if gaps.max() < period / 2 or gaps.argmax() == len(gaps) - 1:
            return points
        near = float(ordered[gaps.argmax() + 1] + (period - gaps.max()) / 2)
    return np.column_stack([x - period * np.round((x - near) / period), points[:, 1]])


def ground_metric(points: Array, crs: str) -> Array:
    """(M, 2, 2) matrices that turn short vectors at `points` into ground metres.

    Where a projection is true to 0.3 %, as UTM and national grids are, its own metres are kept, so
    that errors agree with differences of the coordinates. Without a CRS, units are kept.
    """
    if not crs:
        return np.tile(np.eye(2), (len(points), 1, 1))
    if len(points) > 2 * _METRIC_NODES**2 and is_finite(points).all():
        # Reprojecting is slow, and the metric changes slowly.
        box = Box.around(points).grown(1e-9)
        table = ground_metric(box.lattice(_METRIC_NODES, _METRIC_NODES).reshape(-1, 2), crs)
        if np.isfinite(table).all():
            place = (points - box[:2]) / [box.width, box.height] * (_METRIC_NODES - 1)
            return bilinear(table.reshape(_METRIC_NODES, -1, 4), place).reshape(-1, 2, 2)
    reference = spatial_reference(crs)
    unit = 1.0 if reference.IsGeographic() else reference.GetLinearUnits()
    nominal = np.tile(unit * np.eye(2), (len(points), 1, 1))
    if not (reference.IsGeographic() or reference.IsProjected()):
        return nominal
    globe = reference.CloneGeogCS()
    step = 1e-5 if reference.IsGeographic() else 1 / unit

    def angles(at: Array) -> Array:
        return reproject(at, crs, wkt_of(globe)) * globe.GetAngularUnits()

    here = angles(points)
    turns = np.stack([angles(points + move) - here for move in step * np.eye(2)], axis=-1)
    turns = (turns + np.pi) % (2 * np.pi) - np.pi
    squared = 1 - (globe.GetSemiMinor() / globe.GetSemiMajor()) ** 2
    root = np.sqrt(1 - squared * np.sin(here[:, 1]) ** 2)
    radii = globe.GetSemiMajor() * np.column_stack(
        [np.cos(here[:, 1]) / root, (1 - squared) / root**3]
    )
    metric = radii[:, :, None] * turns / step
    if reference.IsGeographic():
        return metric
    departure = np.abs(np.einsum("mij,mik->mjk", metric, metric) / unit**2 - np.eye(2))
    distorted = departure.max(axis=(1, 2)) > 2 * _GRID_SCALE_TOLERANCE
    return np.where(distorted[:, None, None], metric, nominal)


def ground_scale(points: Array, crs: str) -> Array:
    """(M,) ground metres in one unit of the CRS, as the geometric mean over directions."""
    return np.sqrt(np.abs(determinants(ground_metric(points, crs))))


@lru_cache(maxsize=64)
def world_width(crs: str) -> float | None:
    """The period of x, for lon/lat and for cylindrical projections such as Mercator."""
    if not crs:
        return None
    reference = spatial_reference(crs)
    if reference.IsGeographic():
        return float(round(2 * np.pi / reference.GetAngularUnits(), 6))
    if not reference.IsProjected():
        return None
    # Of three steps east, at most one crosses the projection's own edge.
    probes = Box(0.25, 0.0, 3.25, 50.0).lattice(4, 2).reshape(-1, 2)
    globe = wkt_of(reference.CloneGeogCS())
    x = reproject(probes, globe, crs)[:, 0].reshape(2, 4)
    step = np.median(np.diff(x[0]))
    cylindrical = np.abs(x[0] - x[1]).max() < 1e-3 and step > 0
    return float(step * (world_width(globe) or 360)) if cylindrical else None


def _transformation(source: str, target: str) -> osr.CoordinateTransformation:
    # A transformation is slow to make and cannot be shared between threads.
    cache = _per_thread.__dict__.setdefault("transformations", {})
    if (source, target) not in cache:
        made = None
        if source and target:
            references = spatial_reference(source), spatial_reference(target)
            with gdal_quiet(), suppress(RuntimeError):
                made = osr.CreateCoordinateTransformation(*references)
        if made is None:
            raise OptionError(
                f"Coordinates cannot be converted from {crs_name(source)} to {crs_name(target)}. "
                "Check both systems, or use one for both."
            )
        cache[source, target] = made
    return cache[source, target]


def _transform_points(transformation: osr.CoordinateTransformation, points: Array) -> Array:
    try:
        with gdal_quiet():
            return np.array(transformation.TransformPoints(points.tolist()))[:, :2]
    except RuntimeError:  # With GDAL's exceptions on, one bad point fails all of them.
        if len(points) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack(
            [_transform_points(transformation, half) for half in np.array_split(points, 2)]
        )
