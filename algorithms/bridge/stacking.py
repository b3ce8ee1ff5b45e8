"""A result in the layer tree: above the other layers of its run, and with its legend open."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import takewhile

from qgis.core import (
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProject,
    QgsVectorLayer,
)


def keep_on_top(layer: QgsMapLayer, context: QgsProcessingContext) -> None:
    """QGIS 3.22 loads a model's outputs in no useful order, each above the last."""
    project, identifier = context.project(), layer.id()
    if project is None:
        return
    planned = list(context.layersToLoadOnCompletion())

    def raise_again() -> None:
        _raise(project, identifier)
        if not (project.mapLayer(identifier) and _any_missing(project, planned)):
            project.legendLayersAdded.disconnect(raise_again)

    project.legendLayersAdded.connect(raise_again)
    raise_again()


def show_legend(layer: QgsMapLayer, project: QgsProject | None) -> None:
    """The panel folds a legend that a new style replaces, while its node still counts as open."""
    node = project and project.layerTreeRoot().findLayer(layer.id())
    if node is not None:
        node.setExpanded(False)
        node.setExpanded(True)


def _raise(project: QgsProject, identifier: str) -> None:
    """A raster stays below the vector layers at the top."""
    root = project.layerTreeRoot()
    node, place = root.findLayer(identifier), 0
    if node is None:
        return
    if not _is_vector(node):
        place = len(list(takewhile(_is_vector, root.children())))
    if root.children()[place] is not node:
        root.insertChildNode(place, node.clone())
        node.parent().removeChildNode(node)
        show_legend(project.mapLayer(identifier), project)


def _is_vector(node: QgsLayerTreeNode) -> bool:
    return isinstance(node, QgsLayerTreeLayer) and isinstance(node.layer(), QgsVectorLayer)


def _any_missing(project: QgsProject, planned: Iterable[str]) -> bool:
    layers = project.mapLayers()
    sources = [each.source() for each in layers.values()]
    return not all(key in layers or any(s.startswith(key) for s in sources) for key in planned)
