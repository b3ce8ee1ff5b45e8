"""Local kriging of very many points, blended by a partition of unity (Wendland 2002).

    ŝ(x) = Σ wⱼ(x)·ŝⱼ(x) / Σ wⱼ(x)

Each ŝⱼ is kriged from the points in and around one cell of a k-d tree, and wⱼ falls smoothly to 0
just outside that cell. So the cost is linear in the points, and the field has none of the jumps of
a moving neighbourhood.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Box
from ..lazy_scipy import spatial
from ..progress import Progress
from ..support.lazy import lazy
from ..support.storage import stored
from .equations import Mixture, Prediction
from .neighbourhoods import Cell, cells, farthest_points

_CELL_POINTS = 100  # At most, in a cell. Small cells keep each patch's system small.
_PATCH_POINTS = 224  # In and around a cell: about twice its own, so that its edge is interpolated.
_ANCHORS = 32  # Points from all over the image in every patch, so that the patches share a trend.
# Of the even sample that predicts far from all points, in one cheap dense system.
_COARSE_POINTS = 400
_MOST_TO_KEEP_FACTORS = 12_000  # Points. The patches' Cholesky factors take 5 kB a point.
# Of the forward differences, in chart units: far below a cell, and far above rounding.
_STEP = 2e-6
_OVERLAP = 0.12  # Of a cell's size, on each side: the blend must stay within the patch's points.


@stored("kriging:patch")
@dataclass(frozen=True, eq=False)
class Patch:
    """A solution for the points in and around `box`, which counts up to `margin` beyond it."""

    box: tuple[float, ...]
    margin: float
    field: Mixture

    def weight(self, points: Array) -> Array:
        inside = np.minimum(points - self.box[:2], self.box[2:] - points)
        return np.prod(_smoothstep(0.5 + inside / (2 * self.margin)), axis=1)


@stored("kriging:patchwork")
@dataclass(frozen=True, eq=False)
class PartitionOfUnity:
    """A partition of unity over patches, whose boxes tile the plane.

    Away from the points the patches would disagree, so between one and three times `reach` from
    the nearest they give way to `coarse`, a solution for an even sample of all points.
    `errors` and `variances` are those of leaving each point out of its own patch.
    """

    points: Array
    patches: tuple[Patch, ...]
    coarse: Mixture
    reach: float
    errors: Array
    variances: Array

    @classmethod
    def solve(
        cls, points: Array, krige: Callable[[Array], Mixture], progress: Progress
    ) -> PartitionOfUnity:
        """`krige(rows)` solves for some of the points."""
        even, reach = farthest_points(points, _COARSE_POINTS)
        tree, patches = spatial.cKDTree(points), []
        held_out = Prediction(np.empty(len(points), dtype=complex), np.empty(len(points)))
        for cell in cells(points, _CELL_POINTS):
            progress.check()
            around, margin = _surroundings(tree, cell)
            others = np.setdiff1d(np.concatenate([around, even[:_ANCHORS]]), cell.rows)
            field = krige(np.concatenate([cell.rows, others]))
            for whole, part in zip(held_out, field.leave_one_out()):
                whole[cell.rows] = part[: len(cell.rows)]
            patches.append(Patch(tuple(cell.box), margin, field.without_factors()))
        reach = max(reach, 0.01 * Box.around(points).size)
        return cls(points, tuple(patches), krige(even), reach, *held_out)

    def values(self, points: Array) -> Array:
        total = np.zeros(len(points), dtype=complex)
        for field, rows, weight in self._blend(points):
            total[rows] += weight * field.values(points[rows])
        return total

    def slopes(self, points: Array) -> Array:
        moved = points + _STEP * np.array([[[0, 0]], [[1, 0]], [[0, 1]]])
        values = self.values(moved.reshape(-1, 2)).reshape(3, -1)
        return (values[1:] - values[0]).T / _STEP

    def predict(self, points: Array) -> Prediction:
        total = Prediction(np.zeros(len(points), dtype=complex), np.zeros(len(points)))
        for field, rows, weight in self._blend(points):
            roomy = len(self.points) <= _MOST_TO_KEEP_FACTORS
            part = (field if roomy else field.without_factors()).predict(points[rows])
            total.values[rows] += weight * part.values
            total.variances[rows] += weight * part.variances
        return total

    def leave_one_out(self) -> Prediction:
        return Prediction(self.errors, self.variances)

    def _blend(self, points: Array) -> Iterator[tuple[Mixture, Array, Array]]:
        """The fields that count, each with the rows where it does and its weights there."""
        gaps = self._tree.query(points, distance_upper_bound=3 * self.reach)[0]
        far = _smoothstep((gaps / self.reach - 1) / 2)
        if far.any():
            yield self.coarse, np.flatnonzero(far), far[far > 0]
        order = np.flatnonzero(far < 1)
        order = order[np.argsort(points[order, 0])]
        x, y = points[order].T
        parts, total = [], np.zeros(len(points))
        for patch in self.patches:
            box = Box(*patch.box).grown(patch.margin)
            strip = slice(*np.searchsorted(x, [box.xmin, box.xmax]))
            rows = order[strip][(y[strip] > box.ymin) & (y[strip] < box.ymax)]
            if len(rows):
                parts.append((patch.field, rows, patch.weight(points[rows])))
                total[rows] += parts[-1][2]
        for field, rows, weight in parts:
            yield field, rows, weight * (1 - far[rows]) / total[rows]

    @lazy
    def _tree(self) -> spatial.cKDTree:
        return spatial.cKDTree(self.points)


def _surroundings(tree: spatial.cKDTree, cell: Cell) -> tuple[Array, float]:
    """The rows of the points nearest to a cell, and a margin about it that they cover well."""
    own = tree.data[cell.rows]
    rows = np.unique(tree.query(own, _PATCH_POINTS // 3)[1])
    outside = np.maximum(cell.box[:2] - tree.data[rows], tree.data[rows] - cell.box[2:]).max(axis=1)
    nearest = np.argsort(outside)[:_PATCH_POINTS]
    size = Box.around(own).size
    margin = np.clip(0.6 * outside[nearest[-1]], _OVERLAP * size / 4, _OVERLAP * size)
    return rows[nearest], max(float(margin), 1e-9)


def _smoothstep(values: Array) -> Array:
    values = np.clip(values, 0, 1)
    return values * values * (3 - 2 * values)
