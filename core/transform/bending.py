"""Lines taken through a transform, with vertices added until they bend as the image does."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..geometry import Array, lengths

_FEWEST_PROBES = 3  # On an edge. The middle alone would miss an S-shaped bend.
_MOST_PROBES = 300  # On an edge in one round, which bounds the memory. Its parts are probed again.
_ROUNDS = 30  # Of splitting. They end the work at a jump, where no vertex would be enough.


def bend_lines(
    lines: Sequence[Array], forward: Callable[[Array], Array], tolerance: float, probe_step: float
) -> list[Array]:
    """Each line is (M, 2 + K): source x and y, then values such as Z and M, which are interpolated.

    Returns (M', 4 + K) for each: the target x and y before the line's own columns. An edge is
    probed every `probe_step` source units, and is split while any probe lands further than
    `tolerance`, in target units, from the straight edge. Straight edges get no new vertex.
    """
    vertices = np.vstack(lines)
    vertices = np.hstack([forward(vertices[:, :2]), vertices])
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    edges = np.flatnonzero(owner[:-1] == owner[1:])
    for _ in range(_ROUNDS):
        if not len(edges):
            break
        error, worst = _worst_probes(vertices[edges], vertices[edges + 1], forward, probe_step)
        split = error > tolerance
        edges = edges[split]
        vertices = np.insert(vertices, edges + 1, worst[split], axis=0)
        owner = np.insert(owner, edges + 1, owner[edges])
        edges = ((edges + np.arange(len(edges)))[:, None] + [0, 1]).ravel()
    return np.split(vertices, np.searchsorted(owner, np.arange(1, len(lines))))


def _worst_probes(
    start: Array, end: Array, forward: Callable[[Array], Array], step: float
) -> tuple[Array, Array]:
    """For each edge, the largest departure from straight, and the vertex that would remove it."""
    span = np.nan_to_num(lengths(end[:, 2:4] - start[:, 2:4]))
    counts = np.clip(span / step, _FEWEST_PROBES, _MOST_PROBES).astype(int)
    edge = np.repeat(np.arange(len(start)), counts)
    first = np.cumsum(counts) - counts
    share = (np.arange(len(edge)) - first[edge] + 1) / (counts[edge] + 1)
    probes = start[edge] + share[:, None] * (end - start)[edge]
    placed = forward(probes[:, 2:4])
    error = np.nan_to_num(lengths(placed - probes[:, :2]))
    probes[:, :2] = placed
    worst = np.lexsort((-error, edge))[first]
    return error[worst], probes[worst]
