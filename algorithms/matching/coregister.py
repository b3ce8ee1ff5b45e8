"""From two images to one that lies on the other, in one step."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink

from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.models import add_crs_parameters
from ..parameters.raster_output import add_raster_output_parameters
from ..parameters.reading_options import add_reading_options
from ..parameters.registration_outputs import (
    ABOVE_THE_IMAGE,
    add_registration_outputs,
    registration_styles,
)
from ..styles.points import style_points
from .inputs import (
    HOW_IT_STARTS,
    POINTS_HELP,
    add_count_outputs,
    add_match_parameters,
)

TIE_POINTS = "TIE_POINTS"


class Coregister(Algorithm):
    algorithm_id = "coregister"
    job = "coregister"
    topmost = ABOVE_THE_IMAGE
    title = "Co-register to a reference image"
    group_id = "register"
    keywords = ("coregister", "align", "automatic", "match", "tie points", "georeference")
    summary = (
        "Finds tie points, fits the best model and warps the image onto the reference's grid. The "
        "image, the reference and the output are enough. For a scanner strip, give the field of "
        f"view if you know it.\n\n{HOW_IT_STARTS} Where only a part matches, σ is large elsewhere."
    )

    def define(self) -> None:
        add_match_parameters(self)
        add_crs_parameters(self)
        add_raster_output_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSink(
                TIE_POINTS,
                "Tie points",
                QgsProcessing.SourceType.TypeVectorPoint,
                None,
                True,
                False,
            ),
            POINTS_HELP,
        )
        add_registration_outputs(self)
        add_count_outputs(self)
        add_reading_options(self)

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return {**registration_styles(found), TIE_POINTS: style_points}
