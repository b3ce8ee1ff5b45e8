"""The parameters for an image and its points."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterRasterLayer

from ..base import Algorithm
from .points import add_point_parameters
from .raster_output import GRID

INPUT = "INPUT"


def add_image_and_points(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterRasterLayer(INPUT, "Image"),
        "The raster to register. It may be raw or already georeferenced.",
    )
    add_point_parameters(algorithm)


def add_points_and_optional_image(algorithm: Algorithm) -> None:
    add_point_parameters(algorithm)
    algorithm.add(
        QgsProcessingParameterRasterLayer(INPUT, "Image", optional=True),
        "The raster that the points were picked on. It gives the area to cover, settles how the "
        "points' source coordinates are meant, and may hold the points itself.",
    )
    algorithm.add(
        QgsProcessingParameterRasterLayer(GRID, "Reference image", optional=True),
        "Needed only if the points' targets are the pixels of another raw image. A georeferenced "
        "one gives the output's CRS.",
        advanced=True,
    )
