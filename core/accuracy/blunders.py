"""Control points that the others contradict."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..choice.selection import ChosenMapping, blunder_reason
from ..errors import PointsError
from ..geometry import Array, Frame
from ..kriging.neighbourhoods import neighbours
from ..kriging.reweighting import FEWEST_POINTS, freedom_of, score_limit, scores
from ..lazy_scipy import spatial
from ..models.auto import Auto
from ..observations import Observations, first_equal_row
from ..progress import SILENT, Progress
from ..transform import Transform

# In usual RMS errors: far beyond normal errors, since real ones have heavy tails.
DEFAULT_THRESHOLD = 4.5
_SUSPECT = 0.8  # Of the threshold: enough if the neighbours' trend tells against the point too.
_NEIGHBOURS = 10  # For the local affine trend: over three times its terms, and still local.


class Blunders(NamedTuple):
    """What the two tests found. The arrays have one entry for each observation.

    `scores` are the leave-one-out errors of `auto`, and `trend_scores` the departures from the
    affine trend of the neighbours, each in multiples of the RMS that is usual there. `errors` are
    the former as (N, 2) vectors in target units. `reasons` holds the flagged points by their
    `Observations.rows`. `limit` is the threshold, after allowing for a small number of points.
    """

    scores: Array
    reasons: dict[int, str]
    trend_scores: Array
    errors: Array
    limit: float


def find_blunders(
    observations: Observations,
    progress: Progress = SILENT,
    *,
    threshold: float = DEFAULT_THRESHOLD,
    fitted: Transform | None = None,
) -> Blunders:
    """Flag the points that score above `threshold`, or nearly do and fail the second test.

    A pinned point is scored but never flagged. `fitted` saves the fit if it is that of `auto`.
    """
    distinct = observations.without_repeats()
    if len(distinct) < FEWEST_POINTS:
        raise PointsError(
            f"Too few points: telling a blunder from the rest takes at least {FEWEST_POINTS} "
            f"distinct control points, and there are {len(distinct)}. Add more."
        )
    mapping = fitted.mapping if fitted else None
    if not isinstance(mapping, ChosenMapping):
        mapping = Auto().solve(distinct.corrected(), progress.part(0, 0.95))
    limit = score_limit(threshold, np.exp(-(threshold**2) / 3), freedom_of(len(distinct)))
    suspect = mapping.scores > _SUSPECT * limit
    trend_scores = _trend_scores(distinct.corrected(), ~suspect)
    flagged = (mapping.scores > limit) | (suspect & (trend_scores > limit))

    first = first_equal_row(np.hstack([observations.source, observations.target]))
    own = np.unique(first, return_inverse=True)[1]
    reasons = {
        int(row): _reason(mapping.scores[index], trend_scores[index], limit)
        for row, index in zip(observations.rows, own)
        if flagged[index] and not distinct.pinned[index]
    }
    return Blunders(mapping.scores[own], reasons, trend_scores[own], mapping.errors[own], limit)


def _reason(score: float, trend_score: float, limit: float) -> str:
    trend = f" It departs from its neighbours' trend {trend_score:,.1f} times as far as they do."
    return blunder_reason(score) + (trend if trend_score > limit else "")


def _trend_scores(observations: Observations, trusted: Array) -> Array:
    """Nasu's test: each point against the affine transform of its nearest trusted neighbours."""
    source, target = Frame.of(observations.source).to_unit(observations.source), observations.target
    good = np.flatnonzero(trusted)
    count = min(_NEIGHBOURS, len(good) - 1)
    near = good[spatial.cKDTree(source[good]).query(source, list(range(1, count + 1)))[1]]
    near[good] = good[neighbours(source[good], count)]
    offsets = source[near] - source[:, None]
    design = np.concatenate([np.ones((*near.shape, 1)), offsets], axis=-1)
    weights = np.linalg.pinv(design)[:, 0]
    errors = np.einsum("nk,nki->ni", weights, target[near] - target[:, None])
    floor = 1e-5 * Frame.of(target[good]).scale
    return scores(source, errors, 1 + np.sum(weights**2, axis=1), floor)
