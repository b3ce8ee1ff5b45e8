"""The parameters and outputs that `match` and `coregister` share."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterNumber, QgsProcessingParameterRasterLayer

from ..base import Algorithm
from ..parameters.fill import add_fill_parameter
from ..parameters.geolocation import add_geolocation_parameters
from ..parameters.models import add_scanner_parameters
from ..parameters.points import add_point_parameters

INPUT, REFERENCE, MASK, MESH_SPACING = "INPUT", "REFERENCE", "MASK", "MESH_SPACING"
ACCEPTED, REJECTED = "ACCEPTED", "REJECTED"

HOW_IT_STARTS = (
    "The two may differ in date, season, sensor, bands, resolution and CRS, and the reference may "
    "be a drawn map or a raw image. Matching starts from three or more seed points if there are "
    "any, or else from the input's georeferencing, even if that is hundreds of pixels off. With "
    "neither, it searches over position, rotation, scale, mirroring and the pixels' shape, for "
    "which a quarter of overlap is enough. A scan's frame or collar is left out.\n\n"
    "Unrelated images, featureless water and a sliver of overlap are refused, with the reason."
)
POINTS_HELP = (
    "Points on the reference, with the input's pixel in col and row, a score from 0 to 1, and "
    "src_sigma in input pixels. Rejected points have the role off, and a reason."
)


def add_match_parameters(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterRasterLayer(INPUT, "Image to register"),
        "Raw, or roughly georeferenced. Its nodata is skipped.",
    )
    algorithm.add(
        QgsProcessingParameterRasterLayer(REFERENCE, "Reference image"),
        "An image or a map of the same place, whose geometry is taken as true.",
    )
    add_point_parameters(algorithm, label="Seed points")
    algorithm.add(
        QgsProcessingParameterRasterLayer(MASK, "Mask of places to skip", optional=True),
        "Matching skips the pixels where this raster is not 0, such as clouds or water. A mask on "
        "the input's own pixels applies to the input. Any other is laid over the reference.",
    )
    algorithm.add(
        QgsProcessingParameterNumber(
            MESH_SPACING,
            "Mesh spacing (reference pixels)",
            QgsProcessingParameterNumber.Type.Double,
            optional=True,
            minValue=0,
        ),
        "Puts the tie points on a regular mesh on the reference, this many of its pixels apart, as "
        "the mesh model needs them. If it is empty or 0, the spacing suits the images.",
        advanced=True,
    )
    add_fill_parameter(algorithm)
    add_scanner_parameters(algorithm, dem=True)
    add_geolocation_parameters(algorithm)


def add_count_outputs(algorithm: Algorithm) -> None:
    algorithm.add_number_output(ACCEPTED, "Accepted tie points")
    algorithm.add_number_output(REJECTED, "Rejected tie points")
