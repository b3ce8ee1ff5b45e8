"""`change_pca` and `change_mad`."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any, ClassVar

from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingUtils,
    QgsWkbTypes,
)

from ...core.change.detector import DEFAULT_ROUNDS
from ...core.change.mad import canonical_correlations, mad_variates
from ...core.change.pca import second_components
from ...core.change.results import ChangeMap, band_names
from ...core.change.reweighting import Method
from ...core.change.smoothing import MOST_SMOOTHING
from ...core.geometry import Array
from ...core.text import rounded
from ...geodata.change.detection import Outputs, Settings, detect_change
from ...geodata.change.pair import Pair
from ...geodata.change.polygons import Patch, trace_patches
from ...geodata.change.writing import scratch_folder
from ...geodata.grid import Grid
from ...report.change import write_change_report
from ..base import REPORT, Algorithm
from ..conversions import make_feature, make_fields, wkt_to_crs
from ..plain_layers import write_table
from ..run import Layout, Run
from . import dates
from .styles import style_change, style_patches, style_score, style_signed

THRESHOLD, ITERATIONS, SMOOTHING, MIN_PATCH = "THRESHOLD", "ITERATIONS", "SMOOTHING", "MIN_PATCH"
OUTPUT, SCORE, CHANGE, POLYGONS, TABLE = "OUTPUT", "SCORE", "CHANGE", "POLYGONS", "TABLE"
MEAN_SECOND_EIGENVALUE, USED_THRESHOLD = "MEAN_SECOND_EIGENVALUE", "USED_THRESHOLD"
CHANGED_PIXELS, CHANGED_PERCENT, CHANGED_AREA = "CHANGED_PIXELS", "CHANGED_PERCENT", "CHANGED_AREA"

_INTEGER = QgsProcessingParameterNumber.Type.Integer
_AXIS_COLUMNS = ("first_eigenvalue", "second_eigenvalue", "slope", "offset", "correlation")
_SHARED_HELP = (
    "The images may differ in extent, grid and CRS: their overlap is compared. Nodata, masked and "
    "poorly placed pixels are left out. A gain or an offset between the dates is not change."
)


class _Detection(Algorithm):
    group_id = "change"
    method: ClassVar[Method]
    default_rounds: ClassVar[int]
    default_smoothing: ClassVar[float]
    components_help: ClassVar[str]

    def component_names(self, pair: Pair) -> list[str]:
        raise NotImplementedError

    def canonical_correlations(self, change: ChangeMap) -> Array | None:
        return None

    def define(self) -> None:
        dates.add_pair_parameters(self)
        dates.add_sigma_parameters(self)
        self._define_settings()
        self._define_outputs()

    def execute(self, run: Run) -> dict[str, Any]:
        pair = dates.read_pair(run)
        settings = Settings(
            type(self).method,
            run.read("Int", ITERATIONS),
            run.read("Double", SMOOTHING),
            run.read("Double", THRESHOLD),
            run.read("Int", MIN_PATCH),
        )
        with scratch_folder(QgsProcessingUtils.tempFolder()) as scratch:
            outputs = Outputs(
                run.output_path(OUTPUT),
                tuple(self.component_names(pair)),
                run.output_path(SCORE),
                run.output_path(CHANGE),
                os.path.join(scratch, "patches.tif") if run.has(POLYGONS) else None,
                scratch,
            )
            progress = run.progress.part(0, 0.6 if outputs.patches else 0.98)
            change = detect_change(pair, settings, outputs, progress)
            if outputs.patches:
                _write_polygons(run, outputs.patches, pair.grid)
        facts = _facts(settings, change)
        run.say(change.headline, f"Pixels left out: {change.compared.left_out}.")
        run.say(*(f"{name}: {value}." for name, value in facts))
        run.warn(*change.warnings)
        correlations = self.canonical_correlations(change)
        _write_table(run, change, correlations)
        if report := run.output_path(REPORT):
            context = dates.pair_context(run, pair, change.warnings, facts)
            write_change_report(report, context, change, correlations)
        _style(run, change)
        return {
            MEAN_SECOND_EIGENVALUE: change.mean_second_eigenvalue,
            USED_THRESHOLD: change.threshold,
            CHANGED_PIXELS: change.changed_pixels,
            CHANGED_PERCENT: 100 * change.changed_share,
            CHANGED_AREA: change.changed_area,
        }

    def _define_settings(self) -> None:
        self.add(
            QgsProcessingParameterNumber(THRESHOLD, "Threshold", dates.DOUBLE, None, True, 0),
            "A pixel has changed if its score is higher. The score is in standard deviations: "
            "noise alone gives about the root of the number of bands. Leave it empty for the "
            "automatic one, which the log and the report state.",
        )
        self.add(
            QgsProcessingParameterNumber(
                MIN_PATCH, "Smallest patch (pixels)", _INTEGER, 1, False, 1
            ),
            "Smaller patches of change count as unchanged. Pixels that share a side are one patch.",
        )
        self.add(
            QgsProcessingParameterNumber(
                ITERATIONS, "Rounds of robust reweighting", _INTEGER, self.default_rounds, False, 0
            ),
            "Fit again with less weight on the pixels that changed, until the result settles or "
            f"this many rounds are done; {DEFAULT_ROUNDS} is plenty. 0 turns it off.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterNumber(
                SMOOTHING,
                "Smoothing of the score (pixels)",
                dates.DOUBLE,
                self.default_smoothing,
                minValue=0,
                maxValue=MOST_SMOOTHING,
            ),
            "The σ of a Gaussian. About 1 removes speckle. With 0, each pixel is judged alone.",
            advanced=True,
        )

    def _define_outputs(self) -> None:
        dates.add_raster(self, OUTPUT, "Change components", self.components_help)
        dates.add_raster(
            self,
            SCORE,
            "Change score",
            "The root of the sum of the squared components, each in its standard deviations.",
        )
        dates.add_raster(self, CHANGE, "Change mask", "1 changed, 0 unchanged, and 255 for nodata.")
        polygons = QgsProcessing.SourceType.TypeVectorPolygon
        self.add(
            QgsProcessingParameterFeatureSink(
                POLYGONS, "Changed patches", polygons, None, True, False
            ),
            "One polygon for each patch, with its pixels and its ground area in square metres.",
        )
        dates.add_table(
            self,
            TABLE,
            "Band statistics",
            "Each band's eigenvalues, correlation, and no-change axis as a slope and an offset.",
        )
        self.add_report_output(
            "It shows the changed area, a map, and each band's two-dimensional histogram."
        )
        self.add_number_output(MEAN_SECOND_EIGENVALUE, "Mean second eigenvalue")
        self.add_number_output(USED_THRESHOLD, "Threshold that was used")
        self.add_number_output(CHANGED_PIXELS, "Changed pixels")
        self.add_number_output(CHANGED_PERCENT, "Changed share (%)")
        self.add_number_output(CHANGED_AREA, "Changed area (m²)")


class ChangePca(_Detection):
    algorithm_id = "change_pca"
    title = "Detect change by principal components"
    keywords = ("change detection", "PCA", "multitemporal", "Wiemker")
    summary = (
        "Plots each band's later value against its earlier one. Unchanged ground lies along the "
        "first principal axis, and the distance from it is change (Wiemker et al. 1996). The "
        "components stay in the image's own bands and units, so they are easy to read. For the "
        f"most reliable mask, use multivariate alteration detection.\n{_SHARED_HELP}"
    )
    method = second_components
    default_rounds = 0
    default_smoothing = 0.0
    components_help = (
        "Each band's second principal component, in the image's units. It is positive where the "
        "later date is brighter than the no-change axis predicts."
    )

    def component_names(self, pair: Pair) -> list[str]:
        return [f"second component of band {name}" for name in band_names(pair.band_numbers)]


class ChangeMad(_Detection):
    algorithm_id = "change_mad"
    title = "Detect change by multivariate alteration (MAD)"
    keywords = ("change detection", "IR-MAD", "iMAD", "canonical correlation", "multitemporal")
    summary = (
        "Finds the combinations of bands in which the two dates agree best, and takes their "
        "differences as change. It gives changed pixels less weight and repeats until only the "
        "unchanged ground defines the fit (Nielsen 2007). It copes with different sensors, light "
        f"and atmosphere, and is the best first choice.\n{_SHARED_HELP}"
    )
    method = mad_variates
    default_rounds = DEFAULT_ROUNDS
    default_smoothing = 1.0
    components_help = (
        "The signed MAD variates, without a unit, from the least correlated pair of band "
        "combinations to the most."
    )

    def component_names(self, pair: Pair) -> list[str]:
        return [f"MAD {number + 1}" for number in range(pair.bands)]

    def canonical_correlations(self, change: ChangeMap) -> Array:
        return canonical_correlations(change.detector.loadings, change.detector.moments)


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
    write_table(run, TABLE, kinds, rows)


def _write_polygons(run: Run, mask_path: str, grid: Grid) -> None:
    def features(patches: Iterator[Patch]) -> Iterator[QgsFeature]:
        for number, patch in enumerate(patches, 1):
            outline = QgsGeometry()
            outline.fromWkb(patch.outline)
            yield make_feature((number, patch.pixels, patch.area), outline)

    fields = make_fields({"id": int, "pixels": int, "area": float})
    layout = Layout(fields, QgsWkbTypes.Type.Polygon, wkt_to_crs(grid.crs))
    with closing(trace_patches(mask_path, grid, run.progress.part(0.6, 0.98))) as patches:
        run.write_features(POLYGONS, layout, features(patches))


def _style(run: Run, change: ChangeMap) -> None:
    variances, threshold = change.detector.variances, change.threshold
    run.style(OUTPUT, partial(style_signed, reach=4 * float(variances[0]) ** 0.5))
    run.style(SCORE, partial(style_score, threshold=threshold))
    run.style(CHANGE, style_change)
    run.style(POLYGONS, style_patches)
