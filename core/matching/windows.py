"""Measuring windows of the source against the reference, as a guide lays it over the source."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry import Array, Box
from ..parallel import in_parallel
from ..progress import Progress
from .correlation import Peaks, correlate, has_data
from .features import MARGIN, edge_directions
from .guide import Guide
from .pyramid import Pyramid

_TILE = 420
_PIXELS_PER_BATCH = 250_000


class Pair(NamedTuple):
    source: Pyramid
    reference: Pyramid


class Probe(NamedTuple):
    """Windows of `side` pixels, searched `radius` pixels each way, on the level `step`."""

    step: int
    side: int
    radius: int

    @property
    def width(self) -> int:
        """A window's side in source pixels."""
        return self.step * self.side


@dataclass(frozen=True, eq=False)
class Matches:
    """One row a window, with the fields of `Peaks`. Lengths are in source pixels.

    The source shows at `centre` what the reference shows at `guide(centre + shift)`. `covered`
    marks the windows in which both images have data.
    """

    guide: Guide
    probe: Probe
    centre: Array
    covered: Array
    shift: Array
    score: Array
    significance: Array
    variance: Array

    def __len__(self) -> int:
        return len(self.centre)

    @property
    def has_peak(self) -> Array:
        return self.covered & np.isfinite(self.variance[:, 0])


def window_lattice(box: Box, width: float, spacing: float) -> Array:
    """(N, 2) centres of windows that fill `box` to its edges, at least `spacing` apart."""
    axes = []
    for low, high in ((box.xmin, box.xmax), (box.ymin, box.ymax)):
        inset = min(0.45 * width, (high - low) / 2)
        count = 1 + int((high - low - 2 * inset) / spacing)
        axes.append(np.linspace(low + inset, high - inset, count))
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def measure(pair: Pair, guide: Guide, centres: Array, probe: Probe, progress: Progress) -> Matches:
    """Correlate a window at each of the (N, 2) `centres`, which move to the nearest whole pixel."""
    step, side, _ = probe
    corners = np.rint(centres / step - side / 2).astype(int)
    batches = _batches(corners, probe)

    def work(rows: Array) -> tuple[Array, ...]:
        progress.check()
        return _measure_batch(pair, guide, corners[rows], probe)

    results = []
    for result in in_parallel(work, batches):
        results.append(result)
        progress.step(len(results) / len(batches))
    order = np.argsort(np.concatenate(batches))
    covered, *columns = (np.concatenate(column)[order] for column in zip(*results))
    peaks = Peaks(*columns)
    return Matches(
        guide,
        probe,
        (corners + side / 2) * step,
        covered,
        peaks.shift * step,
        peaks.score,
        peaks.significance,
        peaks.variance * step**2,
    )


def _batches(corners: Array, probe: Probe) -> list[Array]:
    """Rows of `corners` in groups of neighbours, in the order in which files are stored."""
    tiles = np.floor((corners - corners.min(axis=0)) / _even_tile(corners)).astype(int)
    if _is_sparse(corners, probe):
        order = np.lexsort(corners.T)
        return np.array_split(order, 1 + len(order) * _reach(probe) ** 2 // _PIXELS_PER_BATCH)
    keys = tiles @ [1, tiles[:, 0].max() + 1]
    return [np.flatnonzero(keys == key) for key in np.unique(keys)]


def _even_tile(corners: Array) -> Array:
    extent = np.ptp(corners, axis=0) + 1
    return extent / np.ceil(extent / _TILE)


def _reach(probe: Probe) -> int:
    """The side of the piece of the reference that one window needs."""
    return probe.side + 2 * (probe.radius + MARGIN)


def _is_sparse(corners: Array, probe: Probe) -> bool:
    """Whether it is cheaper to read each window alone than the rectangle around them all."""
    reach = _reach(probe)
    return bool(len(corners) * reach**2 < np.prod(np.ptp(corners, axis=0) + reach))


def _measure_batch(pair: Pair, guide: Guide, corners: Array, probe: Probe) -> tuple[Array, ...]:
    step, side, radius = probe
    if _is_sparse(corners, probe):
        origins, tile = corners, np.arange(len(corners))
    else:
        origins, tile = corners.min(axis=0, keepdims=True), np.zeros(len(corners), dtype=int)
    col, row = (corners - origins[tile]).T
    rows, cols = row.max() + side + 2 * MARGIN, col.max() + side + 2 * MARGIN

    source = [pair.source.window(step, origin - MARGIN, (rows, cols)) for origin in origins]
    reference = pair.reference.resampled(
        guide, origins - MARGIN - radius, (rows + 2 * radius, cols + 2 * radius), step
    )

    def cut(channels: Array, size: int) -> tuple[Array, Array]:
        where = tile, row + MARGIN, col + MARGIN
        layers = edge_directions(channels), np.isfinite(channels[0])
        features, known = (sliding_window_view(one, (size, size), (1, 2))[where] for one in layers)
        return features, known

    windows, in_source = cut(np.stack(source, axis=1), side)
    patches, in_reference = cut(reference, side + 2 * radius)
    covered = has_data(in_source & in_reference[:, radius:-radius, radius:-radius])
    return covered, *correlate(windows, patches)
