"""The distribution of the scores, and the automatic threshold.

Real scores have one long tail and no valley, so a split of the histogram (Otsu 1979) follows
whatever is most extreme, and no multiple of their spread suits both a city and farmland. The
threshold therefore lies between two medians, which a cloud hardly moves: `m` of the scene, and `u`
of unrelated ground, which is what a thorough change scores.

    threshold = m^(1/4) · u^(3/4)

The spread, from `m` to the 84th percentile, only bounds that. `benchmarks/change.py` chooses the
exponent and the lower bound again with each city left out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array

WAY = 0.75  # From m to u, on a logarithmic scale.
FEWEST_SPREADS = 1.5  # Where season has changed everything, u is near m. This flags about a tenth.
_MOST_SPREADS = 4  # On a logarithmic scale. Where noise is even, what stands out of it is change.
_HIGHEST = 4.0  # Times m. In a clean pair u is far above changes that are plain to see.
_BULK_SPREADS = 3.5  # Scores beyond are cloud or change, and count in neither m nor the spread.
_LOSS = 5  # Pixels of halo that are as bad as one lost pixel of change.
_FEW = 0.1  # Of the change beyond a halo may look like noise.
_CLEARANCE = 1.2  # Above the highest halo in the sample, for that outside it.
_CLIPPINGS = 10  # The bulk has stopped growing by then.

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


def automatic_threshold(
    scores: Array,
    votes: Array,
    unrelated: float,
    noise_bound: float,
    way: float = WAY,
    fewest_spreads: float = FEWEST_SPREADS,
    caution: float = 1.0,
) -> float:
    """From a sample's (N,) scores and votes. It is never below `noise_bound`.

    `caution` raises u, and the limit on it.
    """
    order = np.argsort(scores)
    scores, running = scores[order], np.cumsum(votes[order])
    # The bulk grows from below, so it stops at the gap under a cloud of any size.
    end = _HIGHEST * scores[np.searchsorted(running, running[-1] / 4)]
    for _ in range(_CLIPPINGS):
        bulk = running[np.searchsorted(scores, end, "right") - 1]
        median, upper = scores[np.searchsorted(running, [0.5 * bulk, 0.84 * bulk])].tolist()
        between = min(
            median ** (1 - way) * (caution * unrelated) ** way, caution * _HIGHEST * median
        )
        end = max(between, median + _BULK_SPREADS * (upper - median))
    beyond_noise = median * (upper / median) ** _MOST_SPREADS if median else 0.0
    return max(min(between, beyond_noise), median + fewest_spreads * (upper - median), noise_bound)


def above_halo(threshold: float, scores: Array, is_noise: Array) -> float:
    """Smoothing lifts the noise around a strong change. Where that can be told apart, it is cut.

    `scores` are those above `threshold`, and `is_noise` says which would not stand out alone.
    """
    order = np.argsort(scores)
    gains = np.cumsum(np.where(is_noise[order], 1, -_LOSS))
    last = int(gains.argmax()) if len(scores) else 0
    # If nothing stands out alone, it is a weak, wide change and no halo.
    if last >= len(scores) - 1 or gains[last] <= 0 or is_noise[order[last + 1 :]].mean() > _FEW:
        return threshold
    halo, change = scores[order[last : last + 2]].tolist()
    return min(_CLEARANCE * halo, (halo + change) / 2)
