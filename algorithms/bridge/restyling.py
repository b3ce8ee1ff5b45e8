"""The legend of a layer whose file has been written again."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsMultiBandColorRenderer,
    QgsRasterLayer,
    QgsRasterMinMaxOrigin,
    QgsSingleBandGrayRenderer,
)

from .loading import Style


def band_layout(layer: QgsMapLayer) -> list[Any]:
    """What a raster's default style depends on. Empty for any other layer."""
    if not (isinstance(layer, QgsRasterLayer) and layer.isValid()):
        return []
    provider = layer.dataProvider()
    return [
        (
            provider.dataType(band),
            provider.colorInterpretation(band),
            [entry.color.rgba() for entry in provider.colorTable(1)] if band == 1 else [],
        )
        for band in range(1, layer.bandCount() + 1)
    ]


def refresh_style(layer: QgsMapLayer, style: Style | None) -> None:
    """Fit the plugin's `style`, or QGIS's stretch, to the new values. The user's own is kept."""
    if layer.renderer() is None:
        return
    restyled = layer.clone()
    if style is not None:
        style(restyled)
    # The plugin's style is told by its colours, which also works in a project that was saved.
    if style is not None and _look(layer) == _look(restyled):
        if isinstance(layer, QgsRasterLayer):
            opacity = layer.renderer().opacity()
            style(layer)
            layer.renderer().setOpacity(opacity)
        else:
            layer.setRenderer(restyled.renderer().clone())
    elif isinstance(layer, QgsRasterLayer):
        _stretch_again(layer)
    layer.triggerRepaint()


def _look(layer: QgsMapLayer) -> tuple[str, list[str]]:
    renderer = layer.renderer()
    if isinstance(layer, QgsRasterLayer):
        colours = [colour.name() for _, colour in renderer.legendSymbologyItems()]
    else:
        items = renderer.legendSymbolItems()
        colours = [item.symbol().color().name() for item in items if item.symbol()]
    return renderer.type(), colours


def _stretch_again(layer: QgsRasterLayer) -> None:
    renderer = layer.renderer()
    if isinstance(renderer, QgsSingleBandGrayRenderer):
        stretch = renderer.contrastEnhancement()
    elif isinstance(renderer, QgsMultiBandColorRenderer):
        stretch = renderer.redContrastEnhancement()
    else:
        return
    limits = renderer.minMaxOrigin().limits()
    if stretch is not None and QgsRasterMinMaxOrigin.limitsString(limits) != "None":
        layer.setContrastEnhancement(stretch.contrastEnhancementAlgorithm(), limits)
