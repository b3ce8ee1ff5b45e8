"""How evenly the points cover the image: their count in each block (Fortin et al. 1984)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box

POINTS_A_BLOCK = 5  # As the paper asks of each of its blocks.
_FEWEST_BLOCKS = 9  # Three by three, to tell the corners, edges and middle apart.
_MOST_BLOCKS = 144  # Twelve by twelve, so that the counts stay legible in a chart.


class Coverage(NamedTuple):
    """(rows, columns) `counts`, and the (rows + 1, columns + 1, 2) `corners` of the blocks."""

    counts: Array
    corners: Array

    @property
    def middles(self) -> Array:
        return (self.corners[1:, 1:] + self.corners[:-1, :-1]) / 2


def coverage(source: Array, domain: Box) -> Coverage:
    """In nearly square blocks, so many that an even spread would put about five points in each."""
    blocks = np.clip(len(source) / POINTS_A_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS)
    columns = int(np.clip(round(np.sqrt(blocks * domain.width / domain.height)), 2, blocks // 2))
    rows = max(round(blocks / columns), 2)
    corners = domain.lattice(columns + 1, rows + 1)
    edges = [corners[:, 0, 1], corners[0, :, 0]]
    return Coverage(np.histogram2d(source[:, 1], source[:, 0], edges)[0].astype(int), corners)
