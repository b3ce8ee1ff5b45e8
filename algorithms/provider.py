"""The `elastic` Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import accuracy, change, matching, points, register, strips
from .bridge.conversions import icon

PROVIDER_ID = "elastic"
_FURTHER_RASTER_ENDINGS = ("tiff", "png", "jpg", "jpeg", "jp2", "webp", "asc", "dat", "bsq", "bip")


class ElasticProvider(QgsProcessingProvider):
    def id(self) -> str:
        return PROVIDER_ID

    def name(self) -> str:
        return "Elastic Registration"

    def icon(self) -> QIcon:
        return icon("plugin")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """The dialogs refuse any other. QGIS lists only formats that it can write itself."""
        usual = [each for each in super().supportedOutputRasterLayerExtensions() if each != "vrt"]
        return list(dict.fromkeys([*usual, *_FURTHER_RASTER_ENDINGS]))

    def loadAlgorithms(self) -> None:
        for package in (register, points, accuracy, strips, matching, change):
            for algorithm in package.ALGORITHMS:
                self.addAlgorithm(algorithm())
