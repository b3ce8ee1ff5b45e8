"""`warp_<model>`: fit a model and warp the image, one algorithm for each model in the registry."""

from __future__ import annotations

from typing import Any, ClassVar

from ...core.models.base import Model
from ...core.models.registry import DEFAULT_MODEL
from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.fill import add_fill_parameter
from ..parameters.geolocation import add_geolocation_parameters
from ..parameters.image import add_image_and_points
from ..parameters.models import add_crs_parameters, add_model_options, add_scanner_parameters
from ..parameters.raster_output import add_raster_output_parameters
from ..parameters.reading_options import add_reading_options
from ..parameters.registration_outputs import (
    ABOVE_THE_IMAGE,
    add_registration_outputs,
    registration_styles,
)

_USAGE = (
    "The image, its control points and the output are enough. Without a layer or a file, the "
    "points are the image's own GCPs, or those in the .points file beside it. The log gives the "
    "error to expect, and the cross-validated one."
)


class Warp(Algorithm):
    model: ClassVar[type[Model]]
    job = "register"
    topmost = ABOVE_THE_IMAGE
    keywords = ("georeference", "rectify", "warp", "gcp", "rubber sheet")

    def define(self) -> None:
        add_image_and_points(self)
        add_scanner_parameters(self, dem=True, advanced=not self.model.needs_scanner)
        add_geolocation_parameters(self)
        add_model_options(self, [self.model])
        add_crs_parameters(self)
        add_fill_parameter(self)
        add_raster_output_parameters(self)
        add_registration_outputs(self)
        add_reading_options(self)

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return registration_styles(found)

    def adapted(self, keywords: dict[str, Any]) -> dict[str, Any]:
        return {**keywords, "model": self.model.name}


def warp_algorithm(model: type[Model]) -> type[Algorithm]:
    recommended = model.name == DEFAULT_MODEL
    settings = {
        "model": model,
        "algorithm_id": f"warp_{model.name}",
        "title": "Register with the best model (auto)" if recommended else f"Warp: {model.title}",
        "group_id": "register" if recommended else "scanner" if model.needs_scanner else "models",
        "summary": f"{model.summary}\n\n{_USAGE}",
    }
    return type(f"Warp{model.__name__}", (Warp,), settings)
