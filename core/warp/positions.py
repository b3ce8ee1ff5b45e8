"""The source position of every output pixel, from the true inverse at as few nodes as will do.

The output is cut into square cells. The inverse is solved at a cell's corners, at the middles of
its sides and at its centre. If the corners alone predict the other five nodes well, the cell is
done and is interpolated from all nine. Otherwise it is split in four, down to single pixels. So
the work goes to kinks, relief and folds, and a smooth warp costs one node in 1,024 pixels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Box, is_finite, lengths
from ..geometry.lattice import CELL_CORNERS
from ..lazy_scipy import spatial
from ..progress import Progress
from .cells import LARGEST_SIDE, Cells, PositionField
from .footprint import Footprint
from .nodes import Guesses, NodeSolver
from .windows import Window

FIRST_SIDE = 128
"""Cells start this large, and are always split once, since a cell is judged by its parent too."""
_MOST_CELLS = 40_000  # At once, which bounds the memory.
_LARGE_IMAGE = 4e6  # Pixels. A smaller image keeps double precision, as it would gain little time.
# In pixels. It stands in for 0, which the nodes' own rounding could never meet.
_FINEST_TOLERANCE = 1e-4

# Of the tolerance, for the test. A kink near a node hides part of its error from it.
_ERROR_SHARE = 0.7
_ROUNDING_SHARE = 0.05  # Of the tolerance: what single precision may use up.
# Without kinks, the nine nodes leave a quarter of the error that the test finds from the corners.
_SMOOTH_SHARE = 0.4

# Against a wobble in step with the nodes, large cells are also probed at a place between them.
_PROBE = np.array([0.69, 0.28])
_SMALLEST_PROBED = 32  # Side in pixels. Smaller cells are many, and their ancestors were probed.
_PROBE_WEIGHT = 2.5  # All nine nodes predict the probe, so it should miss by far less.
# A smooth error falls to a quarter at each split. A cell far better than that was lucky.
_INHERITED_SHARE = 0.2
_SMALLEST_INHERITING = 8  # Side in pixels. Below it, a kink would split all its smooth neighbours.

_SHEET_JUMP = 0.03  # Near a fold, a node this many cell sides off may lie on another sheet.
# In gaps between control points. A narrow fold is a sliver between a few of them.
_FOLD_REACH = 2.0
_LEAST_FOLD_REACH = 150.0  # In source pixels, for dense points, among which a fold spans many gaps.
_FOLD_SQUARE = 8  # Pixels: how finely the overlap of a wide fold is marked.
_FOLD_CELLS = 150  # Across the image: how finely that overlap is searched for islands.
# Of that side. Finer cells follow their parent's sheet, since searching is slow.
_SEARCHED_SHARE = 0.25

_NEW_ROWS, _NEW_COLS = np.array([0, 1, 1, 1, 2]), np.array([1, 0, 1, 2, 1])
_NEW = np.column_stack([_NEW_COLS, _NEW_ROWS])


@dataclass(frozen=True, eq=False)
class PositionSolver:
    """Positions are in pixels, and the nodes are the centres of output pixels.

    `landmarks` are (N, 2, 2) pairs of an output and a source position where the warp may bend
    sharply between nodes: the control points.
    `folds` are (K, 2) source positions in folds, which may be too narrow for the footprint to show.
    """

    nodes: NodeSolver
    source: Box
    footprint: Footprint
    landmarks: Array
    folds: Array
    tolerance: float
    is_smooth: bool

    def solve(self, window: Window, progress: Progress) -> PositionField:
        """A pixel's position does not depend on the window, so separate runs join exactly."""
        return _Refinement(self, window, progress).run()

    def is_near_fold(self, sources: Array) -> Array:
        """A narrow fold is a sliver between control points, so it reaches about as far as they."""
        if not len(self.folds):
            return np.zeros(len(sources), dtype=bool)
        spacing = np.sqrt(self.source.width * self.source.height / max(len(self.landmarks), 1))
        reach = max(_FOLD_REACH * spacing, _LEAST_FOLD_REACH)
        return spatial.cKDTree(self.folds).query(sources)[0] < reach


