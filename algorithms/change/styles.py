"""How the layers of the change algorithms look when they load."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ...report.change import CHANGED
from ...report.colours import DIVERGING, ERROR
from ..styles.accuracy import style_ramp


def style_signed(layer: QgsRasterLayer, reach: float, centre: float = 0.0) -> None:
    """Band 1 in blue below `centre` and in red above it."""
    style_ramp(layer, DIVERGING, centre - (reach or 1), centre + (reach or 1))


def style_score(layer: QgsRasterLayer, threshold: float) -> None:
    """The threshold lies in the middle of the ramp."""
    style_ramp(layer, ERROR, 0, 2 * threshold or 1)


def style_change(layer: QgsRasterLayer) -> None:
    """Changed pixels in red. A faint veil tells unchanged ground from what was not compared."""
    classes = [
        QgsPalettedRasterRenderer.Class(0, QColor(255, 255, 255, 70), "unchanged"),
        QgsPalettedRasterRenderer.Class(1, QColor(CHANGED), "changed"),
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def style_patches(layer: QgsVectorLayer) -> None:
    symbol = QgsFillSymbol.createSimple({"outline_color": CHANGED, "outline_width": "0.3"})
    fill = QColor(CHANGED)
    fill.setAlpha(60)
    symbol.setColor(fill)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def style_overlay(layer: QgsRasterLayer) -> None:
    """As it is: a stretch of each channel, which QGIS may be set to, would tint the grey."""
    renderer = QgsMultiBandColorRenderer(layer.dataProvider(), 1, 2, 3)
    if layer.bandCount() > 3:
        renderer.setAlphaBand(4)
    layer.setRenderer(renderer)
