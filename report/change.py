"""The reports on change between two dates, and on the comparison of two images."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.change.overlay import Stretch, yellow_and_blue
from ..core.change.results import ChangeMap, Compared, Differences, area_text
from ..core.geometry import Array, Box
from ..core.support.text import rounded
from .change_histograms import histogram_section
from .colours import BLUE, RED
from .html import Markup
from .page import (
    Number,
    figure,
    paragraph,
    properties,
    section,
    table,
    tiles,
    verdict,
    warning_list,
    write_page,
)
from .pictures import picture
from .plot import Plot

CHANGED = "#e5251f"
"""The colour of changed ground, also in the layers."""
_SCORE_BINS = 60
_SMALLEST_PICTURE = 600


class Context(NamedTuple):
    """What a report says about the run: `facts` are (name, value) pairs."""

    title: str
    subtitle: str
    facts: Sequence[tuple[str, Any]]
    notes: Sequence[str]
    warnings: Sequence[str]


def write_change_report(
    path: str, context: Context, change: ChangeMap, correlations: Array | None = None
) -> None:
    """`correlations` are the canonical ones, if the components are MAD variates."""
    area = change.changed_area
    write_page(
        path,
        context.title,
        context.subtitle,
        verdict(change.headline, *context.notes),
        warning_list(context.warnings),
        tiles(
            (f"{change.changed_pixels:,} px" if area is None else area_text(area), "changed area"),
            (f"{rounded(100 * change.changed_share)} %", "of the compared pixels"),
            (rounded(change.threshold), "threshold of the score"),
            (rounded(change.mean_second_eigenvalue), "mean second eigenvalue"),
        ),
        section("Where it changed", change_figure(change)),
        section(
            "Score",
            figure(
                _score_chart(change),
                "Pixels by score, on a logarithmic scale. Unchanged pixels with Gaussian noise "
                f"would stay under {rounded(change.detector.noise_bound)}.",
            ),
        ),
        _band_section(change),
        None if correlations is None else _variate_section(change, correlations),
        histogram_section(change.compared, change.axes),
        _run_section(context, change.compared),
    )


def write_image_report(path: str, context: Context, differences: Differences) -> None:
    compared = differences.compared
    rows = (
        (name, Number(f"{band.correlation:.4f}"), mean, spread, band.second_eigenvalue)
        for name, band, (mean, spread) in zip(
            compared.band_names, compared.axes, differences.by_band
        )
    )
    header = ("Band", "Correlation", "Mean of after − before", "Its σ", "Second eigenvalue")
    overlay = yellow_and_blue(differences.before, differences.after)
    write_page(
        path,
        context.title,
        context.subtitle,
        verdict(differences.headline, *context.notes),
        warning_list(context.warnings),
        section(
            "Overlay",
            figure(
                picture(_enlarged(overlay), "Yellow and blue overlay"),
                "The earlier image in yellow and the later one in blue. Where they agree, the "
                "result is grey. A misplaced feature has a yellow and a blue fringe.",
            ),
        ),
        section("Bands", table(header, rows)),
        histogram_section(compared, compared.axes),
        _run_section(context, compared),
    )


def _band_section(change: ChangeMap) -> Markup:
    header = ("Band", "First eigenvalue", "Second eigenvalue", "Slope", "Offset", "Correlation")
    rows = (
        (name, a.first_eigenvalue, a.second_eigenvalue, a.slope, a.offset, a.correlation)
        for name, a in zip(change.compared.band_names, change.axes)
    )
    whose = "the unchanged pixels" if change.detector.is_reweighted else "all compared pixels"
    return section(
        "Bands",
        paragraph(
            f"From {whose}. The no-change axis is after = slope × before + offset. The second "
            "eigenvalue is the variance across it."
        ),
        table(header, rows),
    )


def _variate_section(change: ChangeMap, correlations: Array) -> Markup:
    values = zip(correlations.tolist(), change.detector.variances.tolist())
    return section(
        "MAD variates",
        paragraph(
            "Each is the difference of two combinations of bands, one from each date. In the last "
            "ones, the dates agree best on unchanged ground."
        ),
        table(
            ("Variate", "Canonical correlation", "Variance"),
            ((f"MAD {number}", *pair) for number, pair in enumerate(values, 1)),
        ),
    )


def change_figure(change: ChangeMap) -> Markup:
    return figure(
        picture(_enlarged(_change_picture(change)), "Map of the change"),
        "Changed pixels in red, on the later date. Blank areas were not compared. Thin "
        "lines along roads and edges are usually misregistration, not change.",
    )


def _run_section(context: Context, compared: Compared) -> Markup:
    counts = [("Pixels compared", f"{compared.pixels:,}"), ("Left out", str(compared.left_out))]
    return section("Inputs and settings", properties([*context.facts, *counts]))


def _change_picture(change: ChangeMap) -> Array:
    grey = 50 + 0.75 * Stretch.of(change.backdrop).to_bytes(change.backdrop)
    pixels = np.dstack([grey, grey, grey, 255 * np.isfinite(change.preview)]).astype(np.uint8)
    pixels[change.preview == 1, :3] = list(bytes.fromhex(CHANGED[1:]))
    return pixels


def _enlarged(pixels: Array) -> Array:
    times = max(round(_SMALLEST_PICTURE / max(pixels.shape[:2])), 1)
    return pixels.repeat(times, axis=0).repeat(times, axis=1)


def _score_chart(change: ChangeMap) -> Markup:
    threshold = change.threshold
    end = max(min(change.scores.quantile(0.9995), 5 * threshold or np.inf), 1.2 * threshold) or 1.0
    edges = np.linspace(0, end, _SCORE_BINS + 1)
    heights = np.log10(1 + np.diff(change.scores.below(edges)))
    top = 1.05 * max(heights.max(), 1)
    plot = Plot(Box(0, 0, end, top), "score", "pixels, as a power of 10", (700, 180))
    x, y = edges.repeat(2), np.pad(heights.repeat(2), 1)
    plot.area(np.column_stack([np.minimum(x, threshold), y]), BLUE, 0.55)
    plot.area(np.column_stack([np.maximum(x, threshold), y]), RED, 0.55)
    plot.key(BLUE, "unchanged")
    plot.key(RED, f"above the threshold of {rounded(threshold)}")
    return plot.svg("Histogram of the score")
