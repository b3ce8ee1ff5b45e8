"""A camera over terrain as a `Mapping`.

Forward, a pixel's ray is followed until it first meets the ground. Back, the ground is projected at
its height. σ is the error in the image carried onto the ground by the unscented transform (Julier
and Uhlmann 1997), since a derivative would be endless where a ray grazes a slope.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, is_finite, lengths
from ..geometry.terrain import Terrain
from ..kriging.calibration import Calibration
from ..mapping import Drape, Fact, Mapping
from ..support.lazy import lazy
from ..support.storage import stored
from ..transform.pins import Pins
from .correction import Correction
from .projection import Camera
from .visibility import clearance

_ITERATIONS = 60  # To undo the correction. Each gains at least a factor of 2, and mostly 100.
_PRECISION = 1e-12  # Of the image's size, at which they stop.
_HIDDEN = 1e-3  # In cells: a ray that lands so far above a place was stopped by nearer ground.


@stored("camera:view")
@dataclass(frozen=True, eq=False)
class View:
    """Between the image and the ground.

    Ground further out than `reach` times its depth below the camera is too near the horizon to map.
    """

    camera: Camera
    terrain: Terrain
    reach: float
    correction: Correction | None = None
    pins: Pins | None = None

    def project(self, ground: Array, heights: Array) -> Array:
        """(M, 2) source positions, whether or not the places can be seen."""
        projected = self.camera.project(ground, heights)
        return projected + self.shifts(projected)

    def margin(self, ground: Array, heights: Array) -> Array:
        """(M,) distances by which the places are within reach."""
        position = self.camera.position
        return self.reach * (position[2] - heights) - lengths(ground - position[:2])

    def land(self, source: Array) -> Array:
        """(M, 2) ground that the source positions show. NaN for the sky."""
        return self.land_projected(self.uncorrected(source))

    def land_projected(self, projected: Array) -> Array:
        rays, position = self.camera.rays(projected), self.camera.position
        down = lengths(rays) < -self.reach * rays[:, 2]
        leans = rays[down, :2] / rays[down, 2:]
        origins = position[:2] - position[2] * leans
        heights = self.terrain.first_hit(origins, leans, position[2])
        ground = np.full_like(projected, np.nan)
        ground[down] = origins + heights[:, None] * leans
        return ground

    def uncorrected(self, source: Array) -> Array:
        """Where the camera alone would have put what the source positions show."""
        projected = source
        for _ in range(_ITERATIONS):
            before, projected = projected, source - self.shifts(projected)
            if np.abs(projected - before).max(initial=0) <= _PRECISION * self.camera.image.scale:
                break
        return projected

    def is_hidden(self, ground: Array, heights: Array) -> Array:
        """The viewshed names the suspects, and their own rays decide."""
        hidden = np.zeros(len(ground), dtype=bool)
        if self.clearance is not None:
            position = self.camera.position
            suspects = (self.clearance.at(ground) < 0) & (heights < position[2])
            leans = (ground[suspects] - position[:2]) / (heights[suspects, None] - position[2])
            hits = self.terrain.first_hit(position[:2] - position[2] * leans, leans, position[2])
            hidden[suspects] = hits > heights[suspects] + _HIDDEN * self.terrain.cell_size
        return hidden

    @lazy
    def clearance(self) -> Terrain | None:
        return clearance(self.terrain, self.camera.position)

    def shifts(self, projected: Array) -> Array | float:
        return sum(part(projected) for part in (self.correction, self.pins) if part is not None)


@stored("camera:mapping")
@dataclass(frozen=True, eq=False)
class CameraMapping(Mapping):
    """`covariance` is that of the camera's parameters, and `height_error` that of the terrain.

    `calibration` is in the image. The points' `errors`, `scores` and `extra` variances are as in
    `Weighting`, but with the errors on the ground.
    """

    view: View
    covariance: Array
    height_error: float
    calibration: Calibration
    errors: Array
    scores: Array
    extra: Array
    left_out: tuple[tuple[int, str], ...] = ()
    found: tuple[Fact, ...] = ()
    cautions: tuple[str, ...] = ()

    def __call__(self, points: Array) -> Array:
        return self.view.land(points)

    @property
    def drape(self) -> Drape:
        return self.view

    def exact_inverse(self, points: Array) -> Array:
        view, heights = self.view, self.view.terrain.at(points)
        unseen = (view.margin(points, heights) < 0) | view.is_hidden(points, heights)
        return np.where(unseen[:, None], np.nan, view.project(points, heights))

    def sigma(self, source: Array) -> Array:
        return self._ground_error(source, 0.0)

    def radius95(self, source: Array) -> Array:
        return math.sqrt(self.calibration.quantile) * self._ground_error(source, 1.0)

    def facts(self) -> tuple[Fact, ...]:
        return self.found

    def warnings(self) -> tuple[str, ...]:
        return self.cautions

    def rejected(self) -> dict[int, str]:
        return dict(self.left_out)

    def _ground_error(self, source: Array, picking: float) -> Array:
        """The RMS error, with the share `picking` of a new point's own variance."""
        view, result = self.view, np.full(len(source), np.nan)
        projected = view.uncorrected(source)
        ground = view.land_projected(projected)
        seen = is_finite(ground)
        projected, ground = projected[seen], ground[seen]
        values, vectors = np.linalg.eigh(self._image_covariance(projected, ground, picking))
        steps = (vectors * np.sqrt(2 * np.maximum(values, 0))[:, None]).transpose(2, 0, 1)
        moved = view.land_projected((projected + np.vstack([steps, -steps])).reshape(-1, 2))
        squares = np.sum((moved.reshape(4, -1, 2) - ground) ** 2, axis=2)
        # A step into the sky counts as the opposite one.
        squares = np.where(np.isnan(squares), np.roll(squares, 2, axis=0), squares)
        result[seen] = np.sqrt(squares.mean(axis=0))
        return result

    def _image_covariance(self, projected: Array, ground: Array, picking: float) -> Array:
        view = self.view
        slopes, by_ground = view.camera.slopes(ground, view.terrain.at(ground))
        covariance = slopes @ self.covariance @ slopes.transpose(0, 2, 1)
        factor = self.calibration.sigma(projected, np.ones(len(ground))) ** 2
        radial = picking * self.calibration.noise * factor
        if view.correction is None:
            covariance *= factor[:, None, None]
        else:
            radial = radial + view.correction.kriged.sigma(projected) ** 2
        covariance += radial[:, None, None] / 2 * np.eye(2)
        by_height = self.height_error * by_ground[:, :, 2]
        return covariance + by_height[:, :, None] * by_height[:, None]
