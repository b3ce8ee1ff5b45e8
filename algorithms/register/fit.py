"""Fit a model without warping anything."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterEnum

from ...core.models.registry import DEFAULT_MODEL, MODEL_NAMES, MODELS, model_class
from ...workflows.keywords.kinds import model_keywords
from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.geolocation import add_geolocation_parameters
from ..parameters.image import add_points_and_optional_image
from ..parameters.models import add_crs_parameters, add_model_options, add_scanner_parameters
from ..parameters.reading_options import add_reading_options
from ..parameters.registration_outputs import add_fit_outputs, registration_styles

MODEL = "MODEL"


class Fit(Algorithm):
    algorithm_id = "fit"
    job = "fit"
    title = "Fit a transform"
    group_id = "transforms"
    keywords = ("gcp", "georeference", "model")
    summary = (
        "Fits a model to control points and saves it, to apply to several rasters and vector "
        "layers. It gives the same errors, residuals and report as a registration does.\n\n"
        "Each model's options are under the advanced parameters. Those of other models are ignored."
    )

    def define(self) -> None:
        add_points_and_optional_image(self)
        default = MODEL_NAMES.index(DEFAULT_MODEL)
        self.add(
            QgsProcessingParameterEnum(MODEL, "Model", list(MODEL_NAMES), defaultValue=default),
            "auto chooses by cross-validation, leaves out blunders and has a σ.",
        )
        add_model_options(self, MODELS)
        add_scanner_parameters(self, dem=True, samples=True)
        add_geolocation_parameters(self)
        add_crs_parameters(self)
        add_fit_outputs(self, transform_required=True)
        add_reading_options(self)

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return registration_styles(found)

    def adapted(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """The dialog has the options of all models."""
        own = {option.name for option in model_class(keywords["model"]).options()}
        others = model_keywords().keys() - own
        return {name: value for name, value in keywords.items() if name not in others}
