"""A saved transform applied to a raster."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterRasterLayer

from ..base import Algorithm
from ..parameters.fill import add_fill_parameter
from ..parameters.image import INPUT
from ..parameters.models import TARGET_CRS
from ..parameters.raster_output import add_raster_output_parameters
from ..parameters.transforms import add_transform_input


class ApplyToRaster(Algorithm):
    algorithm_id = "apply_to_raster"
    job = "apply_to_raster"
    title = "Apply a saved transform to a raster"
    group_id = "transforms"
    keywords = ("warp", "rectify", "georeference")
    summary = (
        "Warps a raster with a transform that was fitted earlier: another band of the same "
        "recording, a classification of it, or one tile of a large job.\n\n"
        "A raw image must have the size of the one that the transform was fitted to."
    )

    def define(self) -> None:
        self.add(QgsProcessingParameterRasterLayer(INPUT, "Image"), "The raster to warp.")
        add_transform_input(self)
        self.add(
            QgsProcessingParameterCrs(TARGET_CRS, "Output CRS", optional=True),
            "By default that of the grid to align to, or else the transform's own.",
        )
        add_fill_parameter(self)
        add_raster_output_parameters(self)
