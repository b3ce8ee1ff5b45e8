"""The meshwise linear correction (Nasu et al. 1984): regular on the reference, bilinear inside."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import LimitError, OptionError
from ..geometry import Array, Box
from ..geometry.lattice import CELL_CORNERS, bilinear, bilinear_weights
from ..interpolation.mesh_lattice import Lattice, find_lattice
from ..interpolation.polynomials import PolynomialMapping
from ..lazy_scipy import sparse, sparse_linalg
from ..mapping import Fact, Mapping
from ..observations import Observations
from ..progress import Progress
from ..support.storage import stored
from .base import Model
from .options import option

MAX_NODES = 250_000  # Bounds the time and memory of the sparse factorisation.
# A point's variance against a bending energy whose unit is the cell: it is met exactly.
_SLACK_ON_NODE = 1e-9
_SLACK_OFF_NODE = 0.01  # The same between nodes, where a bilinear cell cannot meet every point.
_TENSION = 1e-3  # Keeps nodes far from every point from following a slope for ever.
# Without a grid: cells half as wide as the gaps, so few hold two points.
_NODES_A_SCATTERED_POINT = 4


@stored("mesh")
@dataclass(frozen=True, eq=False)
class MeshMapping(Mapping):
    """The affine `trend` plus (rows, columns, 2) `shifts` at the nodes, which begin at the index
    `corner`. The grid's bend is measured within `box` only, and is constant beyond it.
    """

    backward = True

    trend: PolynomialMapping
    to_index: PolynomialMapping
    box: tuple[float, ...]
    corner: Array
    shifts: Array
    findings: tuple[Fact, ...] = ()
    cautions: tuple[str, ...] = ()

    def __call__(self, points: Array) -> Array:
        return self.trend(points) + bilinear(self.shifts, self.index(points) - self.corner)

    def index(self, points: Array) -> Array:
        within = points.clip(self.box[:2], self.box[2:])
        return self.to_index(within) + (points - within) @ self.to_index.linear.T

    def facts(self) -> tuple[Fact, ...]:
        return self.findings

    def warnings(self) -> tuple[str, ...]:
        return self.cautions


@dataclass(frozen=True)
class Mesh(Model):
    name = "mesh"
    title = "Mesh"
    summary = (
        "For points that lie on a regular grid on the reference, as the dock's mesh mode and "
        "automatic matching lay them. The correction is bilinear in each cell, and missing or "
        "rejected nodes are filled from their neighbours. Use it after a parametric rectification."
    )
    cheap_to_swap = False
    maximum_points = MAX_NODES // 2
    refit_budget = 1_200  # Each fit searches for the grid again, and every report ranks it.

    origin: tuple[float, ...] | None = option(
        None,
        "text",
        "Origin of the mesh",
        "Any one node, as 'x, y' in the CRS of the fit. If empty, it is found from the points.",
        unit="target",
        advanced=True,
    )
    spacing: tuple[float, ...] | None = option(
        None,
        "text",
        "Spacing of the mesh",
        "The distance between nodes in the units of the fit's CRS: one number, or 'x, y'. If "
        "empty, it is found from the points.",
        unit="target",
        advanced=True,
    )

    def __post_init__(self) -> None:
        origin, spacing = _numbers(self.origin), _numbers(self.spacing)
        if origin is not None and len(origin) != 2:
            raise OptionError(f"origin is {self.origin!r}. Give one node's position, as x, y.")
        if spacing is not None and not (len(spacing) in (1, 2) and min(spacing) > 0):
            raise OptionError(f"spacing is {self.spacing!r}. Give one or two lengths above 0.")
        object.__setattr__(self, "origin", origin)
        object.__setattr__(self, "spacing", None if spacing is None else (spacing * 2)[:2])

    @property
    def interpolates(self) -> bool:
        return True

    def solve(self, observations: Observations, progress: Progress) -> MeshMapping:
        source, target = observations.source, observations.target
        lattice = self._lattice(target)
        progress.step(0.3)
        trend, box = PolynomialMapping.fit(target, source, 1), Box.around(target)
        index = lattice.to_index(target)
        # One ring of nodes beyond the points lets the correction level off outside them.
        corner = np.floor(index.min(axis=0) + 0.5) - 1
        counts = np.floor(index.max(axis=0) + 0.5) + 2 - corner
        if counts.prod() > MAX_NODES:
            raise LimitError(
                f"The mesh would have {counts[0]:,.0f} × {counts[1]:,.0f} nodes, over the limit of "
                f"{MAX_NODES:,}. Give a wider spacing, in the units of the fit's CRS."
            )
        on_node = lattice.on_nodes(target)
        nodes = np.unique(index[on_node].round(), axis=0, return_index=True)[1]
        slack = np.full(len(target), _SLACK_OFF_NODE)
        slack[np.flatnonzero(on_node)[nodes]] = _SLACK_ON_NODE
        spacing = lattice.spacing
        shifts = _fill(index - corner, source - trend(target), slack, counts.astype(int), spacing)

        columns, rows = (counts - 2).astype(int)
        findings = (
            Fact("Mesh", f"{columns} × {rows} nodes"),
            Fact("Nodes filled from their neighbours", str(columns * rows - len(nodes))),
            Fact("Spacing in x", float(spacing[0]), "target"),
            Fact("Spacing in y", float(spacing[1]), "target"),
        )
        mapping = MeshMapping(trend, lattice.to_index, tuple(box), corner, shifts, findings)
        if on_node.mean() > 0.5 or len(target) < 4:
            return mapping
        caution = (
            f"The points do not lie on {'this' if self.spacing else 'a'} regular grid on the "
            f"reference, so the nodes of a mesh of {columns} × {rows} were interpolated from them. "
            "For scattered points, auto, tps or triangles suit better."
        )
        return replace(mapping, cautions=(caution,))

    def _lattice(self, target: Array) -> Lattice:
        spacing = None if self.spacing is None else np.array(self.spacing)
        if spacing is not None and self.origin is not None:
            return Lattice.upright(np.array(self.origin), spacing)
        found = find_lattice(target)
        if found is not None:
            same_origin = self.origin is None or found.on_nodes(np.array([self.origin]))[0]
            if same_origin and (spacing is None or np.allclose(found.spacing, spacing, rtol=0.02)):
                return found
        if spacing is None:
            box = Box.around(target)
            nodes = min(len(target) * _NODES_A_SCATTERED_POINT, MAX_NODES / 2)
            side = np.sqrt(box.width * box.height / nodes)
            spacing = np.array([side, side]) if found is None else found.spacing
        if self.origin is not None:
            return Lattice.upright(np.array(self.origin), spacing)
        # The point that puts the most others on nodes.
        trials = [Lattice.upright(point, spacing) for point in target[:: 1 + len(target) // 20]]
        return max(trials, key=lambda trial: int(trial.on_nodes(target).sum()))


def _fill(positions: Array, shifts: Array, slack: Array, counts: Array, spacing: Array) -> Array:
    """(rows, columns, 2) values at the nodes: those of least bending that reproduce the points."""
    columns, rows = counts
    cell = np.minimum(positions.astype(np.intp), counts - 2)
    corners = (cell[:, None] + CELL_CORNERS) @ [1, columns]
    reading = sparse.csr_matrix(
        (bilinear_weights(positions - cell).ravel(), corners.ravel(), 4 * np.arange(len(cell) + 1)),
        shape=(len(cell), rows * columns),
    )
    width, height = spacing / np.sqrt(spacing.prod())

    def derivative(by_x: int, by_y: int) -> Any:
        along = sparse.kron(_differences(rows, by_y), _differences(columns, by_x))
        return along / (width**by_x * height**by_y)

    weights = {(2, 0): 1, (0, 2): 1, (1, 1): 2, (1, 0): _TENSION, (0, 1): _TENSION}
    bending = sparse.vstack([derivative(*order) * weight**0.5 for order, weight in weights.items()])
    weighted = reading.T.multiply(1 / slack).tocsr()
    normal = (bending.T @ bending + weighted @ reading).tocsc()
    factor = sparse_linalg.splu(normal, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return factor.solve(weighted @ shifts).reshape(rows, columns, 2)


def _differences(count: int, order: int) -> Any:
    matrix = sparse.identity(count, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def _numbers(given: Any) -> tuple[float, ...] | None:
    """From text, a number or a sequence. None if nothing is given, and () if it is no numbers."""
    if isinstance(given, str):
        given = re.split(r"[,;\s]+", given.strip(" ()[]")) if given.strip() else None
    if given is None:
        return None
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        return ()
    return tuple(values.tolist()) if np.isfinite(values).all() else ()
