"""The reports on change between two dates, and on the comparison of two images."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.change.overlay import yellow_and_blue
from ..core.change.results import ChangeMap, Compared, Differences
from ..core.geometry import Array
from ..core.support.text import rounded
from .change_figures import (
    change_figure,
    close_up_gallery,
    spectra_gallery,
    swatch,
    threshold_figures,
)
from .change_histograms import histogram_section
from .html import Markup, join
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
from .pictures import enlarged, picture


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
    write_page(
        path,
        context.title,
        context.subtitle,
        verdict(change.headline, *context.notes),
        warning_list(context.warnings),
        tiles(
            (change.size_text(change.changed_pixels, change.changed_area), "changed area"),
            (f"{rounded(100 * change.changed_share)} %", "of the compared pixels"),
            (rounded(change.threshold), "threshold of the score"),
            (rounded(change.mean_second_eigenvalue), "mean second eigenvalue"),
        ),
        section("Where it changed", change_figure(change)),
        _class_section(change) if change.classes else None,
        section("The strongest patches", close_up_gallery(change)) if change.close_ups else None,
        section("How the area depends on the threshold", threshold_figures(change)),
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
                picture(enlarged(overlay), "Yellow and blue overlay"),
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


def _class_section(change: ChangeMap) -> Markup:
    is_grey = change.compared.survey.bands == 1
    rows = (
        (
            join(swatch(each.number), f"{each.number}: {each.name}"),
            Number(change.size_text(each.pixels, each.area)),
            100 * each.pixels / change.changed_pixels,
            each.score,
            *(each.before + each.after if is_grey else ()),
        )
        for each in change.classes
    )
    header = ["Class", "Area", "Share of the change (%)", "Mean score"]
    return section(
        "Kinds of change",
        paragraph(
            "Changed pixels are grouped by the direction of their change. Brighter and darker are "
            "meant against unchanged ground, so light and season are already allowed for."
        ),
        table(header + ["Mean before", "Mean after"] * is_grey, rows),
        None if is_grey else spectra_gallery(change),
    )


def _run_section(context: Context, compared: Compared) -> Markup:
    counts = [("Pixels compared", f"{compared.pixels:,}"), ("Left out", str(compared.left_out))]
    return section("Inputs and settings", properties([*context.facts, *counts]))
