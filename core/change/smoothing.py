"""Scores smoothed over their neighbours, strip by strip."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage
from ..support.parallel import in_parallel

MOST_SMOOTHING = 10.0
MOST_LIFT = 2.0  # Of a pixel's score by its neighbours, or a strong change would spread.
_REACH = 3.0  # Of the Gaussian, in σ.
_ROWS_PER_MARGIN = 5  # At least. Fewer cost time, and more cost memory.

Blur = Callable[[Array], Array]


def smoothed_scores(
    squares: Iterable[Array], sigma: float, workers: int | None = None
) -> Iterator[Array]:
    """From consecutive strips of squared scores to consecutive strips, of other heights, of scores.

    The squares are averaged under a Gaussian of `sigma` pixels that leaves NaN out.
    """
    if not sigma:
        return map(np.sqrt, squares)
    return in_parallel(partial(_smooth, sigma), with_margin(squares, reach_of(sigma)), workers)


def reach_of(sigma: float) -> int:
    return int(_REACH * sigma + 0.5)


def gaussian(sigma: float) -> Blur:
    return partial(ndimage.gaussian_filter, sigma=sigma, truncate=_REACH)


def local_mean(values: Array, blur: Blur) -> Array:
    """Of the values that are not NaN."""
    missing = np.isnan(values)
    if not missing.any():
        return blur(values)
    weights = np.maximum(blur((~missing).astype(np.float32)), np.float32(1e-6))
    return blur(np.where(missing, np.float32(0), values)) / weights


def _smooth(sigma: float, strip: tuple[Array, slice]) -> Array:
    squares, rows = strip
    mean = local_mean(squares, gaussian(sigma))
    return np.sqrt(np.minimum(mean[rows], MOST_LIFT**2 * squares[rows]))


def with_margin(strips: Iterable[Array], margin: int) -> Iterator[tuple[Array, slice]]:
    """Arrays, each with those of its rows that have `margin` rows, or the edge, on either side.

    Rows are the last axis but one. Thin strips are joined, or margins would be most of the work.
    """
    held: list[Array] = []
    # A power of two, so that the results fill the tiles of a file and can be flushed.
    done, height = 0, 2 ** int(_ROWS_PER_MARGIN * margin).bit_length()
    for strip in strips:
        held.append(strip)
        ready = sum(each.shape[-2] for each in held) - margin
        ready -= (ready - done) % height
        if ready > done:
            joined = np.concatenate(held, axis=-2)
            yield joined, slice(done, ready)
            held, done = [joined[..., ready - margin :, :]], margin
    if sum(each.shape[-2] for each in held) > done:
        yield np.concatenate(held, axis=-2), slice(done, None)
