"""The discrepancies of two registrations at the points that they share (Nasu et al. 1984)."""

from __future__ import annotations

import numpy as np

from ...core.change.ranking import Discrepancies, Discrepancy
from ...core.geometry import Array, determinants, lengths, solve_each
from ...core.progress import SILENT, Progress
from ..points import CHECK, OFF
from ..registration import Job, Registration
from ..registration.assessment import assess

_SAME_PLACE_PIXELS = 3.0


class CommonPoints:
    """Points with one id in both jobs, whose targets are also the same place.

    Most files number their points from 1, so an id alone proves nothing. `namesakes` counts the ids
    that are shared by different places. `before` and `after` should be stiff fits in one CRS: they
    only turn distances on the ground into lines and pixels.
    """

    def __init__(self, before: Registration, after: Registration) -> None:
        earlier, later = _rows_by_id(before.job), _rows_by_id(after.job)
        shared = [(earlier[key], row) for key, row in later.items() if key in earlier]
        rows = np.array(shared, dtype=int).reshape(-1, 2).T
        slopes = after.transform.jacobian(after.job.points.source[rows[1]])
        gaps = after.job.fit_target[rows[1]] - before.job.fit_target[rows[0]]
        same = lengths(gaps) <= _SAME_PLACE_PIXELS * np.sqrt(np.abs(determinants(slopes)))
        self._rows, self._slopes, self._gaps = rows[:, same], slopes[same], gaps[same]
        self._line_and_pixel = [after.job.scanner.along, after.job.scanner.across]
        self.count, self.namesakes = int(same.sum()), int((~same).sum())

    def discrepancies(
        self, before: Registration, after: Registration, progress: Progress = SILENT
    ) -> Discrepancies | None:
        """None with fewer than two common points."""
        if self.count < 2:
            return None
        earlier = _errors(before, progress.part(0, 0.5))[:, self._rows[0]]
        later = _errors(after, progress.part(0.5, 1))[:, self._rows[1]]
        in_pixels = (solve_each(self._slopes, gaps) for gaps in self._gaps + later - earlier)
        return Discrepancies(*(Discrepancy.of(gaps[:, self._line_and_pixel]) for gaps in in_pixels))


def _rows_by_id(job: Job) -> dict[str, int]:
    return {point.id: row for row, point in enumerate(job.points) if point.role != OFF}


def _errors(registration: Registration, progress: Progress) -> Array:
    """(2, N, 2) held-out and fitted errors. A check point is held out of every fit."""
    assessment = assess(registration, progress)
    fitted = assessment.residuals.fit
    is_check = registration.job.points.has_role(CHECK)
    return np.array([np.where(is_check[:, None], fitted, assessment.held_out.fit), fitted])
