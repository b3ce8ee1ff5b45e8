"""How tie points look when they load."""

from __future__ import annotations

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsVectorLayer,
)

from ...geodata.points import CHECK, CONTROL, OFF, PIN

_LOOKS = (
    (CONTROL, "accepted", "circle", "#1f6fb2", 1.7),
    (OFF, "rejected", "cross_fill", "#d98200", 1.7),
    (PIN, "pinned seed", "square", "#1d2733", 2.6),
    (CHECK, "check point", "triangle", "#2a9d6f", 3.0),
)


def style_tie_points(layer: QgsVectorLayer) -> None:
    present = layer.uniqueValues(layer.fields().indexOf("role"))
    categories = []
    for role, label, shape, colour, size in _LOOKS:
        if role in present or role in (CONTROL, OFF):
            look = {"name": shape, "color": colour, "size": str(size), "outline_width": "0.15"}
            symbol = QgsMarkerSymbol.createSimple({**look, "outline_color": "white"})
            categories.append(QgsRendererCategory(role, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer("role", categories))
