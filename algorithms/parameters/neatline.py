"""The mask polygon that a warped raster is clipped to."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
)

from ..base import Algorithm

NEATLINE, NEATLINE_DRAWN, CLIP_TO_FRAME = "NEATLINE", "NEATLINE_DRAWN", "CLIP_TO_FRAME"
_SPACES = ["Find out", "On the map", "On the source image"]


def add_neatline_parameters(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterFeatureSource(
            NEATLINE,
            "Neatline (mask polygon)",
            [QgsProcessing.SourceType.TypeVectorPolygon],
            None,
            True,
        ),
        "Only what lies inside these polygons is kept, and the extent shrinks to them. Use it to "
        "cut the collar off a scanned map.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterEnum(
            NEATLINE_DRAWN, "The neatline was drawn", _SPACES, False, 0, True
        ),
        "On the map, in the layer's CRS, or over the source image as QGIS shows it. 'Find out' "
        "takes the map unless the polygons only fit the source image.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterBoolean(CLIP_TO_FRAME, "Clip to the scan's own frame", False, True),
        "Without a neatline, finds the ruled frame of a sheet, or the border and data strip of a "
        "photograph, and keeps what lies inside. A warning says if there is none.",
        advanced=True,
    )
