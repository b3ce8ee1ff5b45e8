"""How a vector layer's coordinates relate to a transform's source."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box, determinants, is_finite
from ..coordinates.crs import reproject
from ..coordinates.grid import Grid
from .job import Registration

READINGS = ("automatic", "as the points' col and row", "as QGIS draws the source image")
AUTOMATIC, AS_POINTS, AS_DRAWN = READINGS


# This share of the source's size beyond its edge still counts as on it.
_EDGE = 0.02
# The share of the features that must lie across y = 0 for a layer to be turned over.
_MOST = 2 / 3
# The share of an image's points that may have been picked above its top edge.
_STRAYS = 0.2
# Points on a line have no handedness, and give less than this by rounding.
_FLAT = 1e-9
# Features within this many sizes of the source are beside it, and not in other coordinates.
_BESIDE = 1.0


class Reading(NamedTuple):
    name: str
    to_source: Callable[[Array], Array]


def choose_reading(
    registration: Registration, sample: Array, layer_crs: str, wanted: str = AUTOMATIC
) -> tuple[Reading, list[str]]:
    """How to read a layer that has features at the (M, 2) `sample`, and warnings.

    Features digitised over an image are in its map coordinates, which for a raw image are
    `(col, -row)`. Other features share the coordinates of the points' `col` and `row`.
    """
    grid, domain = registration.job.source or Grid(1, 1), registration.transform.domain

    def from_drawn(points: Array) -> Array:
        known = grid.crs and layer_crs
        return grid.to_pixels(reproject(points, layer_crs, grid.crs) if known else points)

    readings = {AS_POINTS: lambda points: points, AS_DRAWN: from_drawn}
    if not len(sample):
        name = AS_POINTS if wanted == AUTOMATIC else wanted
        return Reading(name, readings[name]), []
    try:
        drawn = from_drawn(sample)
    except OptionError:  # The layer's CRS cannot be converted to the image's.
        drawn = np.full_like(sample, np.nan)
    name = wanted
    doubts: list[str] = []
    if wanted == AUTOMATIC and grid.georeferenced:
        name = _on_georeferenced(domain, sample, drawn)
    elif wanted == AUTOMATIC:
        name, doubts = _which_way_up(registration, sample)
    doubts += _check_place(domain, drawn if name == AS_DRAWN else sample, registration.job.source)
    return Reading(name, readings[name]), doubts


def _share(box: Box, positions: Array, margin: float = _EDGE) -> float:
    return float(np.mean(box.grown(margin * box.size).contains(positions)))


def _on_georeferenced(domain: Box, sample: Array, drawn: Array) -> str:
    """Degrees lie on most images as pixels too, so the map's own coordinates come first."""
    on_map, as_pixels = _share(domain, drawn), _share(domain, sample)
    if on_map >= as_pixels or as_pixels < 0.5:
        return AS_DRAWN
    is_speck = np.ptp(sample, axis=0).max() < _EDGE * domain.size
    is_beside = _share(domain, drawn, _BESIDE) >= 0.5
    return AS_DRAWN if is_beside and (is_speck or on_map >= 0.5) else AS_POINTS


def _which_way_up(registration: Registration, sample: Array) -> tuple[str, list[str]]:
    """The two readings differ by a mirror, so the one that keeps shapes needs no evidence.

    The other needs most features on its side of y = 0. How many lie among the points is no guide,
    since a drawing often reaches further than they do.
    """
    job = registration.job
    source, target = job.observations.anchors
    if job.source is None and np.mean(source[:, 1] < -_EDGE * Box.around(source).size) > _STRAYS:
        return AS_POINTS, []  # These are no rows, so there is no image to draw.
    above, below = np.mean(sample[:, 1] > 0), np.mean(sample[:, 1] < 0)
    if job.source is not None:
        return AS_POINTS if above > below else AS_DRAWN, []
    products = (source - source.mean(axis=0)).T @ (target - target.mean(axis=0))
    handedness = np.linalg.det(products) / np.sum(products**2)
    doubt = (
        "The transform was fitted without an image, and the layer was read {}, which mirrors its "
        "shapes. If that is wrong, set the advanced parameter COORDINATES to “{}”."
    )
    if handedness > _FLAT:
        domain = registration.transform.domain
        if below < _MOST or _share(domain, sample, 0) or _share(domain, sample * [1, -1]) < 0.5:
            return AS_POINTS, []
        return AS_DRAWN, [doubt.format(AS_DRAWN, AS_POINTS)]
    if handedness < -_FLAT:
        if above < _MOST:
            return AS_DRAWN, []
        return AS_POINTS, [doubt.format(AS_POINTS, AS_DRAWN)] if below else []
    if above < below:
        return AS_DRAWN, []
    is_mirrored = determinants(registration.transform.jacobian(source[:1]))[0] < 0
    on_a_line = (
        "The transform's points lie on one line, so their source was taken for pixels, whose rows "
        "run down, and shapes are mirrored. If that is wrong, fit again with a point off the line."
    )
    return AS_POINTS, [on_a_line] if is_mirrored else []


def _check_place(domain: Box, positions: Array, image: Grid | None) -> list[str]:
    remedy = "Check that the layer belongs to these control points."
    if _share(domain, positions) < 0.5:
        return [
            "Most features lie outside the transform's source, where it is only an extrapolation. "
            f"{remedy}"
        ]
    if image is not None and 0 < Box.around(positions[is_finite(positions)]).size < 1:
        return [f"The features crowd into one pixel of the source, as degrees would. {remedy}"]
    return []
