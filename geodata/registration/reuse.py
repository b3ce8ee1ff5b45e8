"""A saved registration made to serve another raster."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box, is_finite
from ...core.transform.reframing import reframed
from ..coordinates.crs import reproject, same_crs, unwrap
from ..coordinates.grid import Grid
from ..points.spread import Spread
from .job import Registration

# Pixels: an output's extent is the warped image's, rounded up to whole ones.
_ROUNDED_EXTENT = 1.5
# Points on each side of an outline: enough to find its extremes to a fraction of a pixel.
_OUTLINE_STEPS = 200


def for_raster(registration: Registration, raster: Grid) -> tuple[Registration, str]:
    """The registration from the pixels of `raster`, and a note if they had to be converted."""
    job, box = registration.job, raster.pixel_box
    fitted_to, corners = job.source, raster.to_map(box.outline())
    if fitted_to is None:
        if _is_in_pixels(job.observations.source, raster):
            return replace(registration, job=replace(job, source=raster)), ""
        note = "The transform's source coordinates were read as the image's map coordinates."
    elif _is_its_output(registration, fitted_to, raster):
        raise OptionError(
            "The image covers just what this transform makes of the one that it was fitted to, so "
            "it is registered already, and would be warped twice. Give the original."
        )
    elif _shares_a_map(fitted_to, raster):
        corners = fitted_to.to_pixels(corners)
        note = "The image has another grid than the fitted one. Its georeferencing relates the two."
    else:
        return registration, ""
    transform = reframed(registration.transform, box, corners)
    return Registration(replace(job, source=raster), transform), note


def _is_in_pixels(source: Array, raster: Grid) -> bool:
    """Points that were fitted without an image are in its pixels or in its map coordinates."""
    as_pixels, as_drawn = Spread.of(source, raster), Spread.of(raster.to_pixels(source), raster)
    if max(as_pixels.share, as_drawn.share) < 0.5:
        raise OptionError(
            f"Most of the transform's points lie outside this image of {raster.width} × "
            f"{raster.height} pixels. Give the image that they were picked on."
        )
    in_pixels = (as_pixels.fits, as_pixels.share) >= (as_drawn.fits, as_drawn.share)
    best, other = (as_pixels, as_drawn) if in_pixels else (as_drawn, as_pixels)
    if best.is_speck or other.dwarfs(best):
        raise OptionError(
            f"The transform's source coordinates crowd into {100 * best.span:.2g} % of this "
            "image's width and height, so they may not be its own. Give the image that they were "
            "picked on, or fit again with this one as INPUT and say what they are with GCP_SOURCE."
        )
    return in_pixels


def _is_its_output(registration: Registration, fitted_to: Grid, raster: Grid) -> bool:
    """Whether it has the warped image's extent, but not the fitted one's size or extent."""
    crs = registration.job.target_crs
    if not (crs and raster.crs) or fitted_to.pixel_box == raster.pixel_box:
        return False

    def is_extent(outline: Array, of_crs: str) -> bool:
        moved = unwrap(reproject(outline, of_crs, raster.crs), raster.crs, raster.bounds.centre[0])
        if not is_finite(moved).all():
            return False
        gaps = np.subtract(Box.around(raster.to_pixels(moved)), raster.pixel_box)
        return bool(np.abs(gaps).max() < _ROUNDED_EXTENT)

    outline = fitted_to.pixel_box.outline(_OUTLINE_STEPS)
    if _shares_a_map(fitted_to, raster) and is_extent(fitted_to.to_map(outline), raster.crs):
        return False
    try:
        return is_extent(registration.forward(outline), crs)
    except OptionError:  # The two CRSs are not related.
        return False


def _shares_a_map(fitted_to: Grid, raster: Grid) -> bool:
    placed = fitted_to.georeferenced and raster.georeferenced
    return placed and fitted_to != raster and same_crs(fitted_to.crs, raster.crs)
