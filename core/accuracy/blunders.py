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
from . import few_points

# In usual RMS errors: far beyond normal errors, since real ones have heavy tails.
DEFAULT_THRESHOLD = 4.5
_SUSPECT = 0.8  # Of the threshold: enough if the neighbours' trend tells against the point too.
_NEIGHBOURS = 10  # For the local affine trend: over three times its terms, and still local.
_SURE = 0.85  # The chance that one of a few points is wrong, from which that is said.
_LIKELY = 0.65  # The chance from which that one is named: about twice that of all else.
_POSSIBLE = 0.05  # The chance from which it is listed among those that may be wrong.
_DISAGREEMENT = 5.0  # Pixels of scatter about an affine transform that picking does not explain.


class Blunders(NamedTuple):
    """What the two tests found. The arrays have one entry for each observation.

    `scores` are the leave-one-out errors of `auto`, and `trend_scores` the departures from the
    affine trend of the neighbours, each in multiples of the RMS that is usual there. `errors` are
    the former as (N, 2) vectors in target units. `reasons` holds the flagged points by their
    `Observations.rows`. `limit` is the threshold, after allowing for a small number of points.
    `doubt` is a sentence where the points disagree, but are too few to tell which is wrong.
    """

    scores: Array
    reasons: dict[int, str]
    trend_scores: Array
    errors: Array
    limit: float
    doubt: str = ""


def find_blunders(
    observations: Observations,
    progress: Progress = SILENT,
    *,
    threshold: float = DEFAULT_THRESHOLD,
    fitted: Transform | None = None,
) -> Blunders:
    """Flag the points that score above `threshold`, or nearly do and fail the second test.

    Up to `few_points.MOST` points, one is flagged if the others agree without it. A pinned point is
    scored but never flagged. `fitted` saves the fit if it is that of `auto`.
    """
    distinct = observations.without_repeats()
    if len(distinct) < few_points.FEWEST:
        raise PointsError(
            f"Too few points: telling a blunder from the rest takes at least {few_points.FEWEST} "
            f"distinct control points, and there are {len(distinct)}. Add more."
        )
    found = None
    if len(distinct) <= few_points.MOST:
        has_relief = fitted is not None and getattr(fitted.model, "terrain", None) is not None
        found = _among_few(distinct.corrected(), threshold, has_relief)
    if found is None or (len(distinct) >= FEWEST_POINTS and not (found.reasons or found.doubt)):
        found = _among_many(distinct, threshold, fitted, progress)

    first = first_equal_row(np.hstack([observations.source, observations.target]))
    own = np.unique(first, return_inverse=True)[1]
    reasons = {
        int(row): found.reasons[index]
        for row, index in zip(observations.rows, own)
        if index in found.reasons and not distinct.pinned[index]
    }
    return found._replace(
        scores=found.scores[own],
        reasons=reasons,
        trend_scores=found.trend_scores[own],
        errors=found.errors[own],
    )


def _among_few(points: Observations, threshold: float, has_relief: bool) -> Blunders:
    """Relief moves a point off the affine transform just as a blunder does, so none is named."""
    evidence, count = few_points.weigh_points(points), len(points)
    found = Blunders(evidence.scores, {}, evidence.scores, evidence.errors, threshold)
    worst = int(np.argmax(evidence.chance))
    if has_relief:
        return found
    has_blunder = evidence.chance.sum() > _SURE
    if has_blunder and evidence.chance[worst] > _LIKELY and evidence.scores[worst] > threshold:
        reason = (
            f"Without it, the other {count - 1} agree, so it is wrong or the image is distorted "
            f"there. {blunder_reason(found.scores[worst])}"
        )
        return found._replace(reasons={worst: reason})
    if evidence.scatter < _DISAGREEMENT:
        return found
    likely = [points.labels[i][:40] for i in np.flatnonzero(evidence.chance > _POSSIBLE)]
    if has_blunder and len(likely) > 1:
        doubt = f"Point {', '.join(likely[:-1])} or {likely[-1]} is wrong, but {count} points "
        return found._replace(doubt=f"{doubt}cannot tell which. Add another.")
    if count > FEWEST_POINTS:
        return found
    doubt = f"{count} points cannot tell a blunder from distortion, and these disagree. Add more."
    return found._replace(doubt=doubt)


def _among_many(
    points: Observations, threshold: float, fitted: Transform | None, progress: Progress
) -> Blunders:
    mapping = fitted.mapping if fitted else None
    if not isinstance(mapping, ChosenMapping):
        mapping = Auto().solve(points.corrected(), progress.part(0, 0.95))
    limit = score_limit(threshold, np.exp(-(threshold**2) / 3), freedom_of(len(points)))
    suspect = mapping.scores > _SUSPECT * limit
    trend_scores = _trend_scores(points.corrected(), ~suspect)
    flagged = np.flatnonzero((mapping.scores > limit) | (suspect & (trend_scores > limit)))
    reasons = {i: _reason(mapping.scores[i], trend_scores[i], limit) for i in flagged.tolist()}
    return Blunders(mapping.scores, reasons, trend_scores, mapping.errors, limit)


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
