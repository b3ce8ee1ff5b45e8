"""Finding the regular grid on which some points were laid."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..errors import PointsError
from ..geometry import Array, lengths
from ..lazy_scipy import spatial
from .polynomials import PolynomialMapping, term_count

ON_NODE = 0.03
"""A point within this share of a cell from a node stands for that node."""
_LEAST_ON_NODES = 0.7  # Share of the points. The rest may have been added by hand.
_MOST_NODES_A_POINT = 12  # For few points, which would all lie on some grid if it were fine enough.
_SAME_STEP = 0.06  # Of a step's length: twice `ON_NODE`, since both of its ends may be off.
_LEAST_VOTES = 0.2  # For each point. A full grid gives 2, and scattered points next to none.
_CANDIDATES = 300  # Points sampled for their steps, which bounds the time.
_NEIGHBOURS = 48  # Of each: a block of 7 × 7 nodes, which shows both steps of an oblong grid.
_SEEDS = 5  # Central points from which the grid is grown in turn, as one may be off it.
_HOPELESS = 0.4  # Share near a node, below which a try is given up: every fold of a ranking tries.
_ENOUGH_TO_TELL = 12  # Points, of which so few are then hardly ever near by chance on a true grid.
_ROUNDING = 2e-5  # A misfit below this share of a cell calls for no higher degree.


class Lattice(NamedTuple):
    """`to_index` takes target positions to columns and rows, which are whole at the nodes."""

    to_index: PolynomialMapping

    @classmethod
    def upright(cls, origin: Array, spacing: Array) -> Lattice:
        return cls(PolynomialMapping(origin, spacing, 1, np.array([[0.0, 0], [1, 0], [0, 1]])))

    @property
    def spacing(self) -> Array:
        """(2,) length of a step from column to column, and from row to row."""
        return lengths(np.linalg.inv(self.to_index.linear).T)

    def on_nodes(self, points: Array) -> Array:
        index = self.to_index(points)
        return lengths(index - index.round()) < ON_NODE

    def holds(self, points: Array) -> bool:
        """Whether the points are, for the most part, its nodes, and more than chance made them."""
        found = self.on_nodes(points)
        index = self.to_index(points[found]).round()
        if found.sum() < max(4, _LEAST_ON_NODES * len(points)):
            return False
        cells = np.prod(np.ptp(index, axis=0) + 1)
        return bool(len(points) > 30 or cells <= _MOST_NODES_A_POINT * len(points))


def find_lattice(points: Array) -> Lattice | None:
    """The grid may be turned, and a little bent, as one laid in another CRS is. None if there is
    none. Nodes may be missing, and some points may lie off it.
    """
    tree = spatial.cKDTree(points)
    steps = _steps(points, tree)
    if steps is None:
        return None
    central = np.argsort(lengths(points - np.median(points, axis=0)), kind="stable")
    # Steps between the nodes that are left may be multiples of the grid's, or its diagonals.
    diagonals = steps @ np.array([[1, 1], [-1, 1]]) / 2
    for trial in (steps, steps * [0.5, 1], steps * [1, 0.5], diagonals):
        for seed in central[:_SEEDS]:
            lattice = _grow(points, points[seed], trial)
            if lattice is not None and lattice.holds(points):
                return lattice
    return None


def _steps(points: Array, tree: spatial.cKDTree) -> Array | None:
    """(2, 2) columns: the two commonest short steps between points, near right angles."""
    chosen = points[:: 1 + len(points) // _CANDIDATES]
    ranks = list(range(2, min(len(points), _NEIGHBOURS) + 1))
    moves = (points[tree.query(chosen, ranks)[1]] - chosen[:, None]).reshape(-1, 2)
    moves = np.vstack([moves, -moves])
    moves = moves[lengths(moves) > 0]
    moves_tree = spatial.cKDTree(moves)
    candidates = moves[:: 1 + len(moves) // (5 * _CANDIDATES)]
    reach = _SAME_STEP * lengths(candidates).clip(max=np.median(tree.query(chosen, [2])[0]))
    votes = moves_tree.query_ball_point(candidates, reach, return_length=True)
    steps: list[Array] = []
    for _ in range(2):
        if steps:
            cosines = np.abs(candidates @ steps[0]) / lengths(candidates) / lengths(steps[0])
            votes = np.where(cosines < 0.25, votes, 0)
        if votes.max() < _LEAST_VOTES * len(chosen):
            return None
        common = np.flatnonzero(votes >= 0.4 * votes.max())
        best = common[np.argmin(lengths(candidates[common]))]
        alike = moves_tree.query_ball_point(candidates[best], reach[best])
        steps.append(np.median(moves[alike], axis=0))
    steps.sort(key=lambda step: -abs(step[0]) / math.hypot(*step))
    return np.column_stack([step * np.sign(step[axis] or 1) for axis, step in enumerate(steps)])


def _grow(points: Array, seed: Array, steps: Array) -> Lattice | None:
    """Number the nodes outwards from `seed`, refitting the grid so that errors do not add up."""
    index = (points - seed) @ np.linalg.inv(steps).T
    distance, reach, lattice = lengths(index), 2.5, None
    while True:
        within = distance <= reach
        near = within & (lengths(index - index.round()) < 0.15)
        if within.sum() >= _ENOUGH_TO_TELL and near.sum() < _HOPELESS * within.sum():
            return None
        lattice = _fit(points[near], index[near].round()) or lattice
        if lattice is not None:
            index = lattice.to_index(points)
        if reach > distance.max():
            break
        reach *= 1.6
    # Points that are near a node without being one have pulled at the grid.
    for limit in (0.08, ON_NODE, ON_NODE / 4):
        misfit = lengths(index - index.round())
        near = misfit < min(max(limit, 3 * float(np.median(misfit))), 0.15)
        lattice = _fit(points[near], index[near].round()) or lattice
        if lattice is not None:
            index = lattice.to_index(points)
    return lattice


def _fit(points: Array, index: Array) -> Lattice | None:
    """Of the lowest degree that does nearly as well as any. None if the nodes are in one line."""
    if len(index) < 3 or np.linalg.matrix_rank(index - index[0]) < 2:
        return None
    best, least = None, math.inf
    for degree in (1, 2, 3):
        if len(points) < (3 if degree == 1 else 1.5 * term_count(degree)) or least < _ROUNDING:
            break
        try:
            to_index = PolynomialMapping.fit(points, index, degree)
        except PointsError:
            break
        misfit = float(np.median(lengths(to_index(points) - index)))
        if misfit < least / 3:
            best, least = Lattice(to_index), misfit
    return best
