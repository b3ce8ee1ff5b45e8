"""Tie points at the nodes of a regular mesh on the reference (Nasu et al. 1984).

For a node X, a window is placed at `x = guide⁻¹(X)`. Its measured shift d gives the pair (x − d,
X).
"""

from __future__ import annotations

import numpy as np

from ..errors import LimitError, OptionError
from ..geometry import Array, Box, is_finite
from ..interpolation.polynomials import PolynomialMapping
from ..progress import Progress
from ..transform.inversion import Inverter
from .guide import Guide
from .matcher import Matched, Ties
from .screening import screen
from .windows import Pair, measure

# Bounds the time and memory, since each node is a window and a row of the field's fit.
MOST_NODES = 30_000
_FEWEST_NODES = 9  # Three by three, the least mesh with a node inside it.


def ties_on_mesh(
    pair: Pair, matched: Matched, origin: Array, spacing: float, progress: Progress
) -> Ties:
    """Measure again, at `origin` plus every multiple of `spacing`, in reference pixels."""
    overlap, probe = matched.overlap, matched.screened.matches.probe
    guide = Guide(matched.screened.guide)  # A sparse mesh may correct the field, not replace it.
    placed = guide(overlap.nodes)
    nodes = _nodes(Box.around(guide(overlap.box.outline(20))), origin, spacing)
    rough = PolynomialMapping.fit(placed, overlap.nodes, 1)
    places = Inverter(guide, overlap.box, overlap.nodes, lambda: False, rough)(nodes, rough(nodes))
    inside = is_finite(places) & overlap.box.contains(places)
    if inside.sum() < _FEWEST_NODES:
        raise OptionError(
            f"A mesh spacing of {spacing:g} pixels leaves {inside.sum()} nodes where the images "
            f"overlap, and {_FEWEST_NODES} are needed. Use a smaller spacing."
        )
    nodes, places = nodes[inside], places[inside]
    room = spacing / overlap.scale / probe.step
    probe = probe._replace(side=int(np.clip(room, probe.side, 2 * probe.side)))
    screened = screen(measure(pair, guide, places, probe, progress), progress)
    # Windows that share pixels tell less than their number suggests.
    sigma = screened.sigma * max(probe.side / room, 1)
    matches = screened.matches
    ties = Ties(places - np.nan_to_num(matches.shift), nodes, matches.score, sigma, screened.reason)
    if screened.accepted.sum() < _FEWEST_NODES // 2:
        raise OptionError(
            f"The images match, but only at {screened.accepted.sum()} nodes of a mesh {spacing:g} "
            "pixels apart. Use a smaller spacing."
        )
    return ties.subset(matches.covered)


def _nodes(box: Box, origin: Array, spacing: float) -> Array:
    first = np.ceil((box[:2] - origin) / spacing)
    counts = np.floor((box[2:] - origin) / spacing) - first + 1
    if counts.prod() > MOST_NODES:
        raise LimitError(
            f"A mesh spacing of {spacing:g} pixels gives {counts.prod():,.0f} nodes, over the "
            f"limit of {MOST_NODES:,}. Use a spacing of "
            f"{np.ceil(1.02 * spacing * np.sqrt(counts.prod() / MOST_NODES)):g} or more."
        )
    cells = np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1).reshape(-1, 2)
    return origin + spacing * (first + cells)
