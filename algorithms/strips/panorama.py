"""`panorama`: the scanner's panorama correction alone."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterRasterLayer

from ..base import Algorithm
from ..parameters.fill import add_fill_parameter
from ..parameters.image import INPUT
from ..parameters.models import add_scanner_parameters
from ..parameters.raster_output import add_file_parameters, add_resampling_parameters


class CorrectPanorama(Algorithm):
    algorithm_id = "panorama"
    job = "panorama"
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
