"""Where the world is cut open on an image, and the plane in which to fit longitude and latitude.

A longitude, or the x of a cylindrical projection, is known only up to whole turns of the globe. The
turns and the plane are those under which the targets look most like the image: an affine map joins
the two, with little stretch and no mirroring.
"""

from __future__ import annotations

import numpy as np
from osgeo import osr

from ...core.geometry import Array, Box, is_finite, lengths, rms
from .crs import is_geographic, reproject, spatial_reference, unwrap, wkt_of, world_width

# Points within this share of a turn, both ways, are one small map wherever 180° may run.
_SMALL_MAP = 0.02
# The east-west spans that are tried, in turns: a world map may repeat a little at its edges.
_SPANS = np.linspace(-1.15, 1.15, 47)
# More points than this say nothing new about the layout.
_SAMPLED_POINTS = 300
# A misfit below this share of the points' spread is ordinary error, and favours no layout.
_ORDINARY_MISFIT = 0.03
# Costs are logarithms of ratios. A mirror weighs as a stretch of 2.7: some scanner strips have one.
_MIRRORED_IMAGE = 1.0
# Without an image it is less sure that the source's y runs down.
_MIRRORED_SOURCE = 0.5
# The lead that a layout needs over the one that is written, or over the most compact one.
_BENEFIT_OF_DOUBT = 0.25
# Beyond this, a stereographic plane about the middle is over 7 % out of scale at its edge.
_WIDEST_LOCAL_DEGREES = 60.0
# Nearer to a pole than this latitude, plate carrée stretches by over √2.
_POLAR_DEGREES = 45.0
# A polar map reaches no further from its pole than this, a little past the equator.
_WIDEST_POLAR_DEGREES = 115.0
# Points that are thinner than this share of their length lie on a line.
_THINNEST = 1e-3
# Points whose middle is further east, in turns, are numbered as western: 225° is clear of Fiji.
_EASTMOST_MIDDLE = 0.625


def unwrap_on_image(
    target: Array, crs: str, source: Array, used: Array, has_image: bool = True
) -> Array:
    """(N, 2) targets with the turns that keep neighbours on the image together.

    The points marked as `used` decide, and the others follow them.
    """
    period, used = world_width(crs), used & is_finite(target) & is_finite(source)
    if period is None or not used.any():
        return target
    chosen = _sample(used)
    joined = Box.around(unwrap(target[used], crs))
    compact = unwrap(target, crs, float(joined.centre[0]))
    if joined.size < _SMALL_MAP * period:
        return compact
    written = unwrap(target, crs, float(Box.around(target[used]).centre[0]))
    written = np.where(used[:, None], target, written)
    if _is_flat(source[chosen]):
        return written if _runs_north_up(source[chosen], written[chosen], period) else compact

    def cost(layout: Array) -> float:
        return _unlikeness(source[chosen], layout[chosen], crs, has_image)

    usual = min(written, compact, key=cost)
    best = min(_layouts(target, crs, source, chosen), key=cost)
    if cost(best) < cost(usual) - _BENEFIT_OF_DOUBT:
        return best - [period * turns_too_far(Box.around(best[used]), period), 0]
    return usual


def turns_too_far(box: Box, period: float) -> int:
    """The whole turns to take from eastings so that they start between 180° W and 180° E."""
    turns = int(np.floor(box.xmin / period + 0.5 + 1e-6))
    return turns + int(box.centre[0] / period - turns > _EASTMOST_MIDDLE)


def fit_plane(lon_lat: Array, crs: str, source: Array, has_image: bool = True) -> str:
    """The projection to fit in, for (N, 2) targets from `unwrap_on_image`.

    It is stereographic about a small map. For a large one it is that, plate carrée or polar
    stereographic, whichever the image shows.
    """
    degrees = np.degrees(spatial_reference(crs).GetAngularUnits())
    box = Box.around(lon_lat * degrees)
    longitude, latitude = (box.centre[0] + 180) % 360 - 180, box.centre[1]
    nearest_to_equator = 0 if box.ymin * box.ymax < 0 else min(abs(box.ymin), abs(box.ymax))
    breadth = box.width * np.cos(np.radians(nearest_to_equator))
    is_local = max(box.height, breadth) <= _WIDEST_LOCAL_DEGREES
    oblique = _projection(crs, longitude, latitude)
    if is_local and box.width <= _WIDEST_LOCAL_DEGREES:
        return oblique
    cylinder = _projection(crs, longitude)
    usual = oblique if is_local or nearest_to_equator > _POLAR_DEGREES else cylinder
    chosen = _sample(is_finite(lon_lat) & is_finite(source))
    if _is_flat(source[chosen]):
        return usual

    def cost(plane: str) -> float:
        moved = reproject(lon_lat, crs, plane)
        moved = unwrap_on_image(moved, plane, source, is_finite(moved), has_image)
        return _unlikeness(source[chosen], moved[chosen], plane, has_image)

    planes = [cylinder] + [
        _projection(crs, longitude, pole)
        for pole, furthest in ((90, box.ymin), (-90, box.ymax))
        if abs(pole - furthest) <= _WIDEST_POLAR_DEGREES
    ]
    best = min(planes, key=cost)
    return best if cost(best) < cost(usual) - _BENEFIT_OF_DOUBT else usual


