"""How the layers that describe accuracy look when they load."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsArrowSymbolLayer,
    QgsColorRampShader,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorFieldSymbolLayer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...core.support.text import round_step, rounded
from ...report.colours import ARROWS, ERROR, INK
from ..bridge.conversions import is_null

_TYPICAL_ARROW_MM = 9.0
_SHORTEST_LABELLED_MM = 45.0


def style_ramp(layer: QgsRasterLayer, colours: tuple[str, ...], low: float, high: float) -> None:
    """Band 1 in `colours` that are evenly spread from `low` to `high`."""
    steps = zip(np.linspace(low, high, len(colours)).tolist(), colours)
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampItemList([ramp.ColorRampItem(at, QColor(c), rounded(at)) for at, c in steps])
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def style_magnitude(layer: QgsRasterLayer) -> None:
    """Band 1 from pale (small) to dark (large), letting the image show through."""
    provider = layer.dataProvider()
    low, high = provider.cumulativeCut(1, 0.001, 0.99, layer.extent(), 250_000)
    if not high > low:
        low, high = 0.0, high if high > 0 else 1.0
    style_ramp(layer, ERROR, low, high)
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
