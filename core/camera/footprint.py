"""The ground that an image may show, for which heights are needed.

An affine fit bounds a strip or a vertical photograph. An oblique one reaches much further.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Box, determinants, is_finite, lengths
from ..geometry.terrain import Terrain
from ..interpolation.polynomials import PolynomialMapping
from ..observations import Observations
from ..strips.relief import footprint, terrain_under
from .resection import approximate
from .solution import FEWEST_POINTS, view_of

_NODES = 900  # Rays over the image, about 30 to a side.
_MARGIN = 0.04  # Of the image's size, for the error of a first camera.
_MISFITS = 10  # Median misfits more, for an image that is no photograph after all.
_PERSPECTIVE = 0.5  # The camera's over the affine median misfit, below which it is believed.


def camera_footprint(observations: Observations, terrain: Terrain) -> tuple[Array, float] | None:
    """An upright outline, and the smallest ground size of a pixel.

    None if no camera fits, or if `relief.footprint` holds the same ground in less area.
    """
    if len(observations) < FEWEST_POINTS or observations.scanner.field_of_view is not None:
        return None
    with suppress(PointsError):
        adjustment = approximate(observations, terrain.at(observations.target), None)[0]
        camera, rays = adjustment.camera, adjustment.rays
        affine = PolynomialMapping.fit(rays.ground, rays.source, 1)
        misfits = lengths(rays.misfits(camera)), lengths(affine(rays.ground) - rays.source)
        if np.median(misfits[0]) >= _PERSPECTIVE * np.median(misfits[1]):
            return None
        margin = _MARGIN * observations.domain.size + _MISFITS * np.median(misfits[0])
        nodes = observations.domain.grown(margin).even_lattice(_NODES).reshape(-1, 2)
        view = view_of(camera, terrain, rays.ground, rays.heights)
        # Beyond the heights that are at hand, the ground may lie as low as the lowest of them.
        low = Terrain.level(terrain.range[0], terrain.cell_size)
        ground = np.vstack([view.land(nodes), view_of(camera, low, *rays[1:3]).land(nodes)])
        ground, usual = ground[is_finite(ground)], footprint(observations)[0]
        sides = np.column_stack([usual[1] - usual[0], usual[3] - usual[0]])
        box = Box.around(np.vstack([ground, rays.ground]))
        is_held = Box(0, 0, 1, 1).contains((ground - usual[0]) @ np.linalg.inv(sides).T).all()
        if is_held and abs(determinants(sides)) < box.width * box.height:
            return None
        areas = np.abs(determinants(camera.slopes(rays.ground, rays.heights)[1][:, :, :2]))
        return box.outline(), observations.pixel / float(np.sqrt(areas.max()))
    return None


def terrain_in_view(terrain: Terrain, observations: Observations) -> Terrain:
    """As `terrain_under`, for an image that may be an oblique photograph."""
    usual, seen = terrain_under(terrain, observations), camera_footprint(observations, terrain)
    return usual if seen is None else terrain.cropped(*seen)
