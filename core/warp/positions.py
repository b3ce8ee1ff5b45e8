"""The source position of every output pixel, from the true inverse at as few nodes as will do.

The output is cut into square cells. The inverse is solved at a cell's corners, at the middles of
its sides and at its centre. If the corners alone predict the other five nodes well, the cell is
done and is interpolated from all nine. Otherwise it is split in four, down to single pixels. So
the work goes to kinks, relief and folds, and a smooth warp costs one node in 1,024 pixels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, is_finite, lengths
from ..lattice import CELL_CORNERS
from ..progress import Progress
from .footprint import Footprint
from .windows import Window

Function = Callable[[Array], Array]

FIRST_SIDE = 128
"""Cells start this large, and are always split once: a cell is judged by its parent too."""
_LARGEST_SIDE = 64
_FOLD_SQUARE = 8
_FOLD_CELLS = 150  # Across the image: how fine the search for islands of another sheet is.
_MOST_CELLS = 40_000  # At once, which bounds the memory.
_NODES_PER_CALL = 4096  # Between two looks at the cancel button.
_CORRECTIONS = 4
_SURPRISE = 0.03  # A node that far from its prediction, in cell sides, may be on another sheet.
_ERROR_SHARE = 0.7  # Of the tolerance. A kink near a node hides half of its error from the test.
_PROBE, _PROBED_SIDE = np.array([0.69, 0.28]), 32
_PROBE_WEIGHT = 2.5  # All nine nodes predict the probe, so it should miss by far less.
_FINEST_TOLERANCE = 1e-4

_NEW_ROWS, _NEW_COLS = np.array([0, 1, 1, 1, 2]), np.array([1, 0, 1, 2, 1])
_NEW = np.column_stack([_NEW_COLS, _NEW_ROWS])


class Cells(NamedTuple):
    """Squares of `side` pixels. `origins` is (N, 2) as col and row, and `nodes` (N, k, k, 2)."""

    side: int
    origins: Array
    nodes: Array

    def where(self, chosen: Array | slice) -> Cells:
        return Cells(self.side, self.origins[chosen], self.nodes[chosen])

    def touch(self, window: Window) -> Array:
        first, size = np.array(window[:2]), np.array(window[2:])
        overlap = (self.origins + self.side > first) & (self.origins < first + size)
        return overlap[:, 0] & overlap[:, 1]


@dataclass(frozen=True, eq=False)
class PositionField:
    """Finished cells, with 3 × 3 nodes each. Their origins are multiples of their side."""

    cells: list[Cells]

    def over(self, window: Window) -> Array | None:
        """(2, rows, cols) source col and row, NaN for no position. None if no pixel has one."""
        found = [cells.where(cells.touch(window)) for cells in self.cells]
        found = [cells for cells in found if len(cells.origins)]
        if not found:
            return None
        frame = _aligned(window, _LARGEST_SIDE)
        positions = _render_largest(
            [cells for cells in found if cells.side == _LARGEST_SIDE], frame
        )
        for side, origins, nodes in (cells for cells in found if cells.side < _LARGEST_SIDE):
            col, row = ((origins - frame[:2]) // side).T
            squares = positions.reshape(2, frame.height // side, side, frame.width // side, side)
            squares[:, row, :, col, :] = _interpolate(nodes, side)
        return positions[(slice(None), *window.slices_in(frame))]


@dataclass(frozen=True, eq=False)
class PositionSolver:
    """Positions are in pixels, and the nodes are the centres of output pixels.

    `inverse` is the true inverse. `forward` is given where it is the cheap
    direction: one call of it then corrects a predicted node. `landmarks` are (N, 2, 2) pairs of an
    output and a source position where the warp may bend sharply between nodes: the control points.
    """

    inverse: Function
    forward: Function | None
    source: Box
    footprint: Footprint
    landmarks: Array
    tolerance: float

    def solve(self, window: Window, progress: Progress) -> PositionField:
        """A pixel's position does not depend on the window, so separate runs join exactly."""
        return _Refinement(self, window, progress).run()


