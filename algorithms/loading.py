"""What happens to output layers in the project: their style, and showing an overwritten file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsProviderRegistry,
)

Style = Callable[[QgsMapLayer], None]


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._style(layer)
        layer.triggerRepaint()


# QGIS loses a post-processor silently unless Python holds it for longer than the algorithm.
_stylers: dict[str, _Styler] = {}


def style_on_load(context: QgsProcessingContext, destination: str, style: Style) -> None:
    if context.willLoadLayerOnCompletion(destination):
        _stylers[destination] = _Styler(style)
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(_stylers[destination])


def layer_file(layer: QgsMapLayer) -> str:
    """The file that a layer reads, or "" if it reads none."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


def reload_layers(project: QgsProject | None, files: Iterable[str]) -> None:
    written = {os.path.realpath(file) for file in files}
    for layer in project.mapLayers().values() if project and written else ():
        file = layer_file(layer)
        if file and os.path.realpath(file) in written:
            layer.reload()
            # Reloading alone keeps the old extent and size.
            layer.setDataSource(layer.source(), layer.name(), layer.providerType())
            layer.triggerRepaint()
