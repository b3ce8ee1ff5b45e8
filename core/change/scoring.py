"""From the strips of two dates to the strips of their scores."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing

import numpy as np

from ..geometry import Array
from ..support.parallel import in_parallel
from .context import ROWS_ABOVE, scores_in_context, shared_edges
from .detector import Detector
from .regression import Regression
from .smoothing import smoothed_scores

Strip = tuple[Array, Array]
"""(2B, rows, cols) values and (rows, cols) valid pixels."""


def score_strips(
    detector: Detector,
    strips: Iterable[Strip],
    smoothing: float,
    take_components: Callable[[Array], object] = lambda components: None,
    workers: int | None = None,
) -> Generator[Array, None, None]:
    """Consecutive strips, of other heights, with NaN where a pixel is not valid."""

    def measure(rows: tuple[Strip, Strip]) -> tuple[Array, Array]:
        values, valid = rows[1]
        components, squares = detector.apply(values.reshape(len(values), -1), valid.ravel())
        measures = squares.reshape(valid.shape)
        if isinstance(detector, Regression):
            edges = shared_edges(*_joined(*rows), detector.edge_weights)
            measures = np.stack([np.sqrt(measures), edges])
        return components.reshape(-1, *valid.shape), measures

    def measured() -> Generator[Array, None, None]:
        for components, measures in in_parallel(measure, _with_rows_above(strips), workers):
            take_components(components)
            yield measures

    finish = scores_in_context if isinstance(detector, Regression) else smoothed_scores
    with closing(measured()) as strips_of_measures:
        yield from finish(strips_of_measures, smoothing, workers)


def _with_rows_above(strips: Iterable[Strip]) -> Iterator[tuple[Strip, Strip]]:
    above = None
    for values, valid in strips:
        if above is None:
            above = values[:, [0] * ROWS_ABOVE], valid[[0] * ROWS_ABOVE]
        yield above, (values, valid)
        above = _last_rows(_joined(above, _last_rows((values, valid))))


def _last_rows(strip: Strip) -> Strip:
    return strip[0][:, -ROWS_ABOVE:], strip[1][-ROWS_ABOVE:]


def _joined(upper: Strip, lower: Strip) -> Strip:
    return np.concatenate([upper[0], lower[0]], axis=1), np.vstack([upper[1], lower[1]])