class _Refinement:
    def __init__(self, solver: PositionSolver, window: Window, progress: Progress) -> None:
        self._solver, self._window, self._progress = solver, window, progress
        self._tolerance = max(solver.tolerance, _FINEST_TOLERANCE)
        self._frame = window.grown(FIRST_SIDE).aligned(FIRST_SIDE)
        self._covered = solver.footprint.covered(self._frame, LARGEST_SIDE)
        self._overlapped = solver.footprint.overlapped(self._frame, _FOLD_SQUARE)
        self._reduction = max(solver.footprint.reduction)
        size = np.sqrt(solver.source.width * solver.source.height) / self._reduction
        self._fold_side = max(size / _FOLD_CELLS, _FOLD_SQUARE)
        # In a large image, the last few pixels beside the edge of a sheet are not worth a search.
        self._search_side = self._fold_side * _SEARCHED_SHARE
        self._finished: list[Cells] = []

    def run(self) -> PositionField:
        frame = self._frame
        cols = np.arange(frame.col, frame.col + frame.width, FIRST_SIDE)
        rows = np.arange(frame.row, frame.row + frame.height, FIRST_SIDE)
        origins = np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2)
        cells = Cells(FIRST_SIDE, origins, origins)
        cells = cells.where(cells.touch(self._window) & self._is_covered(cells))
        if len(cells.origins):
            self._refine(self._with_corners(cells), np.zeros(len(cells.origins)))
        # Single precision halves the memory that every later step goes through.
        source = self._solver.source
        is_enough = np.spacing(np.float32(source.size)) <= _ROUNDING_SHARE * self._tolerance
        single = is_enough and source.width * source.height > _LARGE_IMAGE
        return PositionField(self._finished, np.float32 if single else np.float64)

    def _with_corners(self, cells: Cells) -> Cells:
        pixels = (cells.origins[:, None] + cells.side * CELL_CORNERS).reshape(-1, 2)
        first, copies = _distinct(self._keys(pixels))
        goals = pixels[first] + 0.5
        predicted, slopes = self._solver.footprint.estimate(goals)
        predicted[self._in_fold(Cells(1, pixels[first], goals))] = np.nan
        nodes = self._solve_nodes(Guesses(goals, predicted, slopes), cells.side)[copies]
        return cells._replace(nodes=nodes.reshape(-1, 2, 2, 2))

    def _refine(self, cells: Cells, inherited: Array) -> None:
        """`inherited` is the error that each cell's parent leads one to expect in it."""
        if len(inherited) > _MOST_CELLS:
            families = self._families(cells)
            half = int(np.searchsorted(families, families[len(families) // 2]))
            for part in slice(half), slice(half, None):
                self._refine(cells.where(part), inherited[part])
            return
        if not len(inherited):
            return
        in_fold = self._in_fold(cells)
        cells, error = self._with_middles(cells, in_fold & (cells.side >= self._search_side))
        if cells.side >= _SMALLEST_PROBED:
            error = np.maximum(error, _PROBE_WEIGHT * self._probe_error(cells))
        if self._solver.is_smooth:
            error = _SMOOTH_SHARE * error
        split = np.ones(len(error), dtype=bool)
        if cells.side <= LARGEST_SIDE:
            worst = np.maximum(np.maximum(error, inherited), self._landmark_error(cells))
            done = (worst <= _ERROR_SHARE * self._tolerance) | (cells.side == 2)
            done &= ~in_fold | (cells.side <= self._fold_side)
            matters = ~self._is_off_image(cells, worst)
            self._finished.append(cells.where(done & matters))
            split = ~done & matters
        if split.any():
            children = cells.where(split).quarters()
            wanted = self._is_covered(children)
            share = _INHERITED_SHARE if children.side >= _SMALLEST_INHERITING else 0.0
            expected = np.repeat(np.nan_to_num(error[split]) * share, 4)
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
        families = np.repeat(self._families(cells), len(_NEW))
        first, copies = _distinct(families * 2 * self._frame.area + self._keys(pixels))
        slopes = Cells(side, origins, nodes).slopes()
        guesses = Guesses(pixels[first] + 0.5, starts[first], slopes[first // len(_NEW)])
        solved = self._solve_nodes(guesses, side)[copies].reshape(predicted.shape)
        nodes[:, _NEW_ROWS, _NEW_COLS] = solved
        return Cells(side, origins, nodes), lengths(solved - predicted).max(axis=1)

    def _solve_nodes(self, guesses: Guesses, side: int) -> Array:
        nodes = self._solver.nodes
        solved = nodes.quickly(guesses, self._tolerance, self._progress)
        if side >= self._search_side:
            jump = max(_SHEET_JUMP * side * self._reduction, self._tolerance)
            doubtful = np.flatnonzero(lengths(solved - guesses.predicted) > jump)
            solved[doubtful[self._solver.is_near_fold(solved[doubtful])]] = np.nan
        missing = ~is_finite(solved)
        solved[missing] = nodes.exactly(guesses.goals[missing], self._progress)
        return solved

    def _probe_error(self, cells: Cells) -> Array:
        goals = cells.origins + _PROBE * cells.side + 0.5
        guesses = Guesses(goals, cells.at(_PROBE), cells.slopes())
        return self._solver.nodes.misses(guesses, self._progress)

    def _landmark_error(self, cells: Cells) -> Array:
        """How far each cell's nine nodes miss the landmarks inside it."""
        error = np.zeros(len(cells.origins))
        output, source = self._solver.landmarks.transpose(1, 0, 2)
        pixels = output - 0.5
        frame = self._frame
        near = Box(*frame[:2], frame.col + frame.width, frame.row + frame.height).contains(pixels)
        homes = (pixels[near] // cells.side).astype(int) * cells.side
        owner, mark = _matches(self._keys(cells.origins), self._keys(homes))
        interpolated = cells.where(owner).at((pixels[near] - homes)[mark] / cells.side)
        np.fmax.at(error, owner, lengths(interpolated - source[near][mark]))
        return error

    def _is_off_image(self, cells: Cells, error: Array) -> Array:
        nodes = cells.nodes.reshape(-1, 9, 2).transpose(1, 0, 2).copy()
        low, high = np.fmin.reduce(nodes), np.fmax.reduce(nodes)
        margin = np.where(np.isfinite(error), 1 + 2 * error, cells.side * self._reduction)[:, None]
        box = self._solver.source
        near = (high + margin >= box[:2]) & (low - margin <= box[2:])
        return ~(near[:, 0] & near[:, 1])

    def _is_covered(self, cells: Cells) -> Array:
        return self._touches(cells, self._covered, LARGEST_SIDE)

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

    def _families(self, cells: Cells) -> Array:
        """Which of the first cells each one lies in. They come in that order.

        Nodes are shared only within a family. So no cell depends on which others are being solved.
        """
        return self._keys(cells.origins // FIRST_SIDE * FIRST_SIDE)

    def _keys(self, pixels: Array) -> Array:
        col, row = (pixels - self._frame[:2]).T
        return row * (self._frame.width + 1) + col


def _distinct(keys: Array) -> tuple[Array, Array]:
    """Where each distinct key first occurs, and which of those each key is."""
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _matches(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """The positions in the distinct `keys` and in `wanted` of the values that both hold."""
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    present = np.flatnonzero(keys[found] == wanted)
    return found[present], present
