"""Refusals that all models share."""

from __future__ import annotations

import numpy as np

from ..errors import LimitError, PointsError
from ..geometry import Box
from ..lazy_scipy import spatial
from ..observations import Observations, first_equal_row

# Bounds the time and memory of its local kriging, which grow with the points.
MAX_AUTO_POINTS = 200_000
_FLATNESS = 1e-5  # Width over length of a layout that counts as one line, rounding allowed for.


def check_count(observations: Observations, model: str, minimum: int, maximum: int) -> None:
    count = len(observations)
    if count < minimum:
        simpler = ", or choose a simpler model" if minimum > 2 else ""
        raise PointsError(
            f"Too few points: {model} needs at least {minimum} distinct control points and has "
            f"{count}. Add {minimum - count} more{simpler}."
        )
    if count > maximum:
        larger = "local, triangles or akima"
        if count <= MAX_AUTO_POINTS:
            larger = f"auto, {larger}"
        raise LimitError(
            f"{model} takes at most {maximum:,} points, not {count:,}. "
            f"Use {larger}, or thin the points."
        )


def check_spread(observations: Observations, needs_area: bool) -> None:
    for side, points in (("source", observations.source), ("target", observations.target)):
        if (points == points[0]).all():
            raise PointsError(
                f"All {len(points)} points have the same {side} position, {points[0].tolist()}. "
                "Check the columns, and spread the points over the image."
            )
        length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if needs_area and width <= _FLATNESS * length:
            raise PointsError(
                f"The {len(points)} points are collinear: they lie on one line in the {side}, "
                "which says nothing about the image to either side. Add points off that line."
            )


def check_conflicts(observations: Observations, fit: str) -> None:
    """Refuse two points that share one side and differ on the other."""
    sides = (("source", "target"), ("target", "source"))
    for shared, other in sides:
        points = getattr(observations, shared)
        first = first_equal_row(points)
        repeats = np.flatnonzero(first != np.arange(len(points)))
        if len(repeats):
            one, two = observations.labels[first[repeats[0]]], observations.labels[repeats[0]]
            x, y = points[repeats[0]]
            raise PointsError(
                f"Points {one} and {two} conflict: they have the same {shared} position "
                f"({x:.10g}, {y:.10g}) and different {other} positions, and a {fit} fit must pass "
                "through both. Switch one off, or use a model that smooths, such as auto."
            )


def check_separation(observations: Observations, model: str, smallest_gap: float = 1e-7) -> None:
    """Refuse two points whose sources are closer than the share `smallest_gap` of the extent."""
    gaps, pairs = spatial.cKDTree(observations.source).query(observations.source, 2)
    closest = np.argmin(gaps[:, 1])
    if gaps[closest, 1] < smallest_gap * Box.around(observations.source).size:
        one, two = (observations.labels[i] for i in sorted(pairs[closest]))
        raise PointsError(
            f"Points {one} and {two} are only {gaps[closest, 1]:.3g} apart in the source, too "
            f"close for {model} to pass through both. Switch one off, or use a model that smooths."
        )
