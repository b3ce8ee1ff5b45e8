"""Lines and labels with a halo, which show on any map and in any theme."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPainterPath, QPen

from ...core.geometry import Array, Box
from ...report.colours import INK
from .buffers import to_polygon

HALO = QColor(255, 255, 255, 200)


def pen(colour: str | QColor, width: float, dashed: bool = False) -> QPen:
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(QColor(colour), width, style, Qt.PenCapStyle.SquareCap, Qt.PenJoinStyle.RoundJoin)


def ring_path(ring: Array) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(to_polygon(ring))
    path.closeSubpath()
    return path


def segments_of(lines: Array) -> Array:
    """(M, 2, 2) pieces of (..., steps, 2) polylines."""
    return np.stack([lines[..., :-1, :], lines[..., 1:, :]], axis=-2).reshape(-1, 2, 2)


def draw_segments(
    painter: QPainter, segments: Array, screen: Box, colour: str, width: float, halo: bool = True
) -> None:
    """Those of the (M, 2, 2) `segments` that are finite and may cross the screen."""
    with np.errstate(invalid="ignore"):
        seen = (segments.max(axis=1) >= screen[:2]) & (segments.min(axis=1) <= screen[2:])
    lines = [QLineF(*ends) for ends in segments[seen.all(axis=1)].reshape(-1, 4).tolist()]
    for each in ([pen(HALO, width + 2)] if halo else []) + [pen(colour, width)]:
        painter.setPen(each)
        for line in lines:  # One call for all would hold Python's lock until it is done.
            painter.drawLine(line)


def small_font(bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSizeF(max(font.pointSizeF() - 1, 7))
    font.setBold(bold)
    return font


def draw_label(
    painter: QPainter, position: Array, text: str, colour: str = INK, centred: bool = False
) -> None:
    """`position` is the start of the baseline, or the middle of the text if it is `centred`."""
    path = QPainterPath()
    path.addText(QPointF(), small_font(bold=True), text)
    path.translate(QPointF(*position) - (path.boundingRect().center() if centred else QPointF()))
    painter.strokePath(path, pen("white", 3))
    painter.fillPath(path, QColor(colour))


def draw_tag(painter: QPainter, position: Array, text: str, colour: str) -> None:
    """A label on a plate, for what must be read even among other labels."""
    font, start = small_font(bold=True), QPointF(*position)
    plate = QFontMetricsF(font).boundingRect(text).translated(start).adjusted(-4, -1, 4, 1)
    painter.setPen(pen(colour, 1))
    painter.setBrush(QColor("white"))
    painter.drawRoundedRect(plate, 3, 3)
    painter.setFont(font)
    painter.drawText(start, text)
