"""All models, ranked on the user's points."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
)

from ..base import Algorithm
from ..parameters.geolocation import add_geolocation_parameters
from ..parameters.image import add_points_and_optional_image
from ..parameters.models import add_crs_parameters, add_scanner_parameters
from ..parameters.reading_options import add_reading_options
from ..parameters.registration_outputs import CV_RMSE

OUTPUT, BEST_MODEL = "OUTPUT", "BEST_MODEL"


class CompareModels(Algorithm):
    algorithm_id = "compare_models"
    job = "compare_models"
    title = "Compare models"
    group_id = "accuracy"
    keywords = ("cross-validation", "rmse", "ranking")
    summary = (
        "Fits every model to your control points and ranks them by their error at points that "
        "they did not see, in ground metres. Polynomials of each degree are ranked apart.\n\n"
        "A model that these points cannot support is listed last, with the reason."
    )

    def define(self) -> None:
        add_points_and_optional_image(self)
        add_scanner_parameters(self, dem=True, samples=True)
        add_geolocation_parameters(self)
        add_crs_parameters(self, output=False)
        self.add(
            QgsProcessingParameterFeatureSink(
                OUTPUT, "Ranking", QgsProcessing.SourceType.TypeVector
            ),
            "A table with each model's cross-validated and residual RMSE, best first.",
        )
        self.add_report_output("The ranking, with a verdict.")
        self.addOutput(QgsProcessingOutputString(BEST_MODEL, "Best model"))
        self.add_number_output(CV_RMSE, "Its cross-validated RMSE (m)")
        add_reading_options(self)
