"""A pixel's score in the light of its surroundings, strip by strip.

    score = near^(2/3) · wide^(1/3) / sqrt(1 + shared)

`near` and `wide` are means of the pixels' own scores: real change comes in patches, and glints and
noise do not. `shared` is the wide mean of `∇before · ∇after`, weighted to be a variance. An
edge that both dates show leaves a residual if they are a little apart, or differently sharp or lit.
The edge of something new is on one date only, so it adds nothing, and small changes are kept.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ..geometry import Array
from ..support.parallel import in_parallel
from .smoothing import MOST_LIFT, gaussian, local_mean, reach_of, with_margin

# Adding an image to itself, moved by each of these, is a bell of σ = 5.2 px in five additions.
_WIDE_STEPS = (1, 2, 4, 5, 8)
_WIDE_REACH = sum(_WIDE_STEPS) // 2
_MOST_DROP = 2.0  # Of a pixel's score by its neighbours, or a lone changed pixel would be lost.
_MOST_SHARED = 1e12  # Sums of such values stay finite in single precision.
ROWS_ABOVE = 2


def shared_edges(values: Array, valid: Array, weights: Array) -> Array:
    """`Σ weight · ∇before · ∇after` over the bands, by central differences, and 0 beside nodata.

    (2B, rows, cols) `values` begin `ROWS_ABOVE` rows above the strip. The result lies a row too
    low, which a wide mean does not notice, and so needs nothing from the next strip.
    """
    kind = np.result_type(values.dtype, np.float32)
    shared = np.zeros((valid.shape[0] - ROWS_ABOVE, valid.shape[1]), dtype=np.float32)
    inner = shared[:, 1:-1]
    ends = (np.s_[1:-1, 2:], np.s_[1:-1, :-2]), (np.s_[2:, 1:-1], np.s_[:-2, 1:-1])
    with np.errstate(invalid="ignore", over="ignore"):
        for before, after, weight in zip(*np.split(values, 2), weights.tolist()):
            before, after = before.astype(kind), after.astype(kind)
            across, down = ((before[a] - before[b]) * (after[a] - after[b]) for a, b in ends)
            across += down
            across *= weight / 4
            inner += across
    if not valid.all():
        inner[~np.logical_and.reduce([valid[end] for pair in ends for end in pair])] = 0
    return np.fmax(np.fmin(shared, _MOST_SHARED, out=shared), -_MOST_SHARED, out=shared)


def scores_in_context(
    strips: Iterable[Array], sigma: float, workers: int | None = None
) -> Iterator[Array]:
    """From (2, rows, cols) strips of own scores and shared edges to strips, of other heights.

    `sigma` is that of the near mean, in pixels. With 0, neither mean of the scores is taken.
    """
    margin = max(reach_of(sigma), _WIDE_REACH)
    return in_parallel(partial(_in_context, sigma), with_margin(strips, margin), workers)


def _in_context(sigma: float, strip: tuple[Array, slice]) -> Array:
    (own, shared), rows = strip
    scores = own[rows]
    if sigma:
        near = np.minimum(local_mean(own, gaussian(sigma))[rows], MOST_LIFT * scores)
        wide = np.minimum(local_mean(own, _wide_mean)[rows], MOST_LIFT * near)
        scores = np.maximum(np.cbrt(near * near * wide), scores / _MOST_DROP)
    return scores / np.sqrt(1 + np.maximum(_wide_mean(shared)[rows], 0))


def _wide_mean(values: Array) -> Array:
    values = np.pad(values, _WIDE_REACH, "symmetric")
    for step in _WIDE_STEPS:
        values = values[step:] + values[:-step]
        values = values[:, step:] + values[:, :-step]
    return values / 4 ** len(_WIDE_STEPS)
