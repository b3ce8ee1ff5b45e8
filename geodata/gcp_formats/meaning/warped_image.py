"""Signs that a raster is a registered copy of the image on which the points were picked.

Such a raster already lies where the targets are, but so does one that is only roughly placed. What
tells them apart is that the copy still shows the outline of the original, turned as the points
turn it.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....core.errors import OptionError, PointsError
from ....core.geometry import Array, Box, is_finite, lengths, rms
from ....core.interpolation.polynomials import PolynomialMapping
from ...coordinates.crs import reproject, unwrap
from ...coordinates.grid import Grid
from ...points import OFF, ControlPoints, image_box
from ..source_image import SourceImage

# A move of fewer pixels than this is the rounding of an output's grid.
_SAME_PLACE = 1.5
# A turn of fewer radians than this leaves no empty corners to see.
_LEAST_TURN = 0.01
# The least share of an upright rectangle that the outline fills, once it is turned back.
_RECTANGULAR = 0.9
# Turning back must close at least this share of the rectangle, to be more than coarse sampling.
_LEAST_GAIN = 0.015
# A bend is followed only if there are twice as many points as a quadratic has terms.
_POINTS_FOR_BEND = 12


class Placement(NamedTuple):
    """The points' `source`, and the pixels at which the raster's georeferencing `shows` them."""

    source: Array
    shows: Array
    affine: PolynomialMapping
    image: SourceImage

    @property
    def has_outline_of_original(self) -> bool:
        """Whether the filled part of the raster is a rectangle in the points' source."""
        if self._is_upright:
            return False
        filled, cell = self.image.filled_cells
        if len(filled) < _POINTS_FOR_BEND:
            return False
        as_it_is, gaps = _gap(filled, cell), []
        for degree in (1, 2) if len(self.source) >= _POINTS_FOR_BEND else (1,):
            with suppress(PointsError):
                back = PolynomialMapping.fit(self.shows, self.source, degree)
                here, steps = back(filled), [back(filled + step) for step in np.diag(cell)]
                sides = np.stack([step - here for step in steps], axis=-1)
                gaps.append(_gap(here, np.sqrt(np.abs(np.linalg.det(sides)).mean()) * np.ones(2)))
        gap = min(gaps, default=1.0)
        return gap < min(1 - _RECTANGULAR, as_it_is / 2, as_it_is - _LEAST_GAIN)

    @property
    def has_corner_of_original(self) -> bool:
        """Whether the source is the raster at another scale, or turned by right angles."""
        origin, corners = self.affine(np.zeros((1, 2))), self.image.grid.pixel_box.outline()
        return self._is_upright and bool(lengths(corners - origin).min() < _SAME_PLACE)

    @property
    def _is_upright(self) -> bool:
        axes = np.abs(self.affine(np.eye(2)) - self.affine(np.zeros((1, 2))))
        return bool((axes.min(axis=1) < _LEAST_TURN * axes.max(axis=1)).all())


def other_placement(points: ControlPoints, image: SourceImage) -> Placement | None:
    """None unless the raster already covers the targets, with other pixels than the points'."""
    grid, used = image.grid, ~points.has_role(OFF)
    if not grid.georeferenced or points.targets_are_pixels or used.sum() < 3:
        return None
    with suppress(OptionError, PointsError):
        source, shows = points.source[used], _on_grid(points.target[used], points.crs, grid)
        if is_finite(shows).all() and image_box(grid).contains(shows).mean() >= 0.5:
            affine = PolynomialMapping.fit(source, shows, 1)
            if rms(affine(source) - source) > _SAME_PLACE:
                return Placement(source, shows, affine, image)
    return None


def _on_grid(target: Array, crs: str, grid: Grid) -> Array:
    moved = reproject(target, crs, grid.crs) if crs and grid.crs else target
    return grid.to_pixels(unwrap(moved, grid.crs, float(grid.bounds.centre[0])))


def _gap(centres: Array, cell: Array) -> float:
    """The share of their upright bounds that cells of this size leave empty."""
    box = Box.around(centres)
    return float(1 - len(centres) * cell.prod() / ((box.width + cell[0]) * (box.height + cell[1])))
