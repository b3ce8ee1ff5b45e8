"""The style of footprints: outlines that hide nothing, with each sheet's name and error."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from ...report.colours import BLUE

_LABEL = (
    "base_file_name(coalesce(source, file)) || "
    "coalesce('\\n' || format_number(error, (error < 10) + (error < 1)) || ' ' || unit, '')"
)


def style_footprints(layer: QgsVectorLayer) -> None:
    outline = {"style": "no", "outline_color": BLUE, "outline_width": "0.6"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))
    text, labels = QgsTextFormat(), QgsPalLayerSettings()
    text.buffer().setEnabled(True)
    labels.setFormat(text)
    labels.fieldName, labels.isExpression = _LABEL, True
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
