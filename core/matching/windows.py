"""Template matching at a lattice of windows, against the reference as warped by the guide.

For a window at x, the measured shift d makes `source(x) ≈ reference(guide(x + d))`. Warping first
leaves only a translation for the correlation to find.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry import Array, Box
from ..progress import Progress
from ..support.parallel import in_parallel
from .correlation import Peaks, correlate
from .features import MARGIN, edge_directions
from .guide import Guide
from .pyramid import Pyramid

_TILE = 420  # Side of a batch of windows, in pixels of the level. Neighbours share their features.
# Share of a window that both images must cover, or its correlation rests on too little.
_LEAST_DATA = 0.5
# Of scattered windows: bounds a thread's memory, and the wait for a cancellation.
_PIXELS_PER_BATCH = 250_000


class Pair(NamedTuple):
    source: Pyramid
    reference: Pyramid


class Probe(NamedTuple):
    """Windows of `side` pixels, searched `radius` pixels each way, on the level `step`."""

    step: int
    side: int
    radius: int
    beyond: int = 0
    """How much further a strong peak is looked for."""

    @property
    def reach(self) -> int:
        return self.radius + self.beyond

    @property
    def width(self) -> int:
        """A window's side in source pixels."""
        return self.step * self.side


@dataclass(frozen=True, eq=False)
class Matches:
    """One row a window, with the fields of `Peaks`. Lengths are in source pixels.

    The source shows at `centre` what the reference shows at `guide(centre + shift)`. `covered`
    marks the windows in which both images have data, and `centre` is the middle of those data.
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

    def subset(self, which: Array) -> Matches:
        columns = (getattr(self, name) for name in ("centre", "covered", *Peaks._fields))
        return Matches(self.guide, self.probe, *(column[which] for column in columns))

    @property
    def has_features(self) -> Array:
        return self.covered & np.isfinite(self.shift[:, 0])

    @property
    def has_peak(self) -> Array:
        return self.covered & np.isfinite(self.variance[:, 0])


def window_lattice(box: Box, inset: float, spacing: float, stagger: int | None = None) -> Array:
    """(N, 2) centres that fill `box` to within `inset` of its edges, at least `spacing` apart.

    With `stagger`, neighbouring files of windows are offset along that axis, as bricks are, so that
    together they sample it three times as finely.
    """
    axes = []
    for low, high in ((box.xmin, box.xmax), (box.ymin, box.ymax)):
        margin = min(inset, (high - low) / 2)
        count = 1 + int((high - low - 2 * margin) / spacing)
        axes.append(np.linspace(low + margin, high - margin, count))
    centres = np.stack(np.meshgrid(*axes), axis=-1)
    if stagger is not None:
        files = np.indices(centres.shape[:2])[stagger]
        centres[..., stagger] += (files % 3 - 1) * spacing / 3
    return centres.reshape(-1, 2)


def measure(pair: Pair, guide: Guide, centres: Array, probe: Probe, progress: Progress) -> Matches:
    """Correlate a window at each of the (N, 2) `centres`, which move to the nearest whole pixel."""
    step, side = probe.step, probe.side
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
    covered, centroids, *columns = (np.concatenate(column)[order] for column in zip(*results))
    peaks = Peaks(*columns)
    return Matches(
        guide,
        probe,
        (corners + side / 2 + centroids) * step,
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
        return np.array_split(order, 1 + len(order) * _patch_side(probe) ** 2 // _PIXELS_PER_BATCH)
    keys = tiles @ [1, tiles[:, 0].max() + 1]
    return [np.flatnonzero(keys == key) for key in np.unique(keys)]


def _even_tile(corners: Array) -> Array:
    extent = np.ptp(corners, axis=0) + 1
    return extent / np.ceil(extent / _TILE)


def _patch_side(probe: Probe) -> int:
    """The side of the piece of the reference that one window needs."""
    return probe.side + 2 * (probe.reach + MARGIN)


def _is_sparse(corners: Array, probe: Probe) -> bool:
    """Whether it is cheaper to read each window alone than the rectangle around them all."""
    side = _patch_side(probe)
    return bool(len(corners) * side**2 < np.prod(np.ptp(corners, axis=0) + side))


def _measure_batch(pair: Pair, guide: Guide, corners: Array, probe: Probe) -> tuple[Array, ...]:
    step, side, radius = probe.step, probe.side, probe.reach
    if _is_sparse(corners, probe):
        origins, tile = corners, np.arange(len(corners))
    else:
        origins, tile = corners.min(axis=0, keepdims=True), np.zeros(len(corners), dtype=int)
    col, row = (corners - origins[tile]).T
    rows, cols = row.max() + side + 2 * MARGIN, col.max() + side + 2 * MARGIN

    source = np.stack([pair.source.window(step, at - MARGIN, (rows, cols)) for at in origins], 1)
    reference = pair.reference.resampled(
        guide, origins - MARGIN - radius, (rows + 2 * radius, cols + 2 * radius), step
    )

    def cut(layer: Array, size: int, which: Array | slice) -> Array:
        where = tile[which], row[which] + MARGIN, col[which] + MARGIN
        return sliding_window_view(layer, (1, size, size))[where][:, 0]

    known = np.isfinite(source[0] + reference[0, :, radius:-radius, radius:-radius])
    shared = cut(known, side, np.s_[:])
    covered = shared.mean(axis=(1, 2)) >= _LEAST_DATA
    peaks = Peaks.none(len(corners))
    if covered.any():
        windows = cut(edge_directions(source), side, covered)
        patches = cut(edge_directions(reference), side + 2 * radius, covered)
        for column, found in zip(peaks, correlate(windows, patches, probe.radius)):
            column[covered] = found
    return covered, _centroids(shared), *peaks


def _centroids(known: Array) -> Array:
    """(N, 2) offsets from the middle of (N, w, w) windows to that of their data."""
    offsets = np.arange(known.shape[1]) - (known.shape[1] - 1) / 2
    moments = np.column_stack([known.sum(axis=axis) @ offsets for axis in (1, 2)])
    return moments / np.maximum(known.sum(axis=(1, 2)), 1)[:, None]
