"""The sections that `coregister` adds to the registration report."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..core.matching.comparison import Comparison, Overlay
from ..core.support.text import rounded
from .colours import BLUE, ORANGE
from .html import Markup, tag
from .page import Number, figure, gallery, paragraph, section, table, tiles
from .pictures import data_address
from .plot import Plot

_MOST_DOTS = 4000


def matching_sections(comparison: Comparison) -> list[Markup]:
    return [_before_and_after(comparison), _tie_points(comparison)]


def _before_and_after(comparison: Comparison) -> Markup:
    places = ("where the offset was large", "at a typical place")
    return section(
        "Before and after",
        tiles(
            (f"{rounded(comparison.before)} px", "RMS offset at the tie points, before"),
            (f"{rounded(comparison.after)} px", "and after, with the points' own noise"),
        ),
        paragraph(
            "The reference's edges are yellow and the input's are blue, so they are white where "
            "they coincide. An edge of one colour alone exists in only one image. The pictures are "
            "in the input's own geometry, and offsets are in reference pixels. "
            f"Before, the images are placed by {comparison.start}."
        ),
        _side_by_side(comparison.overview, "the whole overlap"),
        map(_side_by_side, comparison.close_ups, places),
    )


def _side_by_side(overlay: Overlay, place: str) -> Markup:
    col, row = overlay.box.centre
    where = f"{place}, around pixel ({col:.0f}, {row:.0f})"
    pictures = (("Before", overlay.before, where), ("After", overlay.after, "the same place"))
    return gallery(
        figure(
            tag("img", src=data_address(pixels), alt=f"{when}: {where}", width=450),
            f"{when}: {caption}.",
        )
        for when, pixels, caption in pictures
    )


def _tie_points(comparison: Comparison) -> Markup:
    ties = comparison.ties
    shown = ties.subset(np.arange(0, len(ties.reason), 1 + len(ties.reason) // _MOST_DOTS))
    plot = Plot(comparison.box, "column", "row", (700, 480), equal=True, y_down=True)
    for colour, label, accepted in ((BLUE, "Accepted", True), (ORANGE, "Rejected", False)):
        plot.dots(shown.source[(shown.reason == "") == accepted], colour, hollow=not accepted)
        plot.key(colour, label)
    rows = [
        (reason.capitalize() or "Accepted", count, Number(f"{count / len(ties.reason):.0%}"))
        for reason, count in Counter(ties.reason).most_common()
    ]
    return section(
        "Tie points",
        figure(
            plot.svg("The accepted and the rejected tie points on the input"),
            "One for each window in which both images have data. σ is larger in the gaps.",
        ),
        table(("Outcome", "Points", "Share"), rows),
    )
