"""The picture of the residuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtGui import QPainter

from ...core.geometry import Array, Box, lengths
from ...core.support.text import round_step
from ...geodata.points import OFF
from ...geodata.registration.assessment import Assessment
from ...report.colours import INK, RED
from .ink import draw_segments
from .view import View

SCALE_LENGTH = 36
"""The screen pixels of an arrow whose error equals the scale."""
_LONGEST = 4 * SCALE_LENGTH
_SHORTEST = 3
_HEAD = 6
_CROWD = 400


class Arrows(NamedTuple):
    """From the (N, 2) given positions `tails` towards the fitted `tips`, both in `crs`.

    Their lengths on the screen show the `errors`, against `scale`, whatever the zoom. One
    that would run far beyond the scale is cut short, and is red.
    """

    tails: Array
    tips: Array
    crs: str
    errors: Array
    scale: float

    @classmethod
    def of(cls, assessment: Assessment, earlier_scale: float | None) -> Arrows:
        """A model that passes through its points has no residuals: show the held-out errors."""
        job, residuals = assessment.registration.job, assessment.residuals
        vectors, ground = residuals.fit, residuals.ground
        if assessment.registration.transform.model.interpolates:
            used, held_out = assessment.used[:, None], assessment.held_out
            vectors = np.where(used, held_out.fit, vectors)
            ground = np.where(used, held_out.ground, ground)
        on = ~job.points.has_role(OFF)
        tails, tips = (job.to_output(job.fit_target[on] + move) for move in (0, vectors[on]))
        errors = lengths(ground[on])
        return cls(tails, tips, job.target_crs, errors, steady_scale(errors, earlier_scale))

    def paint(self, painter: QPainter, view: View) -> None:
        tails = view.to_screen(self.tails, self.crs)
        along = view.to_screen(self.tips, self.crs) - tails
        size = np.minimum(self.errors / self.scale * SCALE_LENGTH, _LONGEST)
        shown = (size >= _SHORTEST) & (lengths(along) > 0) & view.box.grown(50).contains(tails)
        vectors = along[shown] * (size[shown] / lengths(along[shown]))[:, None]
        is_cut = size[shown] == _LONGEST
        for which, colour in ((~is_cut, INK), (is_cut, RED)):
            draw_arrows(painter, tails[shown][which], vectors[which], view.box, colour)


def draw_arrows(
    painter: QPainter, tails: Array, vectors: Array, screen: Box, colour: str = INK
) -> None:
    tips = tails + vectors
    back = -vectors * np.minimum(_HEAD / lengths(vectors), 0.5)[:, None]
    side = 0.45 * back[:, ::-1] * [1, -1]
    ends = [tails, tips + back + side, tips + back - side]
    segments = np.vstack([np.stack([end, tips], axis=1) for end in ends])
    # Qt draws hairlines ten times as fast, and a crowd needs no emphasis.
    is_crowded = len(tails) > _CROWD
    draw_segments(painter, segments, screen, colour, 0 if is_crowded else 1.5, halo=not is_crowded)


def steady_scale(values: Array, earlier: float | None) -> float:
    """A round value near the larger `values`. It stays while it serves, so that changes show."""
    finite = values[np.isfinite(values)]
    large = float(np.percentile(finite, 95)) if len(finite) else 0.0
    if earlier is not None and earlier / 4 <= large <= 1.25 * earlier:
        return earlier
    return round_step(max(large, 1e-3), 1)
