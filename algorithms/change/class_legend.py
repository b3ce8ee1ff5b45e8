"""A check box for each class in the legend of a paletted raster, for which QGIS has none."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from qgis.core import (
    QgsDefaultRasterLayerLegend,
    QgsLayerTreeLayer,
    QgsLayerTreeModelLegendNode,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRasterSymbolLegendNode,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QColor

_CHECKED = 2  # Views want a plain number, which Qt.CheckState does not become.
_MARK = "elastic/class_legend"

_held: list[Any] = []


def add_check_boxes(layer: QgsRasterLayer) -> None:
    """Unticking a class makes it transparent, which is saved with the project."""
    layer.setCustomProperty(_MARK, True)
    legend = _ClassLegend(layer)
    _hold(legend)
    layer.setLegend(legend)


def restore_check_boxes(layers: Iterable[QgsMapLayer]) -> None:
    """For the layers of a project that is opened."""
    for layer in layers:
        if isinstance(layer, QgsRasterLayer) and layer.customProperty(_MARK):
            add_check_boxes(layer)


class _ClassLegend(QgsDefaultRasterLayerLegend):
    def createLayerTreeModelLegendNodes(
        self, node: QgsLayerTreeLayer
    ) -> list[QgsLayerTreeModelLegendNode]:
        renderer = node.layer().renderer()
        if isinstance(renderer, QgsPalettedRasterRenderer):
            nodes = [_ClassNode(node, each) for each in renderer.classes()]
            _hold(*nodes)
        else:
            nodes = super().createLayerTreeModelLegendNodes(node)
        for each in nodes:
            sip.transferto(each, None)  # The layer tree deletes them.
        return nodes


class _ClassNode(QgsRasterSymbolLegendNode):
    def __init__(self, node: QgsLayerTreeLayer, shown: QgsPalettedRasterRenderer.Class) -> None:
        super().__init__(node, QColor(shown.color.rgb()), shown.label)
        self._value, self._is_shown = shown.value, shown.color.alpha() > 0

    def flags(self) -> Any:
        return super().flags() | Qt.ItemFlag.ItemIsUserCheckable

    def data(self, role: int) -> Any:
        if role != Qt.ItemDataRole.CheckStateRole:
            return super().data(role)
        return _CHECKED if self._is_shown else 0

    def setData(self, value: Any, role: int) -> bool:
        if role != Qt.ItemDataRole.CheckStateRole:
            return False
        self._is_shown = value == _CHECKED
        # Later, since a new renderer deletes this node.
        layer = self.layerNode().layer()
        QTimer.singleShot(0, partial(_show_class, layer, self._value, self._is_shown))
        return True


def _hold(*parts: Any) -> None:
    """QGIS forgets what Python adds to a legend or a node unless Python holds it."""
    _held[:] = [*(each for each in _held if not sip.isdeleted(each)), *parts]


def _show_class(layer: QgsRasterLayer, value: float, is_shown: bool) -> None:
    classes = layer.renderer().classes()
    for each in classes:
        if each.value == value:
            each.color = QColor(*each.color.getRgb()[:3], 255 * is_shown)
    renderer = QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes)
    renderer.copyCommonProperties(layer.renderer())
    layer.setRenderer(renderer)
    layer.triggerRepaint()
