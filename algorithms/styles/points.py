"""How a layer of control points looks when it loads."""

from __future__ import annotations

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsVectorLayer,
)

from ...geodata.points import CHECK, CONTROL, OFF, PIN
from ...report.colours import BLUE, GREY

ROLE_COLOURS = {CONTROL: BLUE, CHECK: "#15803d", PIN: "#8e24aa", OFF: GREY}
_SHAPES = {CONTROL: "circle", CHECK: "square", PIN: "diamond", OFF: "circle"}


def style_points(layer: QgsVectorLayer) -> None:
    """A colour and a shape for each role. A point that is added with no role is a control point."""
    categories = []
    for role, colour in ROLE_COLOURS.items():
        look = {"name": _SHAPES[role], "color": colour, "outline_color": "white"}
        size = {PIN: "3.4", OFF: "2"}.get(role, "2.6")
        symbol = QgsMarkerSymbol.createSimple({**look, "outline_width": "0.3", "size": size})
        categories.append(QgsRendererCategory(role, symbol, role))
    role_of = f"coalesce(nullif(lower(trim(\"role\")), ''), '{CONTROL}')"
    layer.setRenderer(QgsCategorizedSymbolRenderer(role_of, categories))
