"""A fill that nobody tagged as nodata: one value in all bands, along the border or in gaps.

Black, white and 0 are real values too, so a fill must show that it is none of them. It reaches the
border, the rest of the image is a picture and no drawing, and the picture stops at it abruptly,
where a clipped shadow or cloud fades in. A value such as -9999 only has to lie far from the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage

_SENTINELS = (-999, -9999, -32767, -32768, -99999, -999999, 32767, 65535)
_HUGE = 1e30  # Beyond it lie only the ends of the floats' ranges.
_LEAST_SHARE = 0.002  # Of the pixels. A few black ones at the border do no harm.
_LEAST_LEVELS = 16  # With fewer distinct values, the rest is a drawing or a map of classes.
_MOST_FLAT = 0.6  # The share of neighbours that are equal. Flat colours have more.
_LEAST_SOLID = 0.7  # The share of the rest's neighbours that are no fill. Ink on paper has less.
_NEAR = 0.1  # Of the typical distance from the value: ground that close could take the value too.
_MOST_NEAR_SHARE = 0.001  # So few are stray pixels on the fill's own edge.
_LEAST_STEP = 0.6  # The rim's distance from the value, over that of the ground a little further in.
_RIM_DEPTH = 4  # Pixels: beyond the blur of any resampling, and still the same ground.
_MOST_ENCLOSED = 0.25  # Of the pixels with the value. Paper, lakes and shadows also lie inside.
_LEAST_GAP = 0.5  # Between a sentinel and the data, in widths of the data's range.


@dataclass(frozen=True, eq=False)
class Fill:
    """`value` covers `share` of the image. If the ground can have that value too, it is a fill
    only in `region`, a coarse (rows, cols) mask over the whole image.
    """

    value: float
    share: float
    region: Array | None = None
    is_sentinel: bool = False
    """Whether no measurement could have the value, so that it is simply the nodata value."""

    def covers(self, values: Array, rows: Array, cols: Array) -> Array:
        """Where (bands, R, C) values are fill. `rows` and `cols` run from 0 to 1 over the image."""
        found = (values == self.value).all(axis=0)
        if self.region is None or not found.any():
            return found
        cells = (
            np.clip((shares * count).astype(int), 0, count - 1)
            for shares, count in zip((rows, cols), self.region.shape)
        )
        return found & self.region[np.ix_(*cells)]


def suspect_values(values: Array, known: Array) -> Iterator[float]:
    """The customary fill values that (bands, rows, cols) hold in all bands where `known`."""
    first = values[0][known & (values == values[0]).all(axis=0)]
    if not first.size:
        return
    ends = np.iinfo(values.dtype) if values.dtype.kind in "iu" else None
    customary = {0, *_SENTINELS, *((ends.min, ends.max) if ends else ())}
    for value in dict.fromkeys([first.min().item(), first.max().item(), 0]):
        if (value in customary or _HUGE < abs(value) < np.inf) and (first == value).any():
            yield value


def as_sentinel(values: Array, known: Array, value: float) -> Fill | None:
    """The fill, if no measurement could have `value`. Any sample of the image will do."""
    at = known & (values == value).all(axis=0)
    may_be_real = 0 <= value < _HUGE  # Black, or a saturated sensor.
    if may_be_real or not _lies_far(values, known & ~at, value):
        return None
    return Fill(value, float(at.mean()), is_sentinel=True)


def as_border(values: Array, known: Array, value: float) -> Fill | None:
    """The fill, if `value` behaves as one in this even sample of the whole image."""
    at = known & (values == value).all(axis=0)
    rest = known & ~at
    if at.mean() < _LEAST_SHARE or not _is_picture(values, rest, at):
        return None
    distance = np.abs(values.astype(float) - value).max(axis=0)
    near = distance[rest] < _NEAR * np.median(distance[rest])
    stands_apart = near.mean() <= _MOST_NEAR_SHARE
    # Only pictures of one byte have a true black that stands apart from their colours.
    if stands_apart and value <= 0 and values.dtype.itemsize > 1:
        return Fill(value, float(at.mean()))
    joined = _joined_to_outside(at, known)
    if joined.mean() < _LEAST_SHARE or not (stands_apart or _is_abrupt(distance, joined, rest)):
        return None
    if (value > 0 or not stands_apart) and joined.sum() < (1 - _MOST_ENCLOSED) * at.sum():
        return None
    if stands_apart:
        return Fill(value, float(at.mean()), None, value > 0 and _lies_far(values, rest, value))
    return Fill(value, float(joined.mean()), ndimage.maximum_filter(joined, 3))


def _lies_far(values: Array, rest: Array, value: float) -> bool:
    if values.dtype.itemsize == 1 or not rest.any():
        return False
    low, high = np.percentile(values[:, rest].astype(float), [0.1, 99.9])
    return bool(max(low - value, value - high) > _LEAST_GAP * (high - low))


def _is_picture(values: Array, rest: Array, at: Array) -> bool:
    if len(np.unique(values[:, rest])) < _LEAST_LEVELS:
        return False
    pairs = flat = on_rim = 0
    for one, other in ((np.s_[..., 1:], np.s_[..., :-1]), (np.s_[..., 1:, :], np.s_[..., :-1, :])):
        both = rest[one] & rest[other]
        pairs += both.sum()
        flat += (both & (values[one] == values[other]).all(axis=0)).sum()
        on_rim += ((rest[one] & at[other]) | (at[one] & rest[other])).sum() / 2
    return bool(flat <= _MOST_FLAT * pairs and pairs > _LEAST_SOLID * (pairs + on_rim))


def _joined_to_outside(at: Array, known: Array) -> Array:
    """The parts of `at` that touch the image's edge, or pixels that are already nodata."""
    outside = ndimage.maximum_filter(~known, 3, mode="constant", cval=True)
    return ndimage.binary_propagation(at & outside, np.ones((3, 3)), at)


def _is_abrupt(distance: Array, joined: Array, rest: Array) -> bool:
    depth = ndimage.distance_transform_cdt(~joined)
    rim, inner = (distance[rest & (depth == each)] for each in (1, _RIM_DEPTH))
    return bool(rim.size and inner.size and np.median(rim) >= _LEAST_STEP * np.median(inner))
