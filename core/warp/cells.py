"""Square cells of output pixels with source positions at their nodes, and the pixels between."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..geometry import Array
from ..geometry.lattice import CELL_CORNERS
from .windows import Window

LARGEST_SIDE = 64
"""Of a finished cell, in pixels."""


class Cells(NamedTuple):
    """Squares of `side` pixels, whose (N, 2) `origins`, as col and row, are multiples of it.

    `nodes` is (N, 2, 2, 2) for the corners, or (N, 3, 3, 2) with the middles.
    """

    side: int
    origins: Array
    nodes: Array

    def where(self, chosen: Array | slice) -> Cells:
        return Cells(self.side, self.origins[chosen], self.nodes[chosen])

    def touch(self, window: Window) -> Array:
        col, row = self.origins.T
        across = (col > window.col - self.side) & (col < window.col + window.width)
        return across & (row > window.row - self.side) & (row < window.row + window.height)

    def slopes(self) -> Array:
        """(N, 2, 2) source pixels per output pixel, across the middle."""
        nodes = self.nodes
        rises = [nodes[:, 1, 2] - nodes[:, 1, 0], nodes[:, 2, 1] - nodes[:, 0, 1]]
        return np.stack(rises, axis=-1) / self.side

    def at(self, shares: Array) -> Array:
        """(N, 2) positions at (2,) or (N, 2) shares of the side, across and down."""
        across, down = _hats(shares.T)
        weights = (down[..., :, None] * across[..., None, :]).reshape(-1, 1, 9)
        return (weights @ self.nodes.reshape(-1, 9, 2))[:, 0]

    def quarters(self) -> Cells:
        side, origins, nodes = self
        corners = np.stack([nodes[:, row : row + 2, col : col + 2] for col, row in CELL_CORNERS], 1)
        origins = origins[:, None] + side // 2 * CELL_CORNERS
        return Cells(side // 2, origins.reshape(-1, 2), corners.reshape(-1, 2, 2, 2))


@dataclass(frozen=True, eq=False)
class PositionField:
    """Finished `cells`, and the float type in which their pixels' positions are precise enough."""

    cells: list[Cells]
    dtype: Any

    def over(self, window: Window) -> Array | None:
        """(2, rows, cols) source col and row, NaN for no position. None if no pixel has one."""
        found = [cells.where(np.flatnonzero(cells.touch(window))) for cells in self.cells]
        found = [cells for cells in found if len(cells.origins)]
        if not found:
            return None
        frame = window.aligned(LARGEST_SIDE)
        positions = self._largest([cells for cells in found if cells.side == LARGEST_SIDE], frame)
        for side, origins, nodes in (cells for cells in found if cells.side < LARGEST_SIDE):
            col, row = ((origins - frame[:2]) // side).T
            squares = positions.reshape(2, frame.height // side, side, frame.width // side, side)
            squares[:, row, :, col, :] = self._pixels(nodes, side)
        return positions[(slice(None), *window.slices_in(frame))]

    def _largest(self, found: list[Cells], frame: Window) -> Array:
        """(2, rows, cols), NaN outside the cells. They hold most pixels, so they go by rows."""
        side = LARGEST_SIDE
        lattice = np.full((2, frame.height // side, 3, frame.width // side, 3), np.nan)
        for _, origins, nodes in found:
            col, row = ((origins - frame[:2]) // side).T
            lattice[:, row, :, col, :] = nodes.transpose(0, 3, 1, 2)
        weights = _hats(np.arange(side) / side)
        lines = (lattice.reshape(-1, 3) @ weights.T).reshape(-1, 3, frame.width)
        positions = weights.astype(self.dtype) @ lines.astype(self.dtype)
        return positions.reshape(2, frame.height, frame.width)

    def _pixels(self, nodes: Array, side: int) -> Array:
        """(N, 3, 3, 2) nodes to (N, 2, side, side) pixels."""
        planes = nodes.transpose(0, 3, 1, 2)
        if side == 2:
            return planes[:, :, :2, :2]
        weights = _hats(np.arange(side) / side)
        lines = (planes.reshape(-1, 3) @ weights.T).reshape(len(nodes), 2, 3, side)
        return weights.astype(self.dtype) @ lines.astype(self.dtype)


def _hats(shares: Array) -> Array:
    """(..., 3) weights of a cell's three nodes along one axis, at shares of its side."""
    return np.maximum(1 - np.abs(2 * shares[..., None] - np.arange(3)), 0)