class _Refinement:
    def __init__(self, solver: PositionSolver, window: Window, progress: Progress) -> None:
        self._solver, self._window, self._progress = solver, window, progress
        self._tolerance = max(solver.tolerance, _FINEST_TOLERANCE)
        self._frame = _aligned(window.grown(FIRST_SIDE), FIRST_SIDE)
        self._covered = solver.footprint.covered(self._frame, _LARGEST_SIDE)
        self._overlapped = solver.footprint.overlapped(self._frame, _FOLD_SQUARE)
        self._reduction = max(solver.footprint.reduction)
        size = np.sqrt(solver.source.width * solver.source.height) / self._reduction
        self._fold_side = max(size / _FOLD_CELLS, _FOLD_SQUARE)
        self._finished: list[Cells] = []

    def run(self) -> PositionField:
        frame = self._frame
        cols = np.arange(frame.col, frame.col + frame.width, FIRST_SIDE)
        rows = np.arange(frame.row, frame.row + frame.height, FIRST_SIDE)
        origins = np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2)
        cells = Cells(FIRST_SIDE, origins, origins)
        cells = cells.where(self._is_wanted(cells))
        if len(cells.origins):
            self._refine(self._with_corners(cells), np.zeros(len(cells.origins)))
        return PositionField(self._finished)

    def _with_corners(self, cells: Cells) -> Cells:
        pixels = (cells.origins[:, None] + cells.side * CELL_CORNERS).reshape(-1, 2)
        first, copies = self._distinct(pixels)
        goals = pixels[first] + 0.5
        predicted, slopes = self._solver.footprint.estimate(goals)
        predicted[copies[np.repeat(self._in_fold(cells), 4)]] = np.nan
        nodes = self._solve_nodes(goals, predicted, slopes, cells.side)[copies]
        return cells._replace(nodes=nodes.reshape(-1, 2, 2, 2))

    def _refine(self, cells: Cells, inherited: Array) -> None:
        """`inherited` is the error that each cell's parent leads one to expect in it."""
        if len(inherited) > _MOST_CELLS:
            for part in slice(len(inherited) // 2), slice(len(inherited) // 2, None):
                self._refine(cells.where(part), inherited[part])
            return
        if not len(inherited):
            return
        in_fold = self._in_fold(cells)
        cells, error = self._with_middles(cells, in_fold)
        if cells.side >= _PROBED_SIDE:
            error = np.maximum(error, _PROBE_WEIGHT * self._probe_error(cells))
        split = np.ones(len(error), dtype=bool)
        if cells.side <= _LARGEST_SIDE:
            worst = np.maximum(np.maximum(error, inherited), self._landmark_error(cells))
            done = (worst <= _ERROR_SHARE * self._tolerance) | (cells.side == 2)
            done &= ~in_fold | (cells.side <= self._fold_side)
            matters = ~self._is_off_image(cells, worst)
            self._finished.append(cells.where(done & matters))
            split = ~done & matters
        if split.any():
            children = _quarters(cells.where(split))
            wanted = self._is_wanted(children)
            # A smooth error falls to a quarter. A cell that seems much better than that was lucky.
            expected = np.repeat(np.nan_to_num(error[split]) / 8, 4)
            self._refine(children.where(wanted), expected[wanted])

    def _with_middles(self, cells: Cells, in_fold: Array) -> tuple[Cells, Array]:
        """The cells with 3 × 3 nodes, and how far off their corners' prediction was."""
        side, origins, corners = cells
        nodes = np.empty((len(origins), 3, 3, 2))
        nodes[:, ::2, ::2] = corners
        nodes[:, ::2, 1] = (corners[:, :, 0] + corners[:, :, 1]) / 2
        nodes[:, 1] = (nodes[:, 0] + nodes[:, 2]) / 2
        predicted = nodes[:, _NEW_ROWS, _NEW_COLS]
        starts = np.where(in_fold[:, None, None], np.nan, predicted).reshape(-1, 2)
        pixels = (origins[:, None] + side // 2 * _NEW).reshape(-1, 2)
        first, copies = self._distinct(pixels)
        slopes = _slopes(Cells(side, origins, nodes))
        solved = self._solve_nodes(pixels[first] + 0.5, starts[first], slopes[first // 5], side)[
            copies
        ].reshape(predicted.shape)
        nodes[:, _NEW_ROWS, _NEW_COLS] = solved
        return Cells(side, origins, nodes), lengths(solved - predicted).max(axis=1)

    def _solve_nodes(self, goals: Array, predicted: Array, slopes: Array, side: int) -> Array:
        solved, forward = np.full_like(goals, np.nan), self._solver.forward
        if forward is not None:
            for some in self._batches(np.arange(len(goals))):
                solved[some] = self._correct(forward, goals[some], predicted[some], slopes[some])
        surprise = max(_SURPRISE * side * self._reduction, self._tolerance)
        for some in self._batches(np.flatnonzero(~(lengths(solved - predicted) <= surprise))):
            solved[some] = self._solver.inverse(goals[some])
        return solved

    def _batches(self, indices: Array) -> Iterator[Array]:
        for start in range(0, len(indices), _NODES_PER_CALL):
            self._progress.check()
            yield indices[start : start + _NODES_PER_CALL]

    def _correct(self, forward: Function, goals: Array, predicted: Array, slopes: Array) -> Array:
        """Newton's method with each cell's own slopes. NaN where it does not settle at once."""
        position, solved = predicted.copy(), np.full_like(goals, np.nan)
        active = np.flatnonzero(is_finite(position))
        for _ in range(_CORRECTIONS):
            if not len(active):
                break
            misfit = goals[active] - forward(position[active])
            step = _times(slopes[active], misfit)
            position[active] += step
            # The step leaves only a small share of itself as an error.
            settled = lengths(step) <= self._tolerance
            solved[active[settled]] = position[active[settled]]
            active = active[~settled & is_finite(step)]
        return solved

    def _probe_error(self, cells: Cells) -> Array:
        """The error at one place between the nodes, which catches a wobble in step with them."""
        across, down = _hats(_PROBE)
        predicted = np.einsum("r,nrck,c->nk", down, cells.nodes, across)
        goals, forward = cells.origins + _PROBE * cells.side + 0.5, self._solver.forward
        error = np.empty(len(goals))
        for some in self._batches(np.arange(len(goals))):
            if forward is None:
                error[some] = lengths(self._solver.inverse(goals[some]) - predicted[some])
            else:
                misfit = forward(predicted[some]) - goals[some]
                error[some] = lengths(_times(_slopes(cells.where(some)), misfit))
        return error

    def _landmark_error(self, cells: Cells) -> Array:
        """How far each cell's nine nodes miss the landmarks inside it."""
        error = np.zeros(len(cells.origins))
        output, source = self._solver.landmarks.transpose(1, 0, 2)
        pixels = output - 0.5
        frame = self._frame
        near = Box(*frame[:2], frame.col + frame.width, frame.row + frame.height).contains(pixels)
        homes = (pixels[near] // cells.side).astype(int) * cells.side
        owner, mark = _matches(self._keys(cells.origins), self._keys(homes))
        across, down = _hats((pixels[near] - homes)[mark].T / cells.side)
        interpolated = np.einsum("nr,nrck,nc->nk", down, cells.nodes[owner], across)
        np.fmax.at(error, owner, lengths(interpolated - source[near][mark]))
        return error

    def _is_off_image(self, cells: Cells, error: Array) -> Array:
        nodes = cells.nodes.reshape(-1, 9, 2).transpose(1, 0, 2).copy()
        low, high = np.fmin.reduce(nodes), np.fmax.reduce(nodes)
        margin = np.where(np.isfinite(error), 1 + 2 * error, cells.side * self._reduction)[:, None]
        box = self._solver.source
        near = (high + margin >= box[:2]) & (low - margin <= box[2:])
        return ~(near[:, 0] & near[:, 1])

    def _is_wanted(self, cells: Cells) -> Array:
        # A shared node is solved from the cell to its left or above, which must therefore be there.
        col, row, width, height = self._window
        side = cells.side
        wanted = cells.touch(Window(col - side, row - side, width + side, height + side))
        return wanted & self._touches(cells, self._covered, _LARGEST_SIDE)

    def _in_fold(self, cells: Cells) -> Array:
        """There a prediction could lead to a sheet other than the one that the inverse takes."""
        return self._touches(cells, self._overlapped, _FOLD_SQUARE)

    def _touches(self, cells: Cells, marked: Array, square: int) -> Array:
        """Which cells meet a marked one of the squares that the frame is cut into."""
        count = max(cells.side // square, 1)
        rows, cols = marked.shape
        if not marked.any():
            return np.zeros(len(cells.origins), dtype=bool)
        pooled = marked.reshape(rows // count, count, cols // count, count).any(axis=(1, 3))
        col, row = ((cells.origins - self._frame[:2]) // (square * count)).T
        return pooled[row, col]

    def _distinct(self, pixels: Array) -> tuple[Array, Array]:
        """Where each distinct pixel first occurs, and which of those each pixel is."""
        return np.unique(self._keys(pixels), return_index=True, return_inverse=True)[1:]

    def _keys(self, pixels: Array) -> Array:
        col, row = (pixels - self._frame[:2]).T
        return row * (self._frame.width + 1) + col


def _matches(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """The positions in the distinct `keys` and in `wanted` of the values that both hold."""
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    present = np.flatnonzero(keys[found] == wanted)
    return found[present], present


def _slopes(cells: Cells) -> Array:
    """(N, 2, 2) source pixels per output pixel, across the middle of cells with 3 × 3 nodes."""
    nodes = cells.nodes
    rises = [nodes[:, 1, 2] - nodes[:, 1, 0], nodes[:, 2, 1] - nodes[:, 0, 1]]
    return np.stack(rises, axis=-1) / cells.side


def _times(matrices: Array, vectors: Array) -> Array:
    return matrices[:, :, 0] * vectors[:, :1] + matrices[:, :, 1] * vectors[:, 1:]


def _quarters(cells: Cells) -> Cells:
    side, origins, nodes = cells
    corners = np.stack(
        [nodes[:, row : row + 2, col : col + 2] for col, row in CELL_CORNERS], axis=1
    )
    origins = origins[:, None] + side // 2 * CELL_CORNERS
    return Cells(side // 2, origins.reshape(-1, 2), corners.reshape(-1, 2, 2, 2))


def _render_largest(found: list[Cells], frame: Window) -> Array:
    """(2, rows, cols), NaN outside the cells. Most pixels are in them, so they go by whole rows."""
    side = _LARGEST_SIDE
    lattice = np.full((2, frame.height // side, 3, frame.width // side, 3), np.nan)
    for _, origins, nodes in found:
        col, row = ((origins - frame[:2]) // side).T
        lattice[:, row, :, col, :] = nodes.transpose(0, 3, 1, 2)
    weights = _hats(np.arange(side) / side)
    lines = (lattice.reshape(-1, 3) @ weights.T).reshape(-1, 3, frame.width)
    return (weights @ lines).reshape(2, frame.height, frame.width)


def _interpolate(nodes: Array, side: int) -> Array:
    """(N, 3, 3, 2) nodes to (N, 2, side, side) pixels."""
    planes = nodes.transpose(0, 3, 1, 2)
    if side == 2:
        return planes[:, :, :2, :2]
    weights = _hats(np.arange(side) / side)
    return weights @ (np.ascontiguousarray(planes) @ weights.T)


def _hats(shares: Array) -> Array:
    """(..., 3) weights of a cell's three nodes along one axis, at shares of its side."""
    return np.maximum(1 - np.abs(2 * shares[..., None] - np.arange(3)), 0)


def _aligned(window: Window, side: int) -> Window:
    col, row = window.col // side * side, window.row // side * side
    right = -(-(window.col + window.width) // side) * side
    bottom = -(-(window.row + window.height) // side) * side
    return Window(col, row, right - col, bottom - row)
