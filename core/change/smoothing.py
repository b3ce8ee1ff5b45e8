"""Scores smoothed over their neighbours, strip by strip."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage
from ..support.parallel import in_parallel

MOST_SMOOTHING = 10.0
_REACH = 3.0
_MOST_LIFT = 2.0


def smoothed_scores(
    squares: Iterable[Array], sigma: float, workers: int | None = None
) -> Iterator[Array]:
    """From consecutive strips of squared scores to consecutive strips, of other heights, of scores.

    The squares are averaged under a Gaussian of `sigma` pixels that leaves NaN out. Neighbours
    may at most double a pixel's score, or a strong change would spread over the ground beside it.
    """
    if not sigma:
        return map(np.sqrt, squares)
    margin = int(_REACH * sigma + 0.5)
    return in_parallel(partial(_smooth, sigma), _with_margin(squares, margin), workers)


def _smooth(sigma: float, strip: tuple[Array, slice]) -> Array:
    squares, rows = strip
    blur = partial(ndimage.gaussian_filter, sigma=sigma, truncate=_REACH)
    missing = np.isnan(squares)
    if missing.any():
        weights = np.maximum(blur((~missing).astype(np.float32)), np.float32(1e-6))
        mean = blur(np.where(missing, np.float32(0), squares)) / weights
    else:
        mean = blur(squares)
    return np.sqrt(np.minimum(mean[rows], _MOST_LIFT**2 * squares[rows]))


def _with_margin(strips: Iterable[Array], margin: int) -> Iterator[tuple[Array, slice]]:
    """Arrays, each with those of its rows that have `margin` rows, or the edge, on either side."""
    held, done = None, 0
    for strip in strips:
        held = strip if held is None else np.vstack([held, strip])
        ready = len(held) - margin
        if ready > done:
            yield held, slice(done, ready)
            dropped = max(ready - margin, 0)
            held, done = held[dropped:], ready - dropped
    if held is not None and len(held) > done:
        yield held, slice(done, None)
