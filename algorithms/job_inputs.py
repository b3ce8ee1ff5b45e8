"""From an image, its points and the scanner's parameters to a job that any model can fit."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterRasterLayer

from ..geodata.rasters import Raster
from ..geodata.registration import Job, prepare
from .base import Algorithm
from .model_inputs import FIT_CRS, TARGET_CRS, read_scanner
from .point_inputs import add_point_parameters, read_control_points
from .raster_output import GRID, read_reference
from .run import Run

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


def read_job(run: Run, image: Raster | None) -> Job:
    source = image.grid if image else None
    return prepare(
        read_control_points(run, image),
        source,
        reference=read_reference(run),
        target_crs=run.crs(TARGET_CRS),
        fit_crs=run.crs(FIT_CRS),
        scanner=read_scanner(run, source),
    )
