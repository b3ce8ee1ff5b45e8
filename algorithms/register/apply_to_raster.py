"""A saved transform applied to a raster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterRasterLayer

from ...core.errors import OptionError
from ...geodata.rasters import read_grid
from ...geodata.reuse import for_raster
from ..base import Algorithm
from ..fill_input import add_fill_parameter
from ..job_inputs import INPUT
from ..model_inputs import TARGET_CRS
from ..raster_output import add_raster_output_parameters, read_reference, write_warped
from ..run import Run
from ..transform_input import add_transform_input, read_registration


class ApplyToRaster(Algorithm):
    algorithm_id = "apply_to_raster"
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

    def execute(self, run: Run) -> dict[str, Any]:
        image = run.required_raster(INPUT)
        registration, note = for_raster(read_registration(run), read_grid(image))
        reference = read_reference(run)
        crs = run.crs(TARGET_CRS) or (reference.crs if reference else "")
        if crs and not registration.job.fit_crs:
            raise OptionError(
                "This transform leads to the pixels of a raw image, so its output has no CRS. "
                "Leave the output's CRS and the grid empty."
            )
        if crs:
            registration = replace(registration, job=replace(registration.job, target_crs=crs))
        run.reserve_outputs()
        run.say(*filter(None, [note]))
        run.warn(*registration.transform.warnings)
        write_warped(run, image, registration, run.progress)
        return {}
