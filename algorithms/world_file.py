"""`world_file`: georeference an image without resampling it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
)

from ..core.errors import FileError, OptionError
from ..core.models.registry import create_model
from ..geodata.rasters import open_raster, read_grid
from ..geodata.registration import prepare
from ..geodata.world_file import assign_crs, world_file_beside, world_file_text
from .base import Algorithm
from .conversions import wkt_to_crs
from .job_inputs import INPUT, add_image_and_points
from .loading import layer_file
from .model_inputs import TARGET_CRS
from .point_inputs import read_control_points
from .raster_output import OUTPUT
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

    _placed: tuple[str, str] | None = None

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
        Path(staged).write_text(world_file_text(registration), "ascii")
        if _is_beside(run.staging.final(staged), image.path):
            self._placed = image.path, crs
            if read_grid(image).georeferenced or open_raster(image).GetGCPCount():
                run.warn(
                    "The image already has georeferencing or GCPs of its own, which GDAL and QGIS "
                    "may prefer to the world file. Remove them, or warp the image instead."
                )
        return {**numbers, **named}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """Store the CRS, and move the image's layers into place."""
        if self._placed is not None:
            image, crs = self._placed
            layers = _layers_of(image, context)
            # An open layer saves its statistics when it closes, over whatever was stored since.
            _reopen(layers)
            try:
                assign_crs(image, crs)
            except FileError as error:
                feedback.pushWarning(str(error))
            _reopen(layers)
            for layer in layers:
                layer.setCrs(wkt_to_crs(crs))
                layer.triggerRepaint()
        return super().postProcessAlgorithm(context, feedback)


def _name_beside(image: str) -> str:
    if not os.path.isfile(image):
        raise OptionError(f"'{image}' is not a plain file. Give the world file's name as {OUTPUT}.")
    return world_file_beside(image)


def _is_beside(world_file: Path, image: str) -> bool:
    return world_file.with_suffix("") == Path(os.path.realpath(image)).with_suffix("")


def _layers_of(image: str, context: QgsProcessingContext) -> list[QgsMapLayer]:
    stores = filter(None, [context.project(), context.temporaryLayerStore()])
    layers = [layer for store in stores for layer in store.mapLayers().values()]
    return [
        each for each in layers if os.path.realpath(layer_file(each)) == os.path.realpath(image)
    ]


def _reopen(layers: list[QgsMapLayer]) -> None:
    for layer in layers:
        layer.setDataSource(layer.source(), layer.name(), layer.providerType())
