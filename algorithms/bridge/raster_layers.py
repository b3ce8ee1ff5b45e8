"""From a QGIS raster layer to the description that everything below QGIS reads."""

from __future__ import annotations

import math
from dataclasses import replace

from qgis.core import QgsRasterLayer

from ...core.errors import OptionError
from ...geodata.rasters import Raster
from ...geodata.rasters.nodata import BandNodata
from .conversions import crs_to_wkt


def describe_layer(layer: QgsRasterLayer) -> Raster:
    """The layer's source, with the CRS and the nodata that the user set on it."""
    if layer.providerType() != "gdal":
        raise OptionError(
            f"The layer '{layer.name()}' is not a raster file. Export it as a GeoTIFF first."
        )
    raster, provider = Raster.of(layer.source()), layer.dataProvider()
    if provider is None or not layer.isValid():
        return raster
    settings = (
        BandNodata(
            number,
            provider.useSourceNoDataValue(number) or not provider.sourceHasNoDataValue(number),
            tuple(_closed(each.min(), each.max()) for each in provider.userNoDataValues(number)),
        )
        for number in range(1, provider.bandCount() + 1)
    )
    return replace(
        raster,
        crs=None if layer.crs() == provider.crs() else crs_to_wkt(layer.crs()),
        nodata=tuple(each for each in settings if each != BandNodata(each.number)),
    )


def _closed(low: float, high: float) -> tuple[float, float]:
    """QGIS leaves a range open at an end that is NaN."""
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
