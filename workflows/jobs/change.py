"""Change between two registered images, and how well they agree."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

from ...core.change.detector import DEFAULT_ROUNDS, Detector
from ...core.change.mad import canonical_correlations, mad_variates
from ...core.change.pca import second_components
from ...core.change.regression import Regression
from ...core.change.results import ChangeMap, Differences, band_names
from ...core.change.survey import Survey
from ...core.errors import OptionError
from ...core.progress import Progress
from ...core.support.text import rounded
from ...geodata.change import detection, difference
from ...geodata.change.detection import Outputs, Settings
from ...geodata.change.pair import Pair
from ...geodata.files.scratch import scratch_folder
from ...report.change import write_change_report, write_image_report
from ...report.colours import CHANGE_CLASSES, channels
from ..run import Run
from ..steps.change_layers import write_band_table, write_class_table, write_polygons
from ..steps.dates import pair_context, read_pair

COMPARISON_TITLE = "Compare two images"


class Method(NamedTuple):
    """With its default `rounds` of reweighting and `smoothing`.

    `component` names one, from its `number` or its `band`.
    """

    title: str
    fit: Callable[[Survey, int, Progress], Detector]
    rounds: int
    smoothing: float
    component: str


METHODS = {
    "auto": Method(
        "Detect change (automatic)",
        Regression.robust,
        DEFAULT_ROUNDS,
        1.0,
        "band {band}, after minus predicted",
    ),
    "mad": Method(
        "Detect change by multivariate alteration (MAD)",
        lambda survey, *more: Detector.fit(survey, mad_variates, *more),
        DEFAULT_ROUNDS,
        1.0,
        "MAD {number}",
    ),
    "pca": Method(
        "Detect change by principal components",
        lambda survey, *more: Detector.fit(survey, second_components, *more),
        0,
        0.0,
        "second component of band {band}",
    ),
}


def detect_change(run: Run) -> ChangeMap:
    name = run.value("method")
    for output in "classes", "class_table":
        if run.has(output) and name != "auto":
            raise OptionError(
                f"The method {name} gives no {output.upper()}. Use auto, or leave it out."
            )
    pair, method = read_pair(run), METHODS[name]
    settings = Settings(
        method.fit,
        run.value("iterations") if run.has("iterations") else method.rounds,
        run.value("smoothing") if run.has("smoothing") else method.smoothing,
        run.value("threshold"),
        run.value("min_patch"),
    )
    with scratch_folder(run.scratch) as scratch:
        outputs = _outputs(run, pair, scratch)
        progress = run.progress.part(0, 0.6 if outputs.patches else 0.98)
        change, patches = detection.detect_change(pair, settings, outputs, progress)
        if outputs.patches:
            write_polygons(
                run, outputs.patches, pair.grid, change, patches if name == "auto" else None
            )
    facts, notes = _facts(settings, change), _notes(change)
    run.say(change.headline, f"Pixels left out: {change.compared.left_out}.", *notes)
    run.say(*(f"{name}: {value}." for name, value in facts))
    run.say(*(f"Class {change.class_label(each)}." for each in change.classes))
    run.warn(*change.warnings)
    correlations = None
    if name == "mad":
        correlations = canonical_correlations(change.detector.loadings, change.detector.moments)
    write_band_table(run, change, correlations)
    write_class_table(run, change)
    if report := run.output_path("report"):
        context = pair_context(run, method.title, pair, change.warnings, facts)
        context = context._replace(notes=[*context.notes, *notes])
        write_change_report(report, context, change, correlations)
    run.record(
        mean_second_eigenvalue=change.mean_second_eigenvalue,
        used_threshold=change.threshold,
        changed_pixels=change.changed_pixels,
        changed_percent=100 * change.changed_share,
        changed_area=change.changed_area,
    )
    return change


def compare_images(run: Run) -> Differences:
    pair, paths = read_pair(run), (run.output_path("overlay"), run.output_path("difference"))
    differences = difference.compare_images(pair, *paths, run.value("offset"), run.progress)
    compared = differences.compared
    run.say(differences.headline, f"Pixels left out: {compared.left_out}.")
    run.warn(*compared.warnings)
    if report := run.output_path("report"):
        context = pair_context(run, COMPARISON_TITLE, pair, compared.warnings)
        write_image_report(report, context, differences)
    run.record(correlation=compared.correlation)
    return differences


def _outputs(run: Run, pair: Pair, scratch: str) -> Outputs:
    name = run.value("method")
    bands = enumerate(band_names(pair.band_numbers), 1)
    showing_classes = ("classes", "class_table", "polygons", "report")
    return Outputs(
        components=run.output_path("output"),
        component_names=tuple(METHODS[name].component.format(number=n, band=b) for n, b in bands),
        score=run.output_path("score"),
        change=run.output_path("change"),
        classes=run.output_path("classes"),
        palette=((255, 255, 255, 0), *((*channels(colour), 255) for colour in CHANGE_CLASSES)),
        patches=os.path.join(scratch, "patches.tif") if run.has("polygons") else None,
        wants_classes=name == "auto" and any(map(run.has, showing_classes)),
        wants_close_ups=run.has("report"),
        scratch=scratch,
    )


def _facts(settings: Settings, change: ChangeMap) -> list[tuple[str, str]]:
    unchanged, reweighting = change.detector.unchanged, "none"
    if change.detector.is_reweighted:
        reweighting = f"{'settled' if unchanged.settled else 'stopped'} in round {unchanged.rounds}"
    origin = "automatic" if settings.threshold is None else "as given"
    return [
        ("Threshold", f"{rounded(change.threshold)}, {origin}"),
        ("Reweighting", reweighting),
        ("Smoothing", f"{settings.smoothing:g} px" if settings.smoothing else "none"),
        ("Smallest patch", f"{settings.smallest_patch:,} px"),
    ]


def _notes(change: ChangeMap) -> list[str]:
    """What the automatic method did."""
    detector = change.detector
    if not isinstance(detector, Regression):
        return []
    ground = "the ground that agrees best" if detector.unchanged.rounds else "all pixels"
    return [
        f"Each date was predicted from the other, by a regression on {ground}. What that leaves is "
        "scored in standard deviations, and counts for less along edges that both dates show.",
        *(
            f"An even cover such as water, {100 * cover.share:.0f} % of the image, changed colour "
            "as a whole. It counts as unchanged; change_mad would show it."
            for cover in detector.covers
        ),
    ]
