"""The output's extent and pixel size, and the limits on them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.errors import LimitError, OptionError
from ...core.geometry import Array, Box, determinants, lengths
from ...core.warp.footprint import LATTICE_NODES, Footprint
from ..coordinates.crs import crs_name, is_geographic, same_crs
from ..coordinates.grid import Grid
from ..registration import Registration
from .geometry import Geometry

MAX_SIDE = 2_000_000
MAX_PIXELS = 100 * 10**9
MAX_ENLARGEMENT = 1000
"""Of the source's pixel count, for an output of more than `LARGE_PIXELS`."""
LARGE_PIXELS = 250 * 10**6

_SLIVER = 0.01  # An extent that passes a whole pixel by this little was only rounded.
_OUTLINE_STEPS = 1000
_IMPLAUSIBLE_SCALE = 10


def choose_grid(
    registration: Registration,
    pixel_size: float | None = None,
    extent: Box | None = None,
    align_to: Grid | None = None,
    within: Box | None = None,
) -> Grid:
    """North up over the whole image, with about its pixel area, unless told otherwise.

    `pixel_size` and the boxes are in the output's CRS. With `align_to` the output takes that grid,
    or the part of it in `extent`. `within` only trims an extent that comes from the fit.
    """
    job = registration.job
    source = job.source.pixel_box if job.source else registration.transform.domain
    align_to = align_to or job.reference
    if align_to is not None:
        check_alignment(align_to, job.target_crs)
        return aligned_grid(align_to, pixel_size, extent, source.width * source.height)
    if pixel_size is None or extent is None:
        bounds, natural = natural_extent(registration, source, job.target_crs)
        # One wrong point can blow up the whole fit, which the pixel size must not hide.
        of_points = _pixel_size_of_points(registration)
        if pixel_size is None:
            pixel_size = _tidy(of_points if natural > _IMPLAUSIBLE_SCALE * of_points else natural)
        extent = extent or _trimmed(bounds, within)
    return north_up_grid(extent, pixel_size, job.target_crs, source.width * source.height)


def check_alignment(grid: Grid, crs: str) -> None:
    if not same_crs(grid.crs, crs):
        remedy = "Leave TARGET_CRS empty" if grid.crs and crs else "Leave GRID empty"
        raise OptionError(
            f"The grid to align to has {crs_name(grid.crs)}, but the output has {crs_name(crs)}. "
            f"{remedy}, or give a grid in the output's CRS."
        )


def natural_extent(geometry: Geometry, source: Box, crs: str) -> tuple[Box, float]:
    """The bounds of the warped image, and the side of a square with its typical pixel's area."""
    lattice = source.even_lattice(LATTICE_NODES)
    image = geometry.forward(lattice.reshape(-1, 2))
    footprint = Footprint(lattice, image.reshape(lattice.shape))
    if not len(footprint.slopes):
        raise OptionError(
            f"The image has no place in {crs_name(crs)}. Check the points and the output's CRS."
        )
    outline = geometry.forward(source.outline(int(np.clip(source.size / 2, 1, _OUTLINE_STEPS))))
    bounds = Box.around(np.vstack([image, outline]))
    if is_geographic(crs) and bounds.width > 180:
        poles = np.array([[0.0, -90.0], [0.0, 90.0]])
        south, north = source.contains(geometry.inverse(poles))
        bounds = bounds._replace(
            ymin=-90 if south else bounds.ymin, ymax=90 if north else bounds.ymax
        )
    return bounds, float(np.sqrt(np.median(np.abs(determinants(footprint.slopes)))))


def north_up_grid(extent: Box, pixel_size: float, crs: str, source_pixels: float) -> Grid:
    """Square pixels from the extent's upper left corner, as many as cover it."""
    _check_settings(pixel_size, extent)
    width, height = _counts(extent.width / pixel_size, extent.height / pixel_size, source_pixels)
    geotransform = (extent.xmin, pixel_size, 0.0, extent.ymax, 0.0, -pixel_size)
    return Grid(width, height, tuple(map(float, geotransform)), crs, True)


def aligned_grid(
    grid: Grid, pixel_size: float | None, extent: Box | None, source_pixels: float = 0
) -> Grid:
    """`grid` with pixels of another size from the same corner, and cut or grown to an extent."""
    _check_settings(pixel_size, extent)
    linear = grid.linear
    factors = np.ones(2) if pixel_size is None else pixel_size / lengths(linear.T)
    box = grid.pixel_box if extent is None else Box.around(grid.to_pixels(extent.outline()))
    first = np.floor(box[:2] / factors + _SLIVER)
    across, down = box[2:] / factors - first
    width, height = _counts(across, down, max(source_pixels, grid.width * grid.height))
    if pixel_size is None and extent is None:
        return grid
    corner = grid.to_map(first * factors)
    geotransform = tuple(np.column_stack([corner, linear * factors]).ravel().tolist())
    # Part of a raw grid needs a geotransform to be drawn in its place.
    placed = grid.georeferenced or geotransform != grid.geotransform
    return replace(
        grid, width=width, height=height, geotransform=geotransform, georeferenced=placed
    )


def _counts(across: float, down: float, source_pixels: float) -> tuple[int, int]:
    width, height = np.maximum(np.ceil(np.array([across, down]) - _SLIVER), 1).tolist()
    pixels = width * height
    if not (max(width, height) <= MAX_SIDE and pixels <= MAX_PIXELS):
        reason = f"over the limit of {MAX_SIDE:,} a side and {MAX_PIXELS:,} in all"
    elif pixels > max(LARGE_PIXELS, MAX_ENLARGEMENT * source_pixels):
        reason = f"over the limit of {MAX_ENLARGEMENT:,} times as many as the source has"
    else:
        return int(width), int(height)
    raise LimitError(
        f"The output would have {width:,.0f} × {height:,.0f} pixels, {reason}. Look for a wrong "
        "control point, check that the pixel size is in the units of the output's CRS, or give a "
        "smaller extent."
    )


def _check_settings(pixel_size: float | None, extent: Box | None) -> None:
    if pixel_size is not None and not 0 < pixel_size < math.inf:
        raise OptionError(
            f"A pixel size of {pixel_size:g} is impossible. Give a positive one, or leave it empty."
        )
    if extent is not None and not (0 < extent.width < math.inf and 0 < extent.height < math.inf):
        raise OptionError(
            f"The extent is {extent.width:g} wide and {extent.height:g} high. Give one with an "
            "area, or leave it empty."
        )


def _pixel_size_of_points(registration: Registration) -> float:
    """A rough pixel size, from the distances between points, that a few wrong ones cannot move."""
    source, target = registration.transform.observations.anchors
    with np.errstate(all="ignore"):
        ratios = _gaps(registration.job.to_output(target)) / _gaps(source)
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.median(ratios)) if len(ratios) else math.inf


def _gaps(points: Array) -> Array:
    return lengths(points - np.roll(points, len(points) // 2, axis=0))


def _trimmed(bounds: Box, within: Box | None) -> Box:
    if within is None:
        return bounds
    box = Box(
        *np.maximum(bounds[:2], within[:2]).tolist(), *np.minimum(bounds[2:], within[2:]).tolist()
    )
    if box.width <= 0 or box.height <= 0:
        raise OptionError(
            "The neatline does not touch the warped image. Check its CRS, and say whether it "
            "was drawn on the source image or on the map (NEATLINE_DRAWN)."
        )
    return box


def _tidy(pixel_size: float) -> float:
    return float(f"{pixel_size:.6g}")
