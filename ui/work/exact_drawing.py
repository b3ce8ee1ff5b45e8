"""QGIS draws a raster up to a pixel off, which the eye forgives and matching does not."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from qgis.core import (
    Qgis,
    QgsMapLayer,
    QgsMapSettings,
    QgsPalettedRasterRenderer,
    QgsPointXY,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRectangle,
)

from ...algorithms.bridge.conversions import wkt_to_crs
from ...core.geometry import Box

_MOST_NUDGES = 500  # About one in ten will do.
_MOST_REFINEMENT = 2.0  # On a finer raster, the nearest pixel is near enough.
_MOST_OVERSAMPLING = 8.0  # QGIS interpolates only up to this many pixels to one of the picture.


@contextmanager
def drawn_in_place(settings: QgsMapSettings) -> Iterator[None]:
    """For a rendering job that starts in the block. The layers are changed without a signal."""
    with ExitStack() as restoring:
        for layer in settings.layers():
            if isinstance(layer, QgsRasterLayer) and layer.isValid():
                if not _is_paletted(layer):
                    _interpolate(layer, restoring)
                if layer.providerType() in ("gdal", "wms"):
                    _hide_edges(layer, settings, restoring)
        yield


def set_exact_extent(settings: QgsMapSettings, box: Box) -> None:
    """`box`, to a thousandth of a pixel, with corners that do not round to beyond the picture.

    QGIS rounds a raster's corners outwards, and stretches it by a whole pixel for an error of 1e-9.
    """
    size = settings.outputSize()
    nudges = np.random.default_rng(0).uniform(-1e-3, 1e-3, (_MOST_NUDGES, 3))
    for east, north, growth in (nudges * box.width / size.width()).tolist():
        extent = QgsRectangle(box.xmin + east, box.ymin + north, box.xmax + east, box.ymax + north)
        extent.scale(1 + growth / box.size)
        settings.setExtent(extent)
        shown, to_pixel = settings.visibleExtent(), settings.mapToPixel().transform
        left, top = to_pixel(QgsPointXY(shown.xMinimum(), shown.yMaximum()))
        right, bottom = to_pixel(QgsPointXY(shown.xMaximum(), shown.yMinimum()))
        if min(left, top, size.width() - right, size.height() - bottom) >= 0:
            return


def on_pixels_of_palette(
    box: Box, size: float, crs: str, layers: list[QgsMapLayer]
) -> tuple[Box, float]:
    """A box and a pixel size near these, in step with the pixels of the uppermost paletted raster.

    Between two entries of a palette lies nothing, so it cannot be interpolated.
    """
    for layer in filter(_is_paletted, layers):
        extent, own = layer.extent(), layer.rasterUnitsPerPixelX()
        is_there = layer.crs() == wkt_to_crs(crs) and extent.intersects(QgsRectangle(*box))
        if is_there and own * _MOST_REFINEMENT >= size:
            size = own / max(round(own / size), 1)
            left = box.xmin - (box.xmin - extent.xMinimum()) % size
            top = box.ymax + (extent.yMaximum() - box.ymax) % size
            return box._replace(xmin=left, ymax=top), size
    return box, size


def _is_paletted(layer: QgsMapLayer) -> bool:
    is_raster = isinstance(layer, QgsRasterLayer)
    return is_raster and isinstance(layer.renderer(), QgsPalettedRasterRenderer)


def _interpolate(layer: QgsRasterLayer, restoring: ExitStack) -> None:
    """Drawing the nearest pixel moves whole patches by up to half of one.

    Only the provider resamples from the raster's own pixels.
    """
    provider, bilinear = layer.dataProvider(), QgsRasterDataProvider.ResamplingMethod.Bilinear
    restoring.callback(provider.setZoomedInResamplingMethod, provider.zoomedInResamplingMethod())
    restoring.callback(provider.setZoomedOutResamplingMethod, provider.zoomedOutResamplingMethod())
    restoring.callback(layer.setResamplingStage, layer.resamplingStage())
    restoring.callback(provider.setMaxOversampling, provider.maxOversampling())
    provider.setMaxOversampling(_MOST_OVERSAMPLING)
    provider.setZoomedInResamplingMethod(bilinear)
    provider.setZoomedOutResamplingMethod(bilinear)
    layer.setResamplingStage(Qgis.RasterResamplingStage.Provider)


def _hide_edges(layer: QgsRasterLayer, settings: QgsMapSettings, restoring: ExitStack) -> None:
    """A raster whose edge is in the picture is stretched until that edge lies on a whole pixel."""
    extent = settings.outputExtentToLayerExtent(layer, settings.visibleExtent())
    if extent.intersects(layer.extent()):
        extent.scale(1.1)
        extent.combineExtentWith(layer.extent())
        restoring.callback(layer.setExtent, layer.extent())
        layer.setExtent(extent)
