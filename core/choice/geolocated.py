"""The candidate of `auto` for an image that brings its own geolocation."""

from __future__ import annotations

import numpy as np

from ..observations import Observations
from ..progress import Progress
from ..strips.navigation_fit import adjust
from .candidates import Candidate

NAME = "navigation errors"
# It knows what such errors are like, which a few points cannot show. So another must be better by
# two standard errors.
_PREFERENCE = 2
_FEWEST_FOR_OTHERS = 4  # Points: three fix an affine transform, and one more tests it.
_THINNEST = 0.01  # Width over length of a layout that can still fix an affine transform.


def navigation_candidate(observations: Observations, progress: Progress) -> Candidate | None:
    """Mounting angles, the clock's lag and a slow drift. It takes any number of points."""
    if observations.geolocation is None:
        return None
    mapping = adjust(observations, progress)
    return Candidate(NAME, mapping, mapping.errors, mapping.scores, mapping.extra, _PREFERENCE)


def stands_alone(observations: Observations) -> bool:
    """Whether the points are too few, or too much in one line, for any other candidate."""
    if len(observations) < _FEWEST_FOR_OTHERS:
        return True
    sides = observations.source, observations.target
    sizes = [np.linalg.svd(side - side.mean(axis=0), compute_uv=False) for side in sides]
    return any(width <= _THINNEST * length for length, width in sizes)
