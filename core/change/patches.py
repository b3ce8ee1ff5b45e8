"""Patches of changed pixels, found strip by strip. Pixels that share a side are one patch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage, sparse, sparse_graph


def without_small_patches(strips: Callable[[], Iterable[Array]], fewest: int) -> Iterator[Array]:
    """Consecutive boolean strips, less the patches of under `fewest` pixels. Holes stay.

    `strips` is called twice, since the size of a patch is known only at its end.
    """
    pieces = _Pieces()
    sizes = [np.bincount(pieces.label(strip)[strip])[1:] for strip in strips()]
    patch = pieces.patches()
    return _painted(strips(), np.bincount(patch, np.concatenate(sizes))[patch] >= fewest)


@dataclass(frozen=True, eq=False)
class Patches:
    """For each of P patches: its `pixels`, their mean `score`, and their commonest class.

    `boxes` are (P, 4): the first row and column, and the last. A piece is what lies in one strip.
    """

    pixels: Array
    score: Array
    classes: Array
    boxes: Array
    patch_of_piece: Array

    @classmethod
    def of(cls, strips: Iterable[tuple[Array, Array]], classes: int) -> Patches:
        """From strips of class numbers, 0 for unchanged and at most `classes`, and of scores."""
        pieces, top, counts, sums, corners = _Pieces(), 0, [], [], []
        for numbers, scores in strips:
            changed = numbers > 0
            piece = pieces.label(changed)[changed] - 1
            cells = (piece.max(initial=-1) + 1) * classes
            counts.append(np.bincount(piece * classes + numbers[changed] - 1, minlength=cells))
            sums.append(np.bincount(piece, scores[changed]))
            places = np.argwhere(changed).astype(np.int32) + np.array([top, 0], np.int32)
            corners.append(_boxes(piece, np.hstack([places, places])))
            top += len(changed)
        patch = pieces.patches()
        by_class = np.concatenate(counts).reshape(-1, classes).T
        by_class = np.array([np.bincount(patch, each) for each in by_class], dtype=int)
        pixels = by_class.sum(axis=0)
        score = np.bincount(patch, np.concatenate(sums)) / pixels
        boxes = _boxes(patch, np.vstack(corners))
        return cls(pixels, score, by_class.argmax(axis=0) + 1, boxes, patch)

    def numbered(self, strips: Iterable[Array]) -> Iterator[Array]:
        """The same strips again, with each patch's number, from 1, in its pixels."""
        return _painted(strips, self.patch_of_piece.astype(np.int32) + 1)

    def strongest(self, count: int, threshold: float) -> Array:
        """By their summed score above `threshold`. The classes take turns, or clouds would win."""
        order = np.argsort(self.pixels * (threshold - self.score), kind="stable")
        turn = np.empty(len(order), dtype=int)
        for number in np.unique(self.classes):
            own = self.classes[order] == number
            turn[own] = np.arange(own.sum())
        return order[np.sort(np.argsort(turn, kind="stable")[:count])]


class _Pieces:
    """Labels consecutive strips, and notes which of their pieces touch."""

    def __init__(self) -> None:
        self._links = [np.empty((2, 0), dtype=int)]
        self._above: Array | None = None
        self._count = 0

    def label(self, strip: Array) -> Array:
        labels, count = ndimage.label(strip)
        top, bottom = np.where(strip[[0, -1]], labels[[0, -1]].astype(int) + (self._count - 1), -1)
        if self._above is not None:
            self._links.append(np.array([self._above, top])[:, (self._above >= 0) & (top >= 0)])
        self._above, self._count = bottom, self._count + count
        return labels

    def patches(self) -> Array:
        """For each piece, the index of its patch."""
        if not self._count:
            return np.empty(0, dtype=int)
        upper, lower = np.hstack(self._links)
        graph = sparse.coo_matrix((np.ones(len(upper)), (upper, lower)), (self._count,) * 2)
        return sparse_graph.connected_components(graph, directed=False)[1]


def _painted(strips: Iterable[Array], of_pieces: Array) -> Iterator[Array]:
    first = 0
    for strip in strips:
        labels, count = ndimage.label(strip)
        yield np.insert(of_pieces[first : first + count], 0, 0)[labels]
        first += count


def _boxes(groups: Array, boxes: Array) -> Array:
    """The box around the (N, 4) `boxes` of each group. No group's number may be skipped."""
    if not len(groups):
        return boxes
    order = np.argsort(groups, kind="stable")
    starts, boxes = np.flatnonzero(np.diff(groups[order], prepend=-1)), boxes[order]
    least, most = (
        np.minimum.reduceat(boxes[:, :2], starts),
        np.maximum.reduceat(boxes[:, 2:], starts),
    )
    return np.hstack([least, most])
