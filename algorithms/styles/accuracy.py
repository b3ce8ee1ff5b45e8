"""How the layers that describe accuracy look when they load."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsArrowSymbolLayer,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorFieldSymbolLayer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...core.support.text import round_step
from ...report.colours import ARROWS, ERROR, INK
from ..bridge.conversions import is_null
from .ramps import round_range, style_ramp

_EVEN = 0.05  # A surface that varies by less is shown in one colour from the middle.
_TYPICAL_ARROW_MM = 9.0
_SHORTEST_LABELLED_MM = 45.0


def style_magnitude(layer: QgsRasterLayer, unit: str = "m") -> None:
    """Band 1 from pale (small) to dark (large), letting the image show through."""
    low, high = layer.dataProvider().cumulativeCut(1, 0.001, 0.99, layer.extent(), 250_000)
    if not high > (1 + _EVEN) * low:
        low, high = 0.0, 2 * high if high > 0 else 1.0
    words = [""] * (len(ERROR) - 1) + ["or more"]
    style_ramp(layer, ERROR, *round_range(low, high, len(ERROR) - 1), unit, words)
    layer.renderer().setOpacity(0.65)


def style_lines(layer: QgsVectorLayer, colour: str = INK) -> None:
    symbol = QgsLineSymbol.createSimple({"line_color": colour, "line_width": "0.22"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def style_isolines(layer: QgsVectorLayer) -> None:
    """Thin lines, each labelled with its level, which is the last field."""
    style_lines(layer)
    text = QgsTextFormat()
    text.setSize(8)
    text.setColor(QColor(INK))
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName = layer.fields().names()[-1]
    settings.placement = QgsPalLayerSettings.Placement.Line
    settings.setFormat(text)
    thinning = settings.thinningSettings()
    thinning.setMinimumFeatureSize(_SHORTEST_LABELLED_MM)
    settings.setThinningSettings(thinning)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def style_residuals(layer: QgsVectorLayer, unit: str = "m") -> None:
    """Arrows along `dx` and `dy`, of one scale on the screen and coloured by `error`."""
    errors = [each["error"] for each in layer.getFeatures() if not is_null(each["error"])]
    typical = (float(np.percentile(errors, 90)) if errors else 0.0) or 1.0
    step = round_step(1.2 * typical, len(ARROWS) - 1)
    ranges = []
    for rank, colour in enumerate(ARROWS):
        low, high = rank * step, (rank + 1) * step
        label = f"{low:g} to {high:g} {unit}"
        if colour == ARROWS[-1]:
            high, label = max([high, *errors]), f"over {low:g} {unit}"
        symbol = _arrow(colour, _TYPICAL_ARROW_MM / typical)
        ranges.append(QgsRendererRange(low, high, symbol, label))
    layer.setRenderer(QgsGraduatedSymbolRenderer('coalesce("error", 0)', ranges))


def _arrow(colour: str, millimetres_a_unit: float) -> QgsMarkerSymbol:
    arrow = QgsArrowSymbolLayer()
    arrow.setArrowStartWidth(0.6)
    arrow.setArrowWidth(0.6)
    arrow.setHeadLength(2.0)
    arrow.setHeadThickness(1.0)
    arrow.setIsCurved(False)
    arrow.setColor(QColor(colour))
    fill = arrow.subSymbol().symbolLayer(0)
    fill.setStrokeColor(QColor("white"))
    fill.setStrokeWidth(0.1)
    vector = QgsVectorFieldSymbolLayer()
    vector.setXAttribute("dx")
    vector.setYAttribute("dy")
    vector.setScale(millimetres_a_unit)
    vector.setDistanceUnit(QgsUnitTypes.RenderUnit.RenderMillimeters)
    vector.subSymbol().changeSymbolLayer(0, arrow)
    symbol = QgsMarkerSymbol.createSimple(
        {"color": colour, "outline_color": "white", "size": "1.8"}
    )
    symbol.insertSymbolLayer(0, vector)
    return symbol