def surrounds_pole(box: Box, plane: str) -> bool:
    """Whether every longitude meets inside this part of a projection."""
    if not plane or not spatial_reference(plane).IsProjected():
        return False
    globe = spatial_reference(plane).CloneGeogCS()
    for latitude in (89, -89):
        angles = np.radians([[longitude, latitude] for longitude in (10, 100, -170, -80)])
        ring = reproject(angles / globe.GetAngularUnits(), wkt_of(globe), plane)
        if is_finite(ring).all() and box.contains(ring.mean(axis=0)):
            radii = lengths(ring - ring.mean(axis=0))
            if radii.min() > 0.8 * radii.max():
                return True
    return False


def _projection(crs: str, longitude: float, latitude: float | None = None) -> str:
    """Stereographic about a place, or plate carrée about a meridian."""
    local = osr.SpatialReference()
    local.SetProjCS("Local projection")
    local.CopyGeogCSFrom(spatial_reference(crs))
    if latitude is None:
        local.SetEquirectangular2(0.0, float(longitude), 0.0, 0.0, 0.0)
    elif abs(latitude) == 90:
        local.SetPS(float(latitude), float(longitude), 1.0, 0.0, 0.0)
    else:
        local.SetOS(float(latitude), float(longitude), 1.0, 0.0, 0.0)
    return wkt_of(local)


def _layouts(target: Array, crs: str, source: Array, chosen: Array) -> list[Array]:
    """The targets as they would lie if x grew evenly along the parallels, at each of many rates."""
    period = world_width(crs) or 1.0
    centred = source - source[chosen].mean(axis=0)
    northings = target[chosen, 1] - target[chosen, 1].mean()
    north = np.linalg.lstsq(centred[chosen], northings, rcond=None)[0]
    along = centred @ [north[1], -north[0]] if north.any() else centred[:, 0]
    along = along / np.ptp(along[chosen])
    layouts = {}
    for span in _SPANS:
        phases = np.exp(2j * np.pi * (target[chosen, 0] / period - span * along[chosen]))
        expected = span * along + np.angle(phases.sum()) / (2 * np.pi)
        turns = np.round(target[chosen, 0] / period - expected[chosen])
        layouts[tuple(turns - turns[0])] = period * expected
    return [unwrap(target, crs, expected) for expected in layouts.values()]


def _unlikeness(source: Array, target: Array, crs: str, has_image: bool) -> float:
    """How badly the targets resemble the source, by misfit, stretch and mirroring."""
    if not is_finite(target).all() or _is_flat(target):
        return np.inf
    centred, goal = source - source.mean(axis=0), target - target.mean(axis=0)
    linear = np.linalg.lstsq(centred, goal, rcond=None)[0]
    misfit = rms(centred @ linear - goal) / rms(goal)
    parallel = 1.0
    if is_geographic(crs):  # Most projections shorten the parallels, and plate carrée does not.
        parallel = np.cos(target[:, 1].mean() * spatial_reference(crs).GetAngularUnits())
    stretch = min(np.linalg.cond(linear * [scale, 1]) for scale in (1.0, parallel))
    rows_run_down = has_image or source[:, 1].min() >= 0
    is_mirrored = (np.linalg.det(linear) > 0) == rows_run_down
    mirror = is_mirrored * (_MIRRORED_IMAGE if has_image else _MIRRORED_SOURCE)
    return float(2 * np.log1p(misfit / _ORDINARY_MISFIT) + np.log(stretch) + mirror)


def _runs_north_up(source: Array, target: Array, period: float) -> bool:
    """Points on a line show no shape, but a wide map that is upright shows its direction."""
    ends = [np.argmin(target[:, 1]), np.argmax(target[:, 1])]
    on_image, on_map = (np.diff(side[ends], axis=0)[0] for side in (source * [1, -1], target))
    is_tall = on_map[1] > _SMALL_MAP * period
    return bool(is_tall and on_image @ on_map > 0.98 * lengths(on_image) * lengths(on_map))


def _is_flat(points: Array) -> bool:
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(points) < 3 or bool(sizes[1] <= _THINNEST * sizes[0])


def _sample(used: Array) -> Array:
    rows = np.flatnonzero(used)
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLED_POINTS)).astype(int)]
