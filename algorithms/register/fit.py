"""Fit a model without warping anything."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterEnum

from ...core.models.registry import DEFAULT_MODEL, MODEL_NAMES, MODELS
from ..base import Algorithm
from ..job_inputs import INPUT, add_points_and_optional_image, read_job
from ..model_inputs import add_crs_parameters, add_model_options, add_scanner_parameters, read_model
from ..reading_options import add_reading_options
from ..registration_outputs import add_fit_outputs, write_fit
from ..run import Run

MODEL = "MODEL"


class Fit(Algorithm):
    algorithm_id = "fit"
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
        add_crs_parameters(self)
        add_fit_outputs(self, transform_required=True)
        add_reading_options(self)

    def execute(self, run: Run) -> dict[str, Any]:
        image = run.raster(INPUT)
        job = read_job(run, image)
        model = read_model(run, run.choice(MODEL, MODEL_NAMES), job)
        run.reserve_outputs()
        fitting, writing = run.progress.split(1, 1)
        return write_fit(run, image, job.fit(model, fitting), writing)
