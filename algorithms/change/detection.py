"""`change_auto`, `change_pca` and `change_mad`."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
)

from ...core.change.detector import DEFAULT_ROUNDS
from ...core.change.results import ChangeMap
from ...core.change.smoothing import MOST_SMOOTHING
from ...workflows.jobs.change import METHODS
from ..base import Algorithm
from ..bridge.loading import Style
from ..bridge.run import Run
from . import dates
from .styles import style_change, style_classes, style_components, style_patches, style_score

THRESHOLD, ITERATIONS, SMOOTHING, MIN_PATCH = "THRESHOLD", "ITERATIONS", "SMOOTHING", "MIN_PATCH"
OUTPUT, SCORE, CHANGE, POLYGONS, TABLE = "OUTPUT", "SCORE", "CHANGE", "POLYGONS", "TABLE"
CLASSES, CLASS_TABLE = "CLASSES", "CLASS_TABLE"
MEAN_SECOND_EIGENVALUE, USED_THRESHOLD = "MEAN_SECOND_EIGENVALUE", "USED_THRESHOLD"
CHANGED_PIXELS, CHANGED_PERCENT, CHANGED_AREA = "CHANGED_PIXELS", "CHANGED_PERCENT", "CHANGED_AREA"

_INTEGER = QgsProcessingParameterNumber.Type.Integer
_SHARED_HELP = (
    "The images may differ in extent, grid and CRS: their overlap is compared. Nodata, masked and "
    "poorly placed pixels are left out. A gain or an offset between the dates is not change."
)


class _MadeInModels:
    """An output that the toolbox skips by default, but a model that exposes it does not.

    A model's output is a clone of its step's, and saved models count on getting it.
    """

    def clone(self) -> Any:
        copy = super().clone()  # type: ignore[misc]
        copy.setCreateByDefault(True)
        return copy


class _RasterOfModels(_MadeInModels, QgsProcessingParameterRasterDestination):
    pass


class _SinkOfModels(_MadeInModels, QgsProcessingParameterFeatureSink):
    pass


class _Detection(Algorithm):
    """Of the outputs, only the one that is `shown` is made by default."""

    job = "detect_change"
    group_id = "change"
    method: ClassVar[str]
    topmost = (CHANGE, CLASSES, POLYGONS)
    shown: ClassVar[str] = CHANGE
    made_in_models: ClassVar[tuple[str, ...]] = (OUTPUT, SCORE, TABLE)
    usual_score: ClassVar[str] = "the root of the number of bands"
    components_help: ClassVar[str]
    component_ends: ClassVar[tuple[str, str]] = (
        "(darker than expected)",
        "(brighter than expected)",
    )
    score_help: ClassVar[str] = (
        "The root of the sum of the squared components, each in its standard deviations."
    )
    polygons_help: ClassVar[str] = (
        "One polygon for each patch, with its pixels and its ground area in square metres."
    )

    def define(self) -> None:
        dates.add_pair_parameters(self)
        dates.add_sigma_parameters(self)
        self._define_settings()
        self._define_outputs()

    def _define_settings(self) -> None:
        detector = METHODS[self.method]
        self.add(
            QgsProcessingParameterNumber(THRESHOLD, "Threshold", dates.DOUBLE, None, True, 0),
            "A pixel has changed if its score is higher. The score is in standard deviations: "
            f"noise alone gives about {self.usual_score}. Leave it empty for the automatic "
            "one, which the log and the report state.",
        )
        self.add(
            QgsProcessingParameterNumber(
                MIN_PATCH, "Smallest patch (pixels)", _INTEGER, 1, False, 1
            ),
            "Smaller patches of change count as unchanged. Pixels that share a side are one patch.",
        )
        self.add(
            QgsProcessingParameterNumber(
                ITERATIONS, "Rounds of robust reweighting", _INTEGER, detector.rounds, False, 0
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
                detector.smoothing,
                minValue=0,
                maxValue=MOST_SMOOTHING,
            ),
            "The σ of a Gaussian. About 1 removes speckle. With 0, each pixel is judged alone.",
            advanced=True,
        )

    def _define_outputs(self) -> None:
        self._add_raster(OUTPUT, "Change components", self.components_help)
        self._add_raster(SCORE, "Change score", self.score_help)
        self._add_raster(CHANGE, "Change mask", "1 changed, 0 unchanged, and 255 for nodata.")
        polygons = QgsProcessing.SourceType.TypeVectorPolygon
        self.add(
            QgsProcessingParameterFeatureSink(
                POLYGONS, "Changed patches", polygons, None, True, False
            ),
            self.polygons_help,
        )
        self._add_table(
            TABLE,
            "Band statistics",
            "Each band's eigenvalues, correlation, and no-change axis as a slope and an offset.",
        )
        self.add_report_output(
            "It shows a map, the strongest patches on both dates, how the changed area depends on "
            "the threshold, and each band's two-dimensional histogram."
        )
        self.add_number_output(MEAN_SECOND_EIGENVALUE, "Mean second eigenvalue")
        self.add_number_output(USED_THRESHOLD, "Threshold that was used")
        self.add_number_output(CHANGED_PIXELS, "Changed pixels")
        self.add_number_output(CHANGED_PERCENT, "Changed share (%)")
        self.add_number_output(CHANGED_AREA, "Changed area (m²)")

    def _add_raster(self, name: str, label: str, help: str) -> None:
        kind = (
            _RasterOfModels
            if name in self.made_in_models
            else QgsProcessingParameterRasterDestination
        )
        self.add(kind(name, label, None, True, name == self.shown), help)

    def _add_table(self, name: str, label: str, help: str) -> None:
        kind = _SinkOfModels if name in self.made_in_models else QgsProcessingParameterFeatureSink
        self.add(kind(name, label, QgsProcessing.SourceType.TypeVector, None, True, False), help)

    def adapted(self, keywords: dict[str, Any]) -> dict[str, Any]:
        return {**keywords, "method": self.method}

    def styles(self, found: ChangeMap, run: Run) -> dict[str, Style]:
        labels = [found.class_label(each) for each in found.classes]
        # No areas: a patch also has pixels of other classes.
        names = [f"{each.number}: {each.name}" for each in found.classes]
        reach = 4 * float(found.detector.variances[0]) ** 0.5
        return {
            OUTPUT: partial(style_components, reach=reach, words=self.component_ends),
            SCORE: partial(style_score, threshold=found.threshold),
            CHANGE: style_change,
            CLASSES: partial(style_classes, labels=labels),
            POLYGONS: partial(style_patches, labels=names),
        }


class ChangeAuto(_Detection):
    algorithm_id = "change_auto"
    method = "auto"
    title = METHODS[method].title
    keywords = ("change detection", "recommended", "multitemporal", "classes", "chronochrome")
    summary = (
        "The best first choice. It predicts each date from the other, and maps where that fails. "
        "It allows for season, light, water and clouds, and for about a pixel of misregistration, "
        "and takes any number of bands. The change is sorted into a few kinds, which you can "
        f"switch off in the legend.\n{_SHARED_HELP}"
    )
    shown = CLASSES
    made_in_models = ()
    usual_score = "1"
    components_help = (
        "Each band of the later date less its prediction from the earlier one, in its own units."
    )
    score_help = (
        "How far the dates are from predicting each other, in standard deviations. It is averaged "
        "over the surroundings, and lowered along edges that both dates show."
    )
    polygons_help = (
        "One polygon for each patch, with its pixels, its ground area in square metres, its "
        "commonest class and its mean score."
    )

    def _define_outputs(self) -> None:
        self._add_raster(
            CLASSES,
            "Kinds of change",
            "0 unchanged, 255 for nodata, and from 1 up to six classes of changed pixels, by the "
            "direction of their spectral change. The largest class is the first.",
        )
        super()._define_outputs()
        self._add_table(
            CLASS_TABLE,
            "Class statistics",
            "Each class's area and score, and its mean in each band before and after.",
        )


class ChangePca(_Detection):
    algorithm_id = "change_pca"
    method = "pca"
    title = METHODS[method].title
    keywords = ("change detection", "PCA", "multitemporal", "Wiemker")
    summary = (
        "Plots each band's later value against its earlier one. Unchanged ground lies along the "
        "first principal axis, and the distance from it is change (Wiemker et al. 1996). The "
        "components stay in the image's own bands and units, so they are easy to read. For the "
        f"most reliable mask, use the automatic detection.\n{_SHARED_HELP}"
    )
    components_help = (
        "Each band's second principal component, in the image's units. It is positive where the "
        "later date is brighter than the no-change axis predicts."
    )


class ChangeMad(_Detection):
    algorithm_id = "change_mad"
    method = "mad"
    title = METHODS[method].title
    keywords = ("change detection", "IR-MAD", "iMAD", "canonical correlation", "multitemporal")
    summary = (
        "Finds the combinations of bands in which the two dates agree best, and takes their "
        "differences as change. It gives changed pixels less weight and repeats until only the "
        "unchanged ground defines the fit (Nielsen 2007). It copes with different sensors, light "
        f"and atmosphere. For the most reliable mask, use the automatic detection.\n{_SHARED_HELP}"
    )
    component_ends = ("(changed)", "(changed)")
    components_help = (
        "The signed MAD variates, without a unit, from the least correlated pair of band "
        "combinations to the most."
    )
