"""`mosaic`: registered strips into one raster."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
)

from ...geodata.warp.mosaic import (
    DEFAULT_FEATHER_WIDTH,
    MAX_FEATHER_WIDTH,
)
from ..base import Algorithm
from ..parameters.fill import add_fill_parameter
from ..parameters.models import TARGET_CRS
from ..parameters.raster_output import (
    add_file_parameters,
    add_grid_parameters,
    add_resampling_parameters,
)

INPUTS, METHOD, SIGMAS, FEATHER_WIDTH = "INPUTS", "METHOD", "SIGMAS", "FEATHER_WIDTH"
_RASTERS = QgsProcessing.SourceType.TypeRaster
_METHOD_LABELS = ["By order: later strips on top", "Feathering", "The strip with the lowest σ"]


class Mosaic(Algorithm):
    algorithm_id = "mosaic"
    job = "mosaic"
    title = "Mosaic registered strips"
    group_id = "scanner"
    keywords = ("merge", "feather", "blend", "stitch")
    summary = (
        "Joins registered strips or sheets into one raster. They need the same bands, and may "
        "differ in grid, CRS and data type. Their nodata and transparent borders cover nothing.\n\n"
        "By order and by lowest σ, every pixel comes from one strip, which keeps its spectrum. "
        "Feathering hides the seams by fading each strip out towards its edge."
    )

    def define(self) -> None:
        self.add(
            QgsProcessingParameterMultipleLayers(INPUTS, "Registered strips", _RASTERS),
            "Georeferenced rasters with the same bands.",
        )
        self.add(
            QgsProcessingParameterEnum(METHOD, "Where strips overlap", _METHOD_LABELS, False, 0),
            "Take the last strip in the list, blend the strips, or take the one whose position is "
            "most certain, which needs their σ rasters.",
        )
        self.add(
            QgsProcessingParameterMultipleLayers(SIGMAS, "σ rasters", _RASTERS, None, True),
            "For the lowest σ: the SIGMA output of each strip's registration, in the same order.",
        )
        self.add(
            QgsProcessingParameterNumber(
                FEATHER_WIDTH,
                "Feathering width (pixels)",
                defaultValue=DEFAULT_FEATHER_WIDTH,
                minValue=1,
                maxValue=MAX_FEATHER_WIDTH,
            ),
            "A strip's weight rises from nothing at its edge to full this many output pixels in.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterCrs(TARGET_CRS, "Output CRS", optional=True),
            "By default that of the grid to align to, or else that of the first strip.",
            advanced=True,
        )
        add_fill_parameter(self)
        add_resampling_parameters(self)
        add_grid_parameters(self, "the pixels of the finest strip")
        add_file_parameters(self, "Mosaic")
