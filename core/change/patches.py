"""Patches of changed pixels, found strip by strip. Pixels that share a side are one patch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage, sparse, sparse_graph


def without_small_patches(strips: Callable[[], Iterable[Array]], fewest: int) -> Iterator[Array]:
    """Consecutive boolean strips, less the patches of under `fewest` pixels. Holes stay.

    `strips` is called twice, since the size of a patch is known only at its end.
    """
    large, first = _patch_sizes(strips()) >= fewest, 0
    for strip in strips():
        labels, count = ndimage.label(strip)
        yield np.append(False, large[first : first + count])[labels]
        first += count


def _patch_sizes(strips: Iterable[Array]) -> Array:
    """For each piece of a patch that lies within one strip, the size of the whole patch."""
    sizes, links, above, first = [], [np.empty((2, 0), dtype=int)], None, 0
    for strip in strips:
        labels, count = ndimage.label(strip)
        sizes.append(np.bincount(labels[strip], minlength=count + 1)[1:])
        top, bottom = np.where(strip[[0, -1]], labels[[0, -1]].astype(int) + (first - 1), -1)
        if above is not None:
            links.append(np.array([above, top])[:, (above >= 0) & (top >= 0)])
        above, first = bottom, first + count
    if not first:
        return np.empty(0)
    upper, lower = np.hstack(links)
    graph = sparse.coo_matrix((np.ones(len(upper)), (upper, lower)), shape=(first, first))
    patch = sparse_graph.connected_components(graph, directed=False)[1]
    return np.bincount(patch, weights=np.concatenate(sizes))[patch]
