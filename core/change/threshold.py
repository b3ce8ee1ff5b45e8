"""The distribution of the scores, and the automatic threshold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array

# The upper half of a positive float32 numbers its bin: no range is needed beforehand, and every
# bin is under 1 % wide.
_DROPPED_BITS = 16
_FINITE_BINS = 0x7F80
_EDGES = (np.arange(_FINITE_BINS, dtype=np.uint32) << _DROPPED_BITS).view(np.float32).astype(float)


@dataclass(frozen=True, eq=False)
class ScoreHistogram:
    counts: Array

    @classmethod
    def of(cls, scores: Array) -> ScoreHistogram:
        """NaN is not counted."""
        bins = np.ascontiguousarray(scores, dtype=np.float32).view(np.uint32) >> _DROPPED_BITS
        return cls(np.bincount(bins.ravel(), minlength=_FINITE_BINS)[:_FINITE_BINS])

    def __add__(self, other: ScoreHistogram) -> ScoreHistogram:
        return ScoreHistogram(self.counts + other.counts)

    def below(self, scores: Array) -> Array:
        """The number of pixels below each of `scores`."""
        return np.interp(scores, _EDGES, np.cumsum(self.counts) - self.counts)

    def quantile(self, share: float) -> float:
        running = np.cumsum(self.counts)
        return float(_EDGES[np.searchsorted(running, share * running[-1])])

    def otsu(self) -> float:
        """Otsu's (1979) split of the roots of the scores. 0 if they are all alike.

        The fourth root of a χ² is nearly Gaussian (Hawkins and Wixley 1986). On the scores
        themselves, a few extreme changes would pull the split above all the ordinary ones.
        """
        filled = np.flatnonzero(self.counts)
        if len(filled) < 2:
            return 0.0
        counts, roots = self.counts[filled].astype(float), np.sqrt(_EDGES[filled])
        lower = np.cumsum(counts)[:-1]
        excess = np.cumsum(counts * (roots - np.average(roots, weights=counts)))[:-1]
        last = np.argmax(excess**2 / (lower * (counts.sum() - lower)))
        return float((np.sqrt(_EDGES[filled[last] + 1]) + roots[last + 1]) ** 2 / 4)


def automatic_threshold(histogram: ScoreHistogram, noise_bound: float) -> float:
    """Otsu's method splits even pure noise in two, so it may not go below what noise reaches."""
    return max(histogram.otsu(), noise_bound)
