"""How many nodes a lattice of map positions needs."""

from __future__ import annotations

import numpy as np

from ..geometry import Array, lengths
from .lattice import Lattice

_TOLERANCE = 0.01  # In nodes: a tenth of the warp's usual tolerance.
# On a side. A correction is added at the nodes, so they must be able to follow it too.
_LEAST_NODES = 65
_LONGEST_STEP = 16  # In nodes, so that no gap in the positions grows by much more than that.


def thinned_indices(places: Array, most: int) -> tuple[Array, float]:
    """Indices along the first axis of (N, L, 2) `places`, between which the rest lie on straight
    lines, but at `most` so many. Also the largest error that is left, in steps of one node.
    """
    count, step, error = len(places), 1, 0.0
    spacings = lengths(np.diff(places, axis=0))
    spacing = np.median(spacings[spacings > 0]) if (spacings > 0).any() else np.inf
    while count // (2 * step) >= _LEAST_NODES:
        chords = (places[: -2 * step] + places[2 * step :]) / 2
        miss = np.nan_to_num(lengths(chords - places[step:-step])).max() / spacing
        if count // step <= most and (miss > _TOLERANCE or step >= _LONGEST_STEP):
            break
        step, error = 2 * step, max(error, float(miss))
    return np.union1d(np.arange(0, count, step), [count - 1]), error


def with_least_nodes(lattice: Lattice, marked: Array) -> tuple[Lattice, Array]:
    """The same function with its cells cut evenly if they are few, and its `marked` nodes."""

    def cut(nodes: Array) -> Array:
        parts = -(-(_LEAST_NODES - 1) // (len(nodes) - 1))
        steps = np.arange((len(nodes) - 1) * parts + 1) / parts
        return np.interp(steps, np.arange(len(nodes)), nodes)

    if min(len(lattice.cols), len(lattice.rows)) >= _LEAST_NODES:
        return lattice, marked
    finer = Lattice.blank(cut(lattice.cols), cut(lattice.rows))
    shares = lattice.holding(marked.astype(float))(finer.nodes())
    return finer.holding(lattice(finer.nodes())), finer.holding(shares > 1e-9).values[..., 0]
