"""Where a mapping turns the image over on itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, determinants
from ..lazy_scipy import ndimage, spatial
from ..mapping import Mapping, differentiate
from .inversion import DERIVATIVE_STEP

_LATTICE_NODES = 6400  # About 80 a side: cheap beside a fit. Narrower folds are left to the probes.
_MAX_PROBES = 20_000  # Control points whose surroundings are probed, which bounds the time.


class Fold(NamedTuple):
    """One folded patch: a `source` position inside it, and its `share` of the image's area."""

    source: tuple[float, float]
    share: float


def find_folds(mapping: Mapping, box: Box, anchors: Array) -> list[tuple[Array, float]]:
    """The folded patches of `box`, largest first, each as a position and a share of the box.

    A lattice finds the wide folds. Narrow ones arise between close points that disagree, so each
    point is also probed half-way to its nearest neighbours.
    """
    lattice = box.even_lattice(_LATTICE_NODES)
    rows, columns = lattice.shape[:2]
    with np.errstate(all="ignore"):
        image = mapping(lattice.reshape(-1, 2)).reshape(lattice.shape)
        diagonals = [image[1:, 1:] - image[:-1, :-1], image[1:, :-1] - image[:-1, 1:]]
        areas = determinants(np.stack(diagonals, axis=-1)).ravel()
        probes = np.vstack([_probes(anchors), mapping.fold_probes()])
        turns = determinants(differentiate(mapping, probes, DERIVATIVE_STEP * box.size))
    handedness = np.sign(np.sum(np.sign(np.nan_to_num(turns)))) or 1.0
    centres = ((lattice[1:, 1:] + lattice[:-1, :-1]) / 2).reshape(-1, 2)
    wide = ~(areas * handedness > 0)
    folded = np.vstack([centres[wide], probes[turns * handedness <= 0]])
    if not len(folded):
        return []

    cell = (folded - box[:2]) / [box.width, box.height] * [columns - 1, rows - 1]
    column, row = np.clip(cell.astype(int), 0, [columns - 2, rows - 2]).T
    marked = np.zeros((rows - 1, columns - 1), dtype=bool)
    marked[row, column] = True
    patches, count = ndimage.label(marked, structure=np.ones((3, 3)))
    found = []
    for patch in range(1, count + 1):
        inside = folded[patches[row, column] == patch]
        middle = inside[np.argmin(np.sum((inside - inside.mean(axis=0)) ** 2, axis=1))]
        found.append((middle, float(np.mean(wide & (patches.ravel() == patch)))))
    return sorted(found, key=lambda fold: -fold[1])


def _probes(anchors: Array) -> Array:
    chosen = anchors[:: 1 + len(anchors) // _MAX_PROBES]
    # Further neighbours matter little once the points are as dense as the lattice.
    ranks = list(range(2, min(len(anchors), 5 if len(anchors) < 1000 else 2) + 1))
    neighbours = anchors[spatial.cKDTree(anchors).query(chosen, ranks)[1]]
    return ((chosen[:, None] + neighbours) / 2).reshape(-1, 2)
