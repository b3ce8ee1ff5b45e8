"""`world_file`: georeference an image without resampling it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
)

from ..core.errors import OptionError
from ..core.models.registry import create_model
from ..geodata.rasters import read_grid
from ..geodata.registration import prepare
from ..geodata.sidecars import world_file_beside
from ..geodata.world_file import affine_grid, complete_placement, world_file_text
from .base import Algorithm
from .job_inputs import INPUT, add_image_and_points
from .model_inputs import TARGET_CRS
from .point_inputs import read_control_points
from .raster_output import OUTPUT
from .reading_options import add_reading_options
from .registration_outputs import add_fit_outputs, write_fit
from .run import Run

MODEL = "MODEL"
_MODELS = {"affine": create_model("polynomial", degree=1), "similarity": create_model("similarity")}


class WorldFile(Algorithm):
    algorithm_id = "world_file"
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
            QgsProcessingParameterEnum(MODEL, "Model", list(_MODELS), False, 0),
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

    def execute(self, run: Run) -> dict[str, Any]:
        image = run.required_raster(INPUT)
        points = read_control_points(run, image)
        crs = run.crs(TARGET_CRS) or points.crs
        job = prepare(points, read_grid(image), target_crs=crs, fit_crs=crs)
        run.reserve_outputs()
        registration = job.fit(run.choice(MODEL, tuple(_MODELS.values())))
        numbers = write_fit(run, image, registration, run.progress)
        staged, named = run.output_path(OUTPUT), {}
        if staged is None:
            named[OUTPUT] = _name_beside(image.path)
            staged = run.staging.path(named[OUTPUT])
        grid = affine_grid(registration, read_grid(image))
        Path(staged).write_text(world_file_text(grid), "ascii")
        if _is_beside(run.staging.final(staged), image.path):
            run.confirm_with(lambda: run.warn(*complete_placement(image, grid)), image.path)
        else:
            run.warn(
                f"The world file places nothing until it lies beside '{image.name}' under the "
                f"image's name. Leave {OUTPUT} empty to write it there."
            )
        return {**numbers, **named}


def _name_beside(image: str) -> str:
    if not os.path.isfile(image):
        raise OptionError(f"'{image}' is not a plain file. Give the world file's name as {OUTPUT}.")
    return world_file_beside(image)


def _is_beside(world_file: Path, image: str) -> bool:
    return world_file.with_suffix("") == Path(os.path.realpath(image)).with_suffix("")
