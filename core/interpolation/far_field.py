"""Sums over many centres, at many points, without visiting every pair.

The plane is cut into square boxes. Inside one, the centres beyond the eight boxes around it add up
to an analytic function, which a Chebyshev series holds to about a ten-billionth of its size.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..geometry import Array, Box
from ..support.parallel import in_parallel

_ORDER = 13  # Chebyshev terms on each axis, which give the precision stated above.
# Nine boxes are summed directly, which then costs about as much as the series.
_CENTRES_PER_BOX = 24
# Points in one box and one call. A series costs 169 points, but serves later calls too.
_WORTH_A_SERIES = 60
_WORTH_A_VISIT = 4  # Points in a box that has a series. Fewer do not repay the overhead of a call.
_FURTHEST_BOX = 2**20  # Keeps a box's key exact in a float. Points beyond it are summed directly.

_NODES = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))


class _Expansion(NamedTuple):
    near: Array
    series: Array


class FarField:
    """`direct(points, chosen)` is the (M, 2) sum over the centres with the indices `chosen`.

    A box's series is made when a call first has many points in it. Threads may share the object.
    """

    def __init__(self, centres: Array, direct: Callable[[Array, Array], Array]) -> None:
        box = Box.around(centres)
        boxes = len(centres) / _CENTRES_PER_BOX
        self._side = max(np.sqrt(box.width * box.height / boxes), box.size / boxes)
        self._homes = np.floor(centres / self._side)
        self._direct = direct
        self._expansions: dict[int, _Expansion] = {}

    def __call__(self, points: Array) -> Array:
        scaled = points / self._side
        boxes = np.clip(np.floor(scaled), -_FURTHEST_BOX, _FURTHEST_BOX)
        keys = (boxes[:, 0] * 4 * _FURTHEST_BOX + boxes[:, 1]).astype(np.int64)
        order = np.argsort(keys, kind="stable")
        found, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        sums = np.empty_like(points)
        remaining = np.ones(len(points), dtype=bool)
        self._expand_all(found, boxes[order[starts]], counts)
        terms = None
        for group in np.flatnonzero(counts >= _WORTH_A_VISIT):
            key, members = int(found[group]), order[starts[group] :][: counts[group]]
            if key not in self._expansions:
                continue
            if terms is None:
                terms = chebyshev.chebvander(2 * (scaled % 1) - 1, _ORDER - 1)
            near, series = self._expansions[key]
            across, down = terms[members].transpose(1, 0, 2)
            far = np.einsum("kmj,mj->mk", across @ series, down)
            sums[members] = far + self._direct(points[members], near)
            remaining[members] = False
        sums[remaining] = self._direct(points[remaining], np.arange(len(self._homes)))
        return sums

    def _expand_all(self, keys: Array, boxes: Array, counts: Array) -> None:
        """Make the series that are still missing for boxes with many points."""
        worthy = (counts >= _WORTH_A_SERIES) & (np.abs(boxes).max(axis=1) < _FURTHEST_BOX)
        new = [i for i in np.flatnonzero(worthy) if keys[i] not in self._expansions]
        if new:
            self._expansions.update(zip(keys[new].tolist(), in_parallel(self._expand, boxes[new])))

    def _expand(self, box: Array) -> _Expansion:
        is_near = np.abs(self._homes - box).max(axis=1) <= 1
        nodes = np.stack(np.meshgrid(_NODES, _NODES, indexing="ij"), axis=-1).reshape(-1, 2)
        values = self._direct((box + (nodes + 1) / 2) * self._side, np.flatnonzero(~is_near))
        series = _TO_SERIES @ values.T.reshape(2, _ORDER, _ORDER) @ _TO_SERIES.T
        return _Expansion(np.flatnonzero(is_near), series)
