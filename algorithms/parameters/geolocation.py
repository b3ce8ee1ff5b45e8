"""The parameters for an image's own geometry."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterRasterLayer,
)

from ..base import Algorithm

GEOLOCATION, GEOLOCATION_CRS = "GEOLOCATION", "GEOLOCATION_CRS"
IGNORE_GEOLOCATION = "IGNORE_GEOLOCATION"


def add_geolocation_parameters(algorithm: Algorithm, dates: tuple[str, ...] = ("",)) -> None:
    """`dates` end the names of the rasters, where there are several images."""
    for date in dates:
        label = f"Geolocation{date.lower().replace('_', ' ')} (IGM or LOC)"
        algorithm.add(
            QgsProcessingParameterRasterLayer(GEOLOCATION + date, label, optional=True),
            "A raster of the image's size, whose first two bands are the map x and y of each "
            "pixel. The points then only correct it, and one is enough. Without it, a raw image's "
            "RPCs or geolocation arrays are used in the same way.",
        )
    algorithm.add(
        QgsProcessingParameterCrs(GEOLOCATION_CRS, "CRS of the geolocation", optional=True),
        "Such as EPSG:4326 for longitude and latitude. By default the one that the file names, or "
        "else that of the points or the reference.",
    )
    algorithm.add(
        QgsProcessingParameterBoolean(
            IGNORE_GEOLOCATION, "Ignore the image's RPCs and geolocation arrays", False, True
        ),
        "Fits the model to the raw pixels, as if the image had no geometry of its own.",
        advanced=True,
    )
