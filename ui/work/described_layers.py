"""From the description of a raster back to a QGIS layer."""

from __future__ import annotations

from qgis.core import QgsRasterLayer, QgsRasterRange
from qgis.PyQt.QtCore import QCoreApplication

from ...algorithms.bridge.conversions import wkt_to_crs
from ...geodata.rasters import Raster


def described_layer(raster: Raster, name: str = "") -> QgsRasterLayer:
    """The inverse of `describe_layer`. Safe in a worker thread. It belongs to no project."""
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsRasterLayer(str(raster), name or raster.name, "gdal", options)
    if layer.isValid():
        if raster.crs is not None:
            layer.setCrs(wkt_to_crs(raster.crs))
        provider = layer.dataProvider()
        for band in raster.nodata:
            if band.number <= layer.bandCount():
                ranges = provider.userNoDataValues(band.number)  # A band may come twice.
                ranges += [QgsRasterRange(*each) for each in band.ranges]
                provider.setUserNoDataValue(band.number, ranges)
                if not band.own:
                    provider.setUseSourceNoDataValue(band.number, False)
    layer.moveToThread(QCoreApplication.instance().thread())
    return layer
