"""The homography of a plane seen by a frame camera."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Frame
from ..lazy_scipy import optimize
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from ..support.storage import stored
from .base import Model

_DEGENERATE = 1e-8  # Smallest over largest singular value. Below it, half the digits are lost.


@stored("projective")
@dataclass(frozen=True, eq=False)
class ProjectiveMapping(Mapping):
    """A 3×3 `matrix` between two frames. Beyond its horizon it is NaN, not a mirrored ghost."""

    source: Frame
    target: Frame
    matrix: Array

    def __call__(self, points: Array) -> Array:
        return self.target.from_unit(_project(self.matrix, self.source.to_unit(points)))

    def exact_inverse(self, points: Array) -> Array:
        inverse = np.linalg.inv(self.matrix)
        return self.source.from_unit(_project(inverse, self.target.to_unit(points)))


@dataclass(frozen=True)
class Projective(Model):
    name = "projective"
    title = "Projective"
    summary = (
        "Removes the perspective from a photograph of something flat, such as level ground or a "
        "map sheet. Straight lines stay straight."
    )
    adaptive = False

    @property
    def minimum_points(self) -> int:
        return 4

    def solve(self, observations: Observations, progress: Progress) -> ProjectiveMapping:
        """The direct linear solution, refined to the least squares of the target residuals."""
        frames = Frame.of(observations.source), Frame.of(observations.target)
        source = _homogeneous(frames[0].to_unit(observations.source))
        target = frames[1].to_unit(observations.target)
        start, _, rank, _ = np.linalg.lstsq(_design(source, target), target.ravel(), _DEGENERATE)

        def images(parameters: Array) -> tuple[Array, Array]:
            image = source @ _matrix(parameters).T
            return image[:, :2] / image[:, 2:], image[:, 2:]

        def slopes(parameters: Array) -> Array:
            image, depth = images(parameters)
            return _design(source / depth, image)

        if rank < 8 or np.linalg.cond(_matrix(start)) > 1 / _DEGENERATE:
            raise PointsError(
                "The layout of the points is short of what a projective fit needs: four points of "
                "which no three are collinear. Add a point away from the line."
            )
        best = optimize.least_squares(
            lambda parameters: (images(parameters)[0] - target).ravel(), start, slopes, method="lm"
        ).x
        if (images(best)[1] <= 0).any():
            raise PointsError(
                "No perspective fits these points: its horizon would run between them. Look for "
                "two points whose targets are exchanged, or use another model."
            )
        return ProjectiveMapping(*frames, _matrix(best))


def _homogeneous(points: Array) -> Array:
    return np.column_stack([points, np.ones(len(points))])


def _matrix(parameters: Array) -> Array:
    return np.append(parameters, 1.0).reshape(3, 3)


def _design(source: Array, target: Array) -> Array:
    """(2N, 8) rows of `X = h₀·s - X·(h₂·s - 1)` and the same for Y."""
    rows = np.zeros((len(source), 2, 8))
    rows[:, 0, :3] = rows[:, 1, 3:6] = source
    rows[:, :, 6:] = -target[:, :, None] * source[:, None, :2]
    return rows.reshape(-1, 8)


def _project(matrix: Array, points: Array) -> Array:
    image = _homogeneous(points) @ matrix.T
    return image[:, :2] / np.where(image[:, 2:] > 0, image[:, 2:], np.nan)
