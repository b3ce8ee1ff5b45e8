"""The overlap of the two images, and the pyramid levels that suit it.

It is the set of source pixels x with data at which the reference has data at `guide(x)`, sampled on
a lattice. Its breadth comes from the Euclidean distance transform.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Box, is_finite
from ..interpolation.polynomials import PolynomialMapping
from ..lazy_scipy import ndimage
from .guide import Guide
from .pyramid import Pyramid, power_of_two_below
from .windows import Pair

_NODES = 4000  # Samples of the overlap, about 60 a side, which give its area to a few per cent.
_COARSEST_SIDE = 100  # In pixels of the coarsest level: room for about six windows each way.
_COARSEST_BREADTH = 40  # The same across a narrow overlap: room for one window and its search.
# Largest pixel of the finest level, in reference pixels: 1, with room for an inexact scale.
_FINEST_RATIO = 1.2


class Overlap(NamedTuple):
    """Where both images have data, in source pixels.

    `breadth` is the diameter of the largest circle in it, and `share` is its part of the smaller
    image. `scale` is the side of a source pixel in reference pixels. `nodes` fill it evenly.
    """

    box: Box
    area: float
    breadth: float
    share: float
    scale: float
    nodes: Array

    @property
    def finest_step(self) -> int:
        return finest_step(self.scale)

    @property
    def coarsest_step(self) -> int:
        largest = min(np.sqrt(self.area) / _COARSEST_SIDE, self.breadth / _COARSEST_BREADTH)
        return max(power_of_two_below(largest), self.finest_step)


def finest_step(scale: float) -> int:
    """Source detail that is finer than the reference's pixels has nothing to match."""
    return power_of_two_below(_FINEST_RATIO / scale)


def find_overlap(pair: Pair, guide: Guide) -> Overlap | None:
    expected = reference_box(pair, guide)
    box = common_box(pair.source.box, expected.grown(expected.size / 2))
    if min(box.width, box.height) < 1:
        return None
    # The second look is a closer one, for an overlap that fills little of the box.
    for _ in range(2):
        lattice = box.even_lattice(_NODES)
        cell = lattice[1, 1] - lattice[0, 0]
        nodes = lattice[1:, 1:] - cell / 2
        points = nodes.reshape(-1, 2)
        with np.errstate(all="ignore"):
            placed = guide(points)
        shared = _has_data(pair.source, points) & _has_data(pair.reference, placed)
        if not shared.any():
            return None
        low, high = points[shared].min(axis=0) - cell, points[shared].max(axis=0) + cell
        box = common_box(Box(*low, *high), pair.source.box)
        if shared.mean() > 0.3:
            break
    scale = guide.scale(points[shared][:: 1 + shared.sum() // 50])
    if not scale > 0:
        return None
    area = float(shared.sum() * cell.prod())
    depth = ndimage.distance_transform_edt(np.pad(shared.reshape(nodes.shape[:2]), 1), cell[::-1])
    smaller = min(pair.source.data_area, pair.reference.data_area / scale**2)
    breadth = float(2 * depth.max() - cell.min())
    return Overlap(box, area, breadth, min(area / smaller, 1.0), scale, points[shared])


def reference_box(pair: Pair, guide: Guide) -> Box:
    """Roughly where the reference's data lie, in source pixels."""
    nodes = pair.source.box.even_lattice(100).reshape(-1, 2)
    placed = guide(nodes)
    known = is_finite(placed)
    if known.sum() > 3:
        with suppress(PointsError):
            back = PolynomialMapping.fit(placed[known], nodes[known], 1)
            return Box.around(back(pair.reference.data_box.outline()))
    return pair.source.box


def common_box(one: Box, other: Box) -> Box:
    """Its width or its height is negative if the two do not meet."""
    return Box(*np.maximum(one[:2], other[:2]).tolist(), *np.minimum(one[2:], other[2:]).tolist())


def _has_data(image: Pyramid, points: Array) -> Array:
    step, known = image.footprint
    found = is_finite(points) & image.box.contains(points)
    col, row = np.minimum(points[found] // step, np.array(known.shape[::-1]) - 1).astype(int).T
    found[found] = known[row, col]
    return found
