"""The report of a search for blunders."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.geometry import lengths
from .findings import PointErrors, Source
from .page import paragraph, section, table, verdict, warning_list, write_page
from .point_figures import error_map, point_table


def write_blunder_report(
    path: str, source: Source, points: PointErrors, warnings: Sequence[str], doubt: str = ""
) -> None:
    """`points` are those of a fit without the blunders, which are marked as `rejected`."""
    flagged = np.flatnonzero(points.rejected)
    tested = len(flagged) + points.used.sum()
    headline = doubt or f"None of the {tested} points looks like a blunder."
    advice = "An error that several neighbouring points share cannot be told from real distortion."
    suspects = None
    if len(flagged):
        what = "looks like a blunder" if len(flagged) == 1 else "look like blunders"
        headline = f"{len(flagged)} of the {tested} points {what}."
        advice = (
            "Suspects are switched off, not deleted. Look at each one: correct it, leave it off, "
            "or give it the role pin if it is right."
        )
        sizes = lengths(points.residuals.ground)
        rows = [[points.ids[i], float(sizes[i]), points.notes[i]] for i in flagged]
        suspects = section("Suspects", table(["Id", f"Off by ({points.unit})", "Reason"], rows))
    write_page(
        path,
        "Blunders",
        source.name,
        verdict(headline, advice),
        warning_list(warnings),
        suspects,
        section("Errors at the points", error_map(source, points)),
        section(
            "Points",
            paragraph("Errors are those of the auto model, fitted without the suspects."),
            point_table(source, points),
        ),
    )
