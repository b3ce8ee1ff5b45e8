"""`panorama`: the scanner's panorama correction alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterRasterLayer

from ...core.errors import OptionError
from ...geodata.rasters import read_grid
from ...geodata.warp.engine import warp_raster
from ...geodata.warp.panorama import Panorama
from ..base import Algorithm
from ..fill_input import add_fill_parameter
from ..job_inputs import INPUT
from ..model_inputs import FIELD_OF_VIEW, add_scanner_parameters, read_scanner
from ..raster_output import (
    OUTPUT,
    add_file_parameters,
    add_resampling_parameters,
    read_options,
    say_grid,
)
from ..run import Run

_TOLERANCE = 0.02


class CorrectPanorama(Algorithm):
    algorithm_id = "panorama"
    title = "Correct panorama distortion"
    group_id = "scanner"
    keywords = ("whiskbroom", "scanner", "tangent", "strip")
    summary = (
        "A whiskbroom scanner's pixels are evenly spaced in angle, so the ground is squeezed "
        "towards the edges of a strip. This stretches every scan line to even ground spacing, and "
        "keeps the size of the pixel at nadir. The output is a raw image, like the input.\n\n"
        "To register a strip, give its field of view to the registration instead: the image is "
        "then resampled only once, and the control points stay in raw pixels."
    )

    def define(self) -> None:
        self.add(QgsProcessingParameterRasterLayer(INPUT, "Raw strip"), "The image as recorded.")
        add_scanner_parameters(self, advanced=False)
        add_fill_parameter(self)
        add_resampling_parameters(self)
        add_file_parameters(self, "Corrected strip")

    def execute(self, run: Run) -> dict[str, Any]:
        image = run.required_raster(INPUT)
        source = read_grid(image)
        scanner = read_scanner(run, source)
        if scanner.field_of_view is None:
            raise OptionError(
                f"{FIELD_OF_VIEW} is empty. Give the full angle across the strip, in degrees."
            )
        if not scanner.needs_correction:
            run.warn("A pushbroom has no panorama distortion, so the output equals the input.")
        if source.georeferenced:
            run.warn("The input is georeferenced, so it may not be a raw strip. The output is not.")
        panorama = Panorama(scanner, source)
        say_grid(run, panorama.grid)
        options = replace(read_options(run), tolerance=_TOLERANCE)
        path = run.required_output(OUTPUT)
        run.warn(*warp_raster(image, panorama, panorama.grid, path, options, run.progress))
        return {}
