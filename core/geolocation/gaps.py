"""Pixels whose position is missing: finding them, bridging them, and the doubt that it leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, is_finite, rms
from ..lazy_scipy import ndimage
from ..support.lazy import lazy
from .lattice import Lattice

# Times the range of the middle half of the values, which is about half of an image's extent.
_WILD = 20.0
_LEAST_FILL = 0.1  # Share of the places with x = y. Those on a true diagonal all differ.
_SAMPLED_NODES = 100_000  # For the quartiles.
# An extrapolation counts as an interpolation over so many times its distance, as it is much worse.
_EXTRAPOLATION = 8.0
_SAMPLED_LINES = 33  # Along which the error of a bridge is measured.


def is_fill(places: Array) -> Array:
    """(R, C) mask of the (R, C, 2) places that repeat one value in both coordinates, as a fill of 0
    or −9999 does, or that are no numbers.
    """
    twins = places[..., 0] == places[..., 1]
    values, counts = np.unique(places[twins][:, 0], return_counts=True)
    fills = values[counts > max(1, _LEAST_FILL * counts.sum())]
    return ~is_finite(places) | (twins & np.isin(places[..., 0], fills))


def is_wild(places: Array) -> Array:
    """The same of those that lie far from all the others."""
    known = places[is_finite(places)]
    if not len(known):
        return ~is_finite(places)
    low, middle, high = np.percentile(known[:: 1 + len(known) // _SAMPLED_NODES], [25, 50, 75], 0)
    return np.abs(places - middle).max(axis=-1) > _WILD * (high - low).max()


def bridged(lattice: Lattice, gaps: Array) -> Lattice:
    """With each gap filled linearly along its row or its column, whichever way is shorter.

    NaN remains if the known nodes all lie in one row or one column.
    """
    values = np.where(gaps[..., None], np.nan, lattice.values)
    for _ in range(2):  # A corner has known nodes in neither direction until the sides are filled.
        row, col = np.nonzero(~is_finite(values))
        down, down_span = _bridge(values, lattice.rows, row, col)
        across, across_span = _bridge(values.transpose(1, 0, 2), lattice.cols, col, row)
        values[row, col] = np.where((down_span < across_span)[:, None], down, across)
    return Lattice(lattice.cols, lattice.rows, values)


def _bridge(values: Array, positions: Array, index: Array, lane: Array) -> tuple[Array, Array]:
    """Values at `[index, lane]` from the known ones along the first axis, and the spans bridged."""
    known, count = is_finite(values), len(values)
    numbers = np.arange(count, dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(known, numbers, -1))
    after = np.minimum.accumulate(np.where(known, numbers, count)[::-1])[::-1]
    between = (before[index, lane] >= 0) & (after[index, lane] < count)
    first = np.where(between, before[index, lane], after[0, lane])
    last = np.where(between, after[index, lane], before[-1, lane])
    possible = first < last
    first, last = np.where(possible, [first, last], 0)
    start, length = positions[first], np.where(possible, positions[last] - positions[first], np.nan)
    share = (positions[index] - start) / length
    found = values[first, lane] + share[:, None] * (values[last, lane] - values[first, lane])
    span = length * np.where(between, 1, _EXTRAPOLATION * np.maximum(-share, share - 1))
    return found, np.where(possible, span, np.inf)


@dataclass(frozen=True, eq=False)
class Doubt:
    """The RMS error of bridged places: that of as long a bridge over places that are known."""

    lattice: Lattice
    gaps: Array

    def __call__(self, pixels: Array) -> Array:
        return self._errors(self._errors.clipped(pixels))[:, 0]

    @lazy
    def _errors(self) -> Lattice:
        cols, rows, places = self.lattice.cols, self.lattice.rows, self.lattice.values
        steps = np.diff(rows).mean(), np.diff(cols).mean()
        depth = ndimage.distance_transform_edt(self.gaps, steps)
        known = np.where(self.gaps[..., None], np.nan, places)
        errors = np.zeros(depth.shape)
        for lanes, step in zip((known, known.transpose(1, 0, 2)), steps):
            lanes = lanes[:, :: 1 + lanes.shape[1] // _SAMPLED_LINES]
            lags = 2 ** np.arange(int(np.log2(max(len(lanes) // 3, 1))) + 1)
            misses = [rms((lanes[: -2 * k] + lanes[2 * k :]) / 2 - lanes[k:-k]) for k in lags]
            rising = np.maximum.accumulate(np.nan_to_num(misses))
            reach = depth / step
            beyond = np.maximum(reach / lags[-1], 1)
            errors = np.maximum(errors, np.interp(reach, [0, *lags], [0, *rising]) * beyond)
        return Lattice(cols, rows, errors[..., None])
