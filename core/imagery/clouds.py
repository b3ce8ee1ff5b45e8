"""A guess at where clouds lie: the brighter of two classes of tone, by Otsu's (1979) threshold.

Snow, sand and roofs are bright too, so whoever uses the guess must test whether it helps.
"""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage

_SAMPLE = 50_000  # Pixels for the threshold, which more would hardly change.
_LEAST_COVER = 0.1  # Of the image. Fewer clouds do not hinder matching.
_MOST_COVER = 0.97  # With more, too little is left to match.
# Of the variance, explained by the two classes. Any one bell-shaped class gives 0.64.
_LEAST_SEPARATION = 0.66
_FRINGE = 1  # Pixels around a cloud, where it is thin but its edge is the strongest of all.


def cloud_mask(bands: Array) -> Array | None:
    """(rows, cols) flags for (bands, rows, cols) values, or None if no bright class stands out."""
    tones = bands.mean(axis=0)
    sample = tones.ravel()[:: 1 + tones.size // _SAMPLE]
    sample = np.sort(sample[np.isfinite(sample)]).astype(float)
    if len(sample) < 2 or sample[0] == sample[-1]:
        return None
    darker = np.arange(1, len(sample)) / len(sample)
    sums = np.cumsum(sample - sample.mean())[:-1] / len(sample)
    separation = sums**2 / (darker * (1 - darker) * sample.var())
    split = int(separation.argmax())
    if separation[split] < _LEAST_SEPARATION or not _LEAST_COVER < 1 - darker[split] < _MOST_COVER:
        return None
    # The median spares a bright road or roof, which is just what matches well.
    bright = ndimage.uniform_filter((tones > sample[split]).astype(np.float32), 5) > 0.5
    return ndimage.maximum_filter(bright, 2 * _FRINGE + 1)
