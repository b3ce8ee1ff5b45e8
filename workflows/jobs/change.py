"""Change between two registered images, and how well they agree."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from ...core.change.detector import DEFAULT_ROUNDS
from ...core.change.mad import canonical_correlations, mad_variates
from ...core.change.pca import second_components
from ...core.change.results import ChangeMap, Differences, band_names
from ...core.change.reweighting import Method
from ...core.geometry import Array
from ...core.support.text import rounded
from ...geodata.change import detection, difference
from ...geodata.change.detection import Outputs, Settings
from ...geodata.change.pair import Pair
from ...geodata.change.polygons import trace_patches
from ...geodata.coordinates.grid import Grid
from ...geodata.files.scratch import scratch_folder
from ...geodata.vectors.layers import POLYGON, Feature, Layer, table_of
from ...report.change import write_change_report, write_image_report
from ..run import Run
from ..steps.dates import pair_context, read_pair

COMPARISON_TITLE = "Compare two images"
_AXIS_COLUMNS = ("first_eigenvalue", "second_eigenvalue", "slope", "offset", "correlation")


class Detector(NamedTuple):
    """A method, with its default `rounds` of reweighting and `smoothing`."""

    title: str
    method: Method
    rounds: int
    smoothing: float
    component_names: Callable[[Pair], list[str]]


DETECTORS = {
    "mad": Detector(
        "Detect change by multivariate alteration (MAD)",
        mad_variates,
        DEFAULT_ROUNDS,
        1.0,
        lambda pair: [f"MAD {number + 1}" for number in range(pair.bands)],
    ),
    "pca": Detector(
        "Detect change by principal components",
        second_components,
        0,
        0.0,
        lambda pair: [f"second component of band {name}" for name in band_names(pair.band_numbers)],
    ),
}


def detect_change(run: Run) -> ChangeMap:
    pair, detector = read_pair(run), DETECTORS[run.value("method")]
    settings = Settings(
        detector.method,
        run.value("iterations") if run.has("iterations") else detector.rounds,
        run.value("smoothing") if run.has("smoothing") else detector.smoothing,
        run.value("threshold"),
        run.value("min_patch"),
    )
    with scratch_folder(run.scratch) as scratch:
        outputs = Outputs(
            run.output_path("output"),
            tuple(detector.component_names(pair)),
            run.output_path("score"),
            run.output_path("change"),
            os.path.join(scratch, "patches.tif") if run.has("polygons") else None,
            scratch,
        )
        progress = run.progress.part(0, 0.6 if outputs.patches else 0.98)
        change = detection.detect_change(pair, settings, outputs, progress)
        if outputs.patches:
            _write_polygons(run, outputs.patches, pair.grid)
    facts = _facts(settings, change)
    run.say(change.headline, f"Pixels left out: {change.compared.left_out}.")
    run.say(*(f"{name}: {value}." for name, value in facts))
    run.warn(*change.warnings)
    correlations = None
    if detector.method is mad_variates:
        correlations = canonical_correlations(change.detector.loadings, change.detector.moments)
    _write_table(run, change, correlations)
    if report := run.output_path("report"):
        context = pair_context(run, detector.title, pair, change.warnings, facts)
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


def _write_table(run: Run, change: ChangeMap, correlations: Array | None) -> None:
    kinds: dict[str, type] = {"band": int, "band_after": int, **dict.fromkeys(_AXIS_COLUMNS, float)}
    rows = [
        [*numbers, *(getattr(axes, column) for column in _AXIS_COLUMNS)]
        for numbers, axes in zip(change.compared.band_numbers, change.axes)
    ]
    if correlations is not None:
        kinds.update(variate=int, canonical_correlation=float, variate_variance=float)
        for index, row in enumerate(rows):
            row += [index + 1, correlations[index], change.detector.variances[index]]
    run.write_layer("table", table_of(kinds, rows))


def _write_polygons(run: Run, mask_path: str, grid: Grid) -> None:
    fields = {"id": int, "pixels": int, "area": float}
    with closing(trace_patches(mask_path, grid, run.progress.part(0.6, 0.98))) as patches:
        features = (
            Feature((number, patch.pixels, patch.area), patch.outline)
            for number, patch in enumerate(patches, 1)
        )
        run.write_layer("polygons", Layer(fields, POLYGON, grid.crs, lambda: features))
