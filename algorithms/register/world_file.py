"""`world_file`: georeference an image without resampling it."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
)

from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.image import add_image_and_points
from ..parameters.models import TARGET_CRS
from ..parameters.raster_output import OUTPUT
from ..parameters.reading_options import add_reading_options
from ..parameters.registration_outputs import add_fit_outputs, registration_styles

MODEL = "MODEL"


class WorldFile(Algorithm):
    algorithm_id = "world_file"
    job = "world_file"
    title = "Write a world file"
    group_id = "register"
    keywords = ("georeference", "affine", "tfw", "helmert", "scan")
    summary = (
        "Georeferences an image without resampling or copying it, by a world file. That can only "
        "shift, turn, scale and shear, which is enough for a modern map from a flatbed scanner. "
        "The log gives the error to expect: if it is too large, warp the image instead.\n\n"
        "Beside the image, the CRS goes into its .aux.xml file."
    )

    def define(self) -> None:
        add_image_and_points(self)
        self.add(
            QgsProcessingParameterEnum(MODEL, "Model", ["affine", "similarity"], False, 0),
            "Affine needs three points. A similarity needs two, and keeps the pixels square.",
        )
        self.add(
            QgsProcessingParameterCrs(TARGET_CRS, "CRS of the world file", optional=True),
            "By default that of the control points. The map's own projection fits best.",
        )
        self.add(
            QgsProcessingParameterFileDestination(
                OUTPUT, "World file", "All files (*.*)", None, True, False
            ),
            "If this is left out, it is written beside the image under the name that programs look "
            "for, such as map.pgw for map.png.",
        )
        add_fit_outputs(self)
        add_reading_options(self)

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return registration_styles(found)
