"""The points to look at again. The dock, the log and the report all name these."""

from __future__ import annotations

from typing import NamedTuple

from ...core.accuracy.blunders import find_blunders
from ...core.accuracy.error_surface import BorrowedSurface, ErrorSurface
from ...core.errors import LimitError, PointsError
from ...core.geometry import lengths
from ...core.progress import Progress
from .assessment import Assessment

# Of the miss of auto. A model that comes this near without the point knows the geometry better.
_CLEARED = 1 / 3


class Suspects(NamedTuple):
    """`reasons` are by position in the job's points, and `doubt` is as in `Blunders`."""

    reasons: dict[int, str]
    doubt: str = ""


def find_suspects(
    assessment: Assessment, surface: ErrorSurface | None, progress: Progress
) -> Suspects:
    """Those that the fit left out, and those that `find_blunders` flags and it cannot predict."""
    job, fitted = assessment.registration.job, assessment.registration.transform
    if isinstance(surface, BorrowedSurface):  # It holds the fit of auto that the test needs.
        fitted = surface.reference
    try:
        found = find_blunders(job.observations, progress, fitted=fitted)
    except (LimitError, PointsError):
        return Suspects(dict(assessment.rejected))
    misses = dict(zip(job.observations.rows.tolist(), lengths(found.errors)))
    own_misses = lengths(assessment.held_out.fit)
    flagged = {
        row: reason
        for row, reason in found.reasons.items()
        if not own_misses[row] < _CLEARED * misses[row]
    }
    reasons = dict(sorted({**assessment.rejected, **flagged}.items()))
    return Suspects(reasons, "" if reasons else found.doubt)
