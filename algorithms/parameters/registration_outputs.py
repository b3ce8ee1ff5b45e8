"""What a fit can write: the warped image, the transform, residuals, σ, the report and numbers."""

from __future__ import annotations

from functools import partial

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ...workflows.steps.accuracy import Fitted
from ..base import Algorithm
from ..bridge.loading import Style
from ..styles.accuracy import style_isolines, style_magnitude, style_residuals
from ..styles.footprints import style_footprints
from .transforms import FILE_FILTER, TRANSFORM

RESIDUALS, SIGMA, SIGMA_ISOLINES = "RESIDUALS", "SIGMA", "SIGMA_ISOLINES"
RMSE, CV_RMSE, CHECK_RMSE = "RMSE", "CV_RMSE", "CHECK_RMSE"
EXPECTED_ERROR, FOOTPRINT = "EXPECTED_ERROR", "FOOTPRINT"
ABOVE_THE_IMAGE = (SIGMA, SIGMA_ISOLINES, RESIDUALS, FOOTPRINT)


def add_fit_outputs(algorithm: Algorithm, transform_required: bool = False) -> None:
    """The outputs that need no image."""
    algorithm.add(
        QgsProcessingParameterFileDestination(
            TRANSFORM, "Transform", FILE_FILTER, None, not transform_required, transform_required
        ),
        "The fitted transform as a JSON file, to apply to other rasters and to vector layers.",
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink(
            RESIDUALS, "Residuals", QgsProcessing.SourceType.TypeVectorPoint, None, True, False
        ),
        "The points with their residuals and cross-validated errors, in ground metres and in "
        "source pixels. The layer loads as arrows.",
    )
    algorithm.add_report_output("A verdict, maps of the errors and of σ, and the model ranking.")
    algorithm.add_number_output(RMSE, "Residual RMSE (m)")
    algorithm.add_number_output(CV_RMSE, "Cross-validated RMSE (m)")
    algorithm.add_number_output(CHECK_RMSE, "RMSE at check points (m)")
    algorithm.add_number_output(EXPECTED_ERROR, "Expected error: the RMS of σ over the image (m)")


def add_registration_outputs(algorithm: Algorithm) -> None:
    """All that a registration writes besides the warped image."""
    algorithm.add(
        QgsProcessingParameterRasterDestination(SIGMA, "Expected error (σ)", None, True, False),
        "The expected RMS error of each output pixel's position, in ground metres. For a model "
        "without a σ of its own, it is found by comparison with auto.",
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink(
            SIGMA_ISOLINES,
            "Isolines of σ",
            QgsProcessing.SourceType.TypeVectorLine,
            None,
            True,
            False,
        ),
        "Lines of equal σ, at round values in ground metres.",
    )
    add_fit_outputs(algorithm)
    algorithm.add(
        QgsProcessingParameterFeatureSink(
            FOOTPRINT, "Footprint", QgsProcessing.SourceType.TypeVectorPolygon, None, True, False
        ),
        "The outline of the result, with its file, model, number of points and expected error. "
        "Name it sheet_footprint.gpkg beside sheet.tif, and index_sheets finds it.",
    )


def registration_styles(fitted: Fitted) -> dict[str, Style]:
    unit = fitted.assessment.registration.job.unit
    return {
        RESIDUALS: partial(style_residuals, unit=unit),
        SIGMA: partial(style_magnitude, unit=unit),
        SIGMA_ISOLINES: style_isolines,
        FOOTPRINT: style_footprints,
    }
