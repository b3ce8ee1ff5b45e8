"""`change_pca` and `change_mad`."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
)

from ...core.change.detector import DEFAULT_ROUNDS
from ...core.change.results import ChangeMap
from ...core.change.smoothing import MOST_SMOOTHING
from ...workflows.jobs.change import DETECTORS
from ..base import Algorithm
from ..bridge.loading import Style
from ..bridge.run import Run
from . import dates
from .styles import style_change, style_patches, style_score, style_signed

THRESHOLD, ITERATIONS, SMOOTHING, MIN_PATCH = "THRESHOLD", "ITERATIONS", "SMOOTHING", "MIN_PATCH"
OUTPUT, SCORE, CHANGE, POLYGONS, TABLE = "OUTPUT", "SCORE", "CHANGE", "POLYGONS", "TABLE"
MEAN_SECOND_EIGENVALUE, USED_THRESHOLD = "MEAN_SECOND_EIGENVALUE", "USED_THRESHOLD"
CHANGED_PIXELS, CHANGED_PERCENT, CHANGED_AREA = "CHANGED_PIXELS", "CHANGED_PERCENT", "CHANGED_AREA"

_INTEGER = QgsProcessingParameterNumber.Type.Integer
_SHARED_HELP = (
    "The images may differ in extent, grid and CRS: their overlap is compared. Nodata, masked and "
    "poorly placed pixels are left out. A gain or an offset between the dates is not change."
)


class _Detection(Algorithm):
    job = "detect_change"
    group_id = "change"
    method: ClassVar[str]
    components_help: ClassVar[str]

    def define(self) -> None:
        dates.add_pair_parameters(self)
        dates.add_sigma_parameters(self)
        self._define_settings()
        self._define_outputs()

    def _define_settings(self) -> None:
        detector = DETECTORS[self.method]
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

    def adapted(self, keywords: dict[str, Any]) -> dict[str, Any]:
        return {**keywords, "method": self.method}

    def styles(self, found: ChangeMap, run: Run) -> dict[str, Style]:
        return {
            OUTPUT: partial(style_signed, reach=4 * float(found.detector.variances[0]) ** 0.5),
            SCORE: partial(style_score, threshold=found.threshold),
            CHANGE: style_change,
            POLYGONS: style_patches,
        }


class ChangePca(_Detection):
    algorithm_id = "change_pca"
    method = "pca"
    title = DETECTORS[method].title
    keywords = ("change detection", "PCA", "multitemporal", "Wiemker")
    summary = (
        "Plots each band's later value against its earlier one. Unchanged ground lies along the "
        "first principal axis, and the distance from it is change (Wiemker et al. 1996). The "
        "components stay in the image's own bands and units, so they are easy to read. For the "
        f"most reliable mask, use multivariate alteration detection.\n{_SHARED_HELP}"
    )
    components_help = (
        "Each band's second principal component, in the image's units. It is positive where the "
        "later date is brighter than the no-change axis predicts."
    )


class ChangeMad(_Detection):
    algorithm_id = "change_mad"
    method = "mad"
    title = DETECTORS[method].title
    keywords = ("change detection", "IR-MAD", "iMAD", "canonical correlation", "multitemporal")
    summary = (
        "Finds the combinations of bands in which the two dates agree best, and takes their "
        "differences as change. It gives changed pixels less weight and repeats until only the "
        "unchanged ground defines the fit (Nielsen 2007). It copes with different sensors, light "
        f"and atmosphere, and is the best first choice.\n{_SHARED_HELP}"
    )
    components_help = (
        "The signed MAD variates, without a unit, from the least correlated pair of band "
        "combinations to the most."
    )
