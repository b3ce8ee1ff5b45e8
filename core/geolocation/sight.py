"""Lines of sight from a level surface, the datum, to the terrain.

    ground = level + rise·lean(level) + rise²·bend(level)

`rise` is the ground's height above the datum. The small `bend` comes of the Earth's curvature, or
of a radar's circles of range. Correcting a satellite's RPCs on the datum, and only then going to
the terrain, is the bias compensation in image space of Grodecki and Dial (2003).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Box, lengths
from ..geometry.lattice import bilinear
from ..geometry.terrain import Terrain
from ..support.storage import stored

# Each gains the ratio of the flying height to the relief: hundreds for a satellite.
_MOST_ITERATIONS = 40
_PRECISION = 1e-6  # In cells of the terrain.
_SAME_PLACE = 1e-3  # In those cells. A ray that lands further from its goal was stopped by a ridge.


@stored("sight")
@dataclass(frozen=True, eq=False)
class Sight:
    """`rays` has the (R, C, 4) lean and bend on an even lattice over the map's `bounds`.

    Heights are in the units of the map. `clearance` is as in `mapping.Drape`.
    """

    terrain: Terrain
    datum: float
    bounds: tuple[float, ...]
    rays: Array
    clearance: Terrain | None = None

    def land(self, level: Array) -> Array:
        """(M, 2) places on the datum to where their rays first meet the terrain."""
        lean, bend = self._rays_at(level)
        ground, active = level.copy(), np.arange(len(level))
        rise = self.terrain.at(level)[:, None] - self.datum
        for _ in range(_MOST_ITERATIONS):
            # The ray's tangent at the last estimate.
            slope = lean[active] + 2 * rise * bend[active]
            origin = level[active] - rise**2 * bend[active] - self.datum * slope
            height = self.terrain.first_hit(origin, slope)[:, None]
            ground[active] = origin + height * slope
            misfit = lengths((height - self.datum - rise) ** 2 * bend[active])
            going = misfit > _PRECISION * self.terrain.cell_size
            active, rise = active[going], height[going] - self.datum
            if not len(active):
                break
        return ground

    def level(self, ground: Array, heights: Array | None = None) -> Array:
        """The inverse of `land`, also for hidden ground. `heights` are by default the terrain's."""
        rise = (self.terrain.at(ground) if heights is None else heights)[:, None] - self.datum
        level = ground
        for _ in range(_MOST_ITERATIONS):
            lean, bend = self._rays_at(level)
            last, level = level, ground - rise * (lean + rise * bend)
            if np.abs(level - last).max(initial=0) <= _PRECISION * self.terrain.cell_size:
                break
        return level

    def seen(self, ground: Array) -> Array:
        """As `level`, but NaN for ground that a ridge hides."""
        level = self.level(ground)
        steep = np.flatnonzero(self.terrain.can_hide(self._rays_at(level)[0]))
        miss = lengths(self.land(level[steep]) - ground[steep])
        level[steep[miss > _SAME_PLACE * self.terrain.cell_size]] = np.nan
        return level

    def heights_of(self, ground: Array, stated: Array) -> Array:
        """(N,) heights of points: the terrain's, and their `stated` ones only where it has none.

        The two often differ by the geoid, which the points that have both show.
        """
        heights, unknown = self.terrain.at(ground), np.any(self.terrain.gaps(ground), axis=0)
        both = ~unknown & np.isfinite(stated)
        offset = np.median((heights - stated)[both]) if both.any() else 0.0
        return np.where(unknown & np.isfinite(stated), stated + offset, heights)

    def _rays_at(self, level: Array) -> tuple[Array, Array]:
        box, cells = Box(*self.bounds), np.array(self.rays.shape[1::-1]) - 1
        rays = bilinear(self.rays, (level - box[:2]) / [box.width, box.height] * cells)
        return rays[:, :2], rays[:, 2:]


@dataclass(frozen=True, eq=False)
class Draped:
    """The `mapping.Drape` of a transform whose way from the datum to the pixels is `to_source`."""

    sight: Sight
    to_source: Callable[[Array], Array]

    @property
    def terrain(self) -> Terrain:
        return self.sight.terrain

    @property
    def clearance(self) -> Terrain | None:
        return self.sight.clearance

    def project(self, ground: Array, heights: Array) -> Array:
        return self.to_source(self.sight.level(ground, heights))

    def margin(self, ground: Array, heights: Array) -> Array:
        return np.ones(len(ground))
