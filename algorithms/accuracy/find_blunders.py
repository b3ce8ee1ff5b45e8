"""Switch off the control points that the others contradict."""

from __future__ import annotations

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink, QgsProcessingParameterNumber

from ...core.accuracy.blunders import DEFAULT_THRESHOLD
from ..base import Algorithm
from ..parameters.geolocation import add_geolocation_parameters
from ..parameters.image import add_points_and_optional_image
from ..parameters.models import add_crs_parameters, add_scanner_parameters
from ..parameters.reading_options import add_reading_options

OUTPUT, THRESHOLD, BLUNDERS = "OUTPUT", "THRESHOLD", "BLUNDERS"


class FindBlunders(Algorithm):
    algorithm_id = "find_blunders"
    job = "find_blunders"
    title = "Find blunders"
    group_id = "accuracy"
    keywords = ("outliers", "gcp", "errors", "filter")
    summary = (
        "Tests each control point against where the others predict it, and against the trend of "
        "its neighbours. A point that fails gets the role off and the reason. Among four to seven "
        "points, one fails if the others agree without it.\n\n"
        "No point is deleted, and a point with the role pin is never switched off."
    )

    def define(self) -> None:
        add_points_and_optional_image(self)
        self.add(
            QgsProcessingParameterNumber(
                THRESHOLD,
                "Threshold",
                QgsProcessingParameterNumber.Type.Double,
                defaultValue=DEFAULT_THRESHOLD,
                minValue=1.5,
                maxValue=20,
            ),
            "How many times the error that is usual around it a point may have. A lower value "
            "finds smaller blunders, and switches off more good points.",
        )
        add_scanner_parameters(self, dem=True, samples=True)
        add_geolocation_parameters(self)
        add_crs_parameters(self, output=False)
        self.add(
            QgsProcessingParameterFeatureSink(
                OUTPUT, "Checked points", QgsProcessing.SourceType.TypeVectorPoint
            ),
            "All the points, ready for any registration. The field blunder holds each one's error "
            "as a multiple of the usual one.",
        )
        self.add_report_output("The suspects, on a map and in a table.")
        self.add_number_output(BLUNDERS, "Number of points switched off")
        add_reading_options(self)
