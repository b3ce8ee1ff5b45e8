"""How the layers of the change algorithms look when they load. None hides the imagery."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ...core.support.text import round_step
from ...report.colours import CHANGE_CLASSES, CHANGED, DIVERGING, ERROR
from ..styles.ramps import style_ramp
from .class_legend import add_check_boxes

_OPACITY = 0.6
_FILL_ALPHA = 60  # Of 255. The outline carries the colour.
_LEGEND_STEPS = 3  # From 0 to the threshold, at most.


def style_signed(
    layer: QgsRasterLayer, reach: float, centre: float = 0.0, words: tuple[str, str] = ("", "")
) -> None:
    """Band 1 in blue below `centre` and in red above it. `words` name the two ends."""
    reach = 2 * round_step(0.8 * reach, 2)
    ends = words[0], "", "", "", words[1]
    style_ramp(layer, DIVERGING, centre - reach, centre + reach, words=ends)


def style_components(layer: QgsRasterLayer, reach: float, words: tuple[str, str]) -> None:
    style_signed(layer, reach, words=words)
    layer.renderer().setOpacity(_OPACITY)


def style_score(layer: QgsRasterLayer, threshold: float) -> None:
    """The threshold lies in the lower half of the ramp, whose start is transparent."""
    step = round_step(threshold, _LEGEND_STEPS)
    first = max(int(threshold / step) - 1, 0)
    levels = [step * (first + index) for index in range(len(ERROR))]
    words = ["(changed)" if level > threshold else "(unchanged)" for level in levels]
    style_ramp(layer, ERROR, levels[0], levels[-1], "σ", words, clear=0)
    layer.renderer().setOpacity(_OPACITY)


def style_change(layer: QgsRasterLayer) -> None:
    _style_palette(layer, [CHANGED], ["changed"])


def style_classes(layer: QgsRasterLayer, labels: Sequence[str]) -> None:
    _style_palette(layer, CHANGE_CLASSES, labels)
    add_check_boxes(layer)


def style_patches(layer: QgsVectorLayer, labels: Sequence[str] = ()) -> None:
    """By their `class`, if there are `labels` for it."""
    categories = [
        QgsRendererCategory(number, _outlined(colour), label)
        for number, (colour, label) in enumerate(zip(CHANGE_CLASSES, labels), 1)
    ]
    if categories:
        layer.setRenderer(QgsCategorizedSymbolRenderer("class", categories))
    else:
        layer.setRenderer(QgsSingleSymbolRenderer(_outlined(CHANGED)))


def style_overlay(layer: QgsRasterLayer) -> None:
    """As it is: a stretch of each channel, which QGIS may be set to, would tint the grey."""
    renderer = QgsMultiBandColorRenderer(layer.dataProvider(), 1, 2, 3)
    if layer.bandCount() > 3:
        renderer.setAlphaBand(4)
    layer.setRenderer(renderer)


def _style_palette(layer: QgsRasterLayer, colours: Sequence[str], labels: Sequence[str]) -> None:
    entries = [(QColor(255, 255, 255, 0), "unchanged"), *zip(map(QColor, colours), labels)]
    classes = [QgsPalettedRasterRenderer.Class(n, *entry) for n, entry in enumerate(entries)]
    renderer = QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes)
    renderer.setOpacity(_OPACITY)
    layer.setRenderer(renderer)


def _outlined(colour: str) -> QgsFillSymbol:
    symbol = QgsFillSymbol.createSimple({"outline_color": colour, "outline_width": "0.3"})
    fill = QColor(colour)
    fill.setAlpha(_FILL_ALPHA)
    symbol.setColor(fill)
    return symbol
