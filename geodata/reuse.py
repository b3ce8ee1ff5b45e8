"""A saved registration made to serve another raster."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.errors import OptionError
from ..core.reframing import reframed
from .crs import same_crs
from .grid import Grid
from .registration import Registration


def for_raster(registration: Registration, raster: Grid) -> tuple[Registration, str]:
    """The registration from the pixels of `raster`, and a note if they had to be converted."""
    job, box = registration.job, raster.pixel_box
    fitted_to, corners = job.source, raster.to_map(box.outline())
    if fitted_to is None:
        # Fitted without an image, so the points are in pixels or in the raster's map coordinates.
        source = job.observations.source
        as_pixels = np.mean(box.contains(source))
        as_drawn = np.mean(box.contains(raster.to_pixels(source)))
        if max(as_pixels, as_drawn) < 0.5:
            raise OptionError(
                f"Most of the transform's points lie outside this image of {raster.width} × "
                f"{raster.height} pixels. Give the image that they were picked on."
            )
        if as_pixels >= as_drawn:
            return replace(registration, job=replace(job, source=raster)), ""
        note = "The transform's source coordinates were read as the image's map coordinates."
    elif _shares_a_map(fitted_to, raster):
        corners = fitted_to.to_pixels(corners)
        note = "The image has another grid than the fitted one. Its georeferencing relates the two."
    else:
        return registration, ""
    transform = reframed(registration.transform, box, corners)
    return Registration(replace(job, source=raster), transform), note


def _shares_a_map(fitted_to: Grid, raster: Grid) -> bool:
    placed = fitted_to.georeferenced and raster.georeferenced
    return placed and fitted_to != raster and same_crs(fitted_to.crs, raster.crs)
