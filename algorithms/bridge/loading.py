"""What happens to output layers in the project: where they load from, and their style."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from ...geodata.files.geopackage import names_in
from .stacking import keep_on_top, show_legend

Style = Callable[[QgsMapLayer], None]


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style, on_top: bool) -> None:
        super().__init__()
        self._style, self._on_top = style, on_top

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._style(layer)
        layer.triggerRepaint()
        if self._on_top:
            keep_on_top(layer, context)
        show_legend(layer, context.project())


# QGIS loses a post-processor silently unless Python holds it for longer than the algorithm.
_stylers: dict[str, _Styler] = {}


def style_on_load(
    context: QgsProcessingContext, destination: str, style: Style, on_top: bool = False
) -> None:
    if context.willLoadLayerOnCompletion(destination):
        _stylers[destination] = _Styler(style, on_top)
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(_stylers[destination])


def layer_file(layer: QgsMapLayer) -> str:
    """The file that a layer reads, or "" if it reads none."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


def layer_table(layer: QgsMapLayer) -> str:
    """The table that a layer reads in a GeoPackage, or "" in any other file."""
    names = names_in(layer_file(layer), rasters=isinstance(layer, QgsRasterLayer))
    if not names:
        return ""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    for option in parts.get("openOptions") or ():
        if option.upper().startswith("TABLE="):
            return str(option.partition("=")[2])
    return str(parts.get("layerName") or names[min(parts.get("layerId") or 0, len(names) - 1)])


def load_instead(context: QgsProcessingContext, planned: str, source: str) -> None:
    """Where QGIS was going to load `planned` after the run, have it load `source`."""
    if planned != source and context.willLoadLayerOnCompletion(planned):
        layers = context.layersToLoadOnCompletion()
        layers[source] = layers.pop(planned)
        context.setLayersToLoadOnCompletion(layers)
