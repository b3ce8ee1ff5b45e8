"""Even covers that changed colour as a whole, as a river does when it carries silt.

A regression that was fitted to the land cannot predict them. Such a cover is a cluster in the
values of both dates together, has little contrast on either, and is the same ground: what has
its earlier colour has its later one, and the other way round. A flood, a cloud or a harvest fails
that test, since it covers only part of what looked alike before.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import distance, sparse_graph
from .survey import Voters
from .trimming import outlier_limit

_SMALLEST_SHARE = 0.01  # Of the image. One pond or one field that changes colour is change.
_MOST_COVERS = 3  # Each costs a little for every pixel.
_SEEDS = 1000  # Even pixels that are linked into clusters.
_LINK = 1.0  # The mean squared distance, in variances, within which two of them are linked.
_WIDENING = 1.3  # Of a cluster's σ, so that the ends of an even gradient are still near.
_NEAR = 2.0  # A member's mean squared distance on each date, in variances.
_SAME_GROUND = 0.7  # The share of even pixels with its colour on one date that have it on both.
_EVEN_SHARE = 0.33  # Of all pixels of its colours. Rivers have over a half, and fields a tenth.
_UNEXPLAINED = 0.3  # Of a cover. Even land of all colours links up too, but is predicted well.
_OWN_SQUARE = 0.5  # Of a member, so that the cover scores about as unchanged land does.


class EvenCover(NamedTuple):
    """(2B,) `centre` and `deviations`, and the cover's `share` of the image."""

    centre: Array
    deviations: Array
    share: float

    def squares(self, centred: Array, origin: Array) -> Array:
        """(N,) squared scores of a stack from which (2B,) `origin` was taken."""
        gaps = centred - (self.centre - origin).astype(centred.dtype)[:, None]
        gaps *= gaps
        weights = self.deviations**-2 / np.isfinite(self.deviations).sum()
        return _OWN_SQUARE + weights.astype(centred.dtype) @ gaps


def find_even_covers(
    voters: Voters, deviations: Array, score: Callable[[Array], Array]
) -> tuple[EvenCover, ...]:
    """Those whose `score` is an outlier. `deviations` are the (2B,) residuals' on land."""
    stack, votes, even = voters
    scores = score(stack)
    unexplained = even & (scores > outlier_limit(scores, votes))
    if unexplained.mean() < _UNEXPLAINED * _SMALLEST_SHARE:
        return ()
    seeds = np.flatnonzero(even)[:_SEEDS]
    standard = (stack[:, seeds] / deviations[:, None]).T
    links = distance.cdist(standard, standard, "sqeuclidean") < _LINK * len(stack)
    clusters = sparse_graph.connected_components(links, directed=False)[1]
    shares = np.bincount(clusters, unexplained[seeds]) * even.mean() / len(seeds)
    covers = []
    for cluster in np.argsort(-shares)[:_MOST_COVERS]:
        values = stack[:, seeds[clusters == cluster]]
        centre, spread = values.mean(axis=1), np.hypot(deviations, _WIDENING * values.std(axis=1))
        gaps = ((stack - centre[:, None]) / spread[:, None]) ** 2
        before, after = gaps.reshape(2, -1, len(even)).mean(axis=1) < _NEAR
        share = (even & before & after).mean()
        alike = max((even & before).mean(), (even & after).mean())
        least = max(_SMALLEST_SHARE, _SAME_GROUND * alike, _EVEN_SHARE * (before & after).mean())
        if share >= least and shares[cluster] >= _UNEXPLAINED * share:
            covers.append(EvenCover(centre, spread, float((before & after).mean())))
    return tuple(covers)
