"""Local polynomials through the nearest points (Fortin et al. 1984)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import LimitError
from ..geometry import Array, Box, lengths
from ..geometry.lattice import CELL_CORNERS, bilinear, bilinear_weights
from ..interpolation.polynomials import PolynomialMapping, monomials, term_count
from ..lazy_scipy import spatial
from ..mapping import Fact, Mapping
from ..observations import Observations
from ..progress import SILENT, Progress
from ..support.parallel import in_blocks
from ..support.storage import stored
from .base import HeldOut, Model
from .options import option

_PAPER_SPACING = 10.0  # Pixels between nodes, as in the paper.
# Pixels, as in the paper. It keeps the weight of a point on a node finite.
_PAPER_MIN_DISTANCE = 2.0
_NODES_BETWEEN_POINTS = 5  # As in the paper's own experiment.
# The default spacing is not widened to give fewer, since so many are quick to fit.
_FEW_NODES = 10_000
_MANY_NODES = 300_000  # The most by default, as each node is a least-squares fit.
# With a given spacing. Their shifts take 64 MB, and are saved with the transform.
_MAX_NODES = 4_000_000
# A degree is trusted while it amplifies the points' noise by less than the first, and is given up
# for the next lower one by the second.
_AMPLIFICATION = (1.5, 3.0)


@stored("local")
@dataclass(frozen=True, eq=False)
class LocalMapping(Mapping):
    """Target to source: the overall affine fit, plus `shifts` that are bilinear between nodes.

    The nodes lie on the target, in the coordinates that `to_image` gives it. Those run along the
    source's columns and rows, so that lengths are source units and a scan line is a line.
    """

    to_image: PolynomialMapping
    origin: Array
    spacing: float
    shifts: Array
    remarks: tuple[str, ...] = ()

    backward = True

    def __call__(self, points: Array) -> Array:
        image = self.to_image(points)
        return image + bilinear(self.shifts, (image - self.origin) / self.spacing)

    def facts(self) -> tuple[Fact, ...]:
        return (Fact("Node spacing", self.spacing, "source"),)

    def warnings(self) -> tuple[str, ...]:
        return self.remarks


@dataclass(frozen=True)
class Local(Model):
    name = "local"
    title = "Local polynomials"
    summary = (
        "Fits a small polynomial through the nearest points around each node of a fine grid. It "
        "follows local distortion and averages some picking noise. It needs many well-spread "
        "points, and stays quick with tens of thousands."
    )
    cheap_to_swap = False

    degree: int = option(
        3,
        "integer",
        "Degree",
        "Of each local polynomial. It is lowered where the nearest points cannot support it.",
        minimum=1,
        maximum=5,
    )
    neighbours: int = option(
        15,
        "integer",
        "Neighbours",
        "How many nearest points each fit uses.",
        minimum=3,
        maximum=500,
    )
    exponent: float = option(
        0.5,
        "number",
        "Weight exponent",
        "A point's residual is weighted by 1 / distance^(2 × exponent). 0 is unweighted.",
        minimum=0,
        maximum=4,
    )
    min_distance: float | None = option(
        None,
        "number",
        "Minimum distance",
        "Nearer points weigh no more than at this distance, in source units. By default 2 pixels.",
        minimum=0,
        unit="source",
        advanced=True,
    )
    anisotropy: float = option(
        1.0,
        "number",
        "Anisotropy",
        "Distances from one scan line to another count this many times. Above 1, points on the "
        "same scan line are favoured.",
        minimum=0.01,
        maximum=100,
    )
    spacing: float | None = option(
        None,
        "number",
        "Node spacing",
        "Between the nodes at which polynomials are fitted, in source units. By default 10 "
        "pixels, and more on a large image with widely spaced points.",
        minimum=1e-12,
        unit="source",
        advanced=True,
    )

    def solve(self, observations: Observations, progress: Progress) -> LocalMapping:
        to_image = PolynomialMapping.fit(observations.target, observations.source, 1)
        places = to_image(observations.target)
        box = Box.around(np.vstack([places, observations.domain.outline()]))
        spacing = self.spacing or _default_spacing(observations, box)
        box = box.grown(2 * np.abs(observations.source - places).max() + spacing)
        columns, rows = int(box.width / spacing) + 2, int(box.height / spacing) + 2
        if columns * rows > _MAX_NODES:
            raise LimitError(
                f"A spacing of {spacing:g} gives {columns * rows:,} nodes, over the limit of "
                f"{_MAX_NODES:,}. Widen it."
            )
        origin = np.array(box[:2])
        nodes = origin + spacing * np.stack(np.meshgrid(range(columns), range(rows)), axis=-1)
        shifts = self._shifts_at(nodes.reshape(-1, 2), observations, places, progress=progress)
        remarks = []
        if min(self.neighbours, len(observations)) < term_count(self.degree):
            remarks.append(
                f"Degree {self.degree} needs {term_count(self.degree)} points and neighbours, so a "
                "lower degree was used throughout. Add points or neighbours, or lower the degree."
            )
        return LocalMapping(to_image, origin, spacing, shifts.reshape(nodes.shape), tuple(remarks))

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        """Only the four nodes around a point need a refit without it."""
        if not isinstance(mapping, LocalMapping) or len(observations) <= 2 * self.neighbours:
            return None
        places = mapping.to_image(observations.target)
        cell, fraction = np.divmod((places - mapping.origin) / mapping.spacing, 1)
        nodes = mapping.origin + mapping.spacing * (cell[:, None] + CELL_CORNERS)
        without = np.repeat(np.arange(len(places)), 4)
        shifts = self._shifts_at(nodes.reshape(-1, 2), observations, places, without)
        shift = np.einsum("mc,mck->mk", bilinear_weights(fraction), shifts.reshape(-1, 4, 2))
        misfit = observations.source - places - shift
        return HeldOut(misfit @ np.linalg.pinv(mapping.to_image.linear).T)

    def _shifts_at(
        self,
        nodes: Array,
        observations: Observations,
        places: Array,
        without: Array | None = None,
        progress: Progress = SILENT,
    ) -> Array:
        """(M, 2) local fits at the nodes, each without the point that `without` names for it."""
        metric = np.ones(2)
        metric[observations.scanner.along] = self.anisotropy
        tree = spatial.cKDTree(places * metric)
        count = min(self.neighbours, len(places))
        floor = self.min_distance
        floor = _PAPER_MIN_DISTANCE * observations.pixel if floor is None else floor
        shifts = observations.source - places

        def fit_block(index: Array) -> Array:
            progress.check()
            centres = nodes[index] * metric
            nearest = tree.query(centres, count + (without is not None))[1]
            if without is not None:
                order = np.argsort(nearest == without[index, None], axis=1, kind="stable")
                nearest = np.take_along_axis(nearest, order[:, :-1], axis=1)
            spokes = tree.data[nearest] - centres[:, None]
            reach = lengths(spokes)
            farthest = reach.max(axis=1, keepdims=True) + 1e-300
            weights = np.maximum(np.maximum(reach, floor) / farthest, 1e-4) ** (-2 * self.exponent)
            shares = _shares(spokes / farthest[..., None], weights, self.degree)
            return np.einsum("mj,mjk->mk", shares, shifts[nearest])

        return in_blocks(fit_block, np.arange(len(nodes)), 30_000 // count)


def _default_spacing(observations: Observations, box: Box) -> float:
    area = box.width * box.height
    nodes = np.clip(_NODES_BETWEEN_POINTS**2 * len(observations), _FEW_NODES, _MANY_NODES)
    return max(_PAPER_SPACING * observations.pixel, float(np.sqrt(area / nodes)))


def _shares(spokes: Array, weights: Array, degree: int) -> Array:
    """(M, J) share of each neighbour in the weighted least-squares value at the node.

    Gram-Schmidt on the monomials, lowest first, yields the fits of all degrees in one pass. Their
    values at the node, which is the origin, are carried along in one extra column.
    """
    terms = np.moveaxis(monomials(spokes, degree), -1, 0) * weights
    at_node = np.zeros((*terms.shape[:2], 1))
    at_node[0] = 1
    basis = np.concatenate([terms, at_node], axis=-1)
    exact, chosen = np.zeros_like(weights), np.zeros_like(weights)
    trusted, regular = np.ones((len(weights), 1)), np.ones((len(weights), 1), dtype=bool)
    ends = [term_count(lower) - 1 for lower in range(degree + 1)]
    for index, term in enumerate(basis):
        norm = np.linalg.norm(term[:, :-1], axis=1, keepdims=True)
        regular &= norm > 1e-8 * np.linalg.norm(terms[index], axis=1, keepdims=True)
        term /= np.where(regular, norm, np.inf)
        later = basis[index + 1 :]
        later -= np.einsum("tmj,mj->tm", later[..., :-1], term[:, :-1])[..., None] * term
        exact += term[:, -1:] * term[:, :-1] * weights
        if index in ends:
            amplification = np.linalg.norm(exact, axis=1, keepdims=True)
            trusted = np.minimum(
                trusted, regular * np.interp(amplification, _AMPLIFICATION, (1, 0))
            )
            chosen += trusted * (exact - chosen)
    return chosen
