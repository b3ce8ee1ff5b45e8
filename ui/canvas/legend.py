"""The key to the live layers, in a corner of the map."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFontMetricsF, QLinearGradient, QPainter

from ...report.colours import ERROR, INK
from ..text import tr
from .arrows import SCALE_LENGTH, draw_arrows
from .ink import pen, small_font
from .view import View

_MARGIN = 8
_RAMP_HEIGHT = 8


class Legend(NamedTuple):
    """`sigma` is the top of the colour ramp, and `arrow` the scale of the `arrow_title` arrows."""

    unit: str
    sigma: float | None
    arrow: float | None
    arrow_title: str

    def paint(self, painter: QPainter, view: View) -> None:
        metrics = QFontMetricsF(small_font())
        line = metrics.height()
        arrow_text = f"{self.arrow or 0:,.10g} {self.unit} {self.arrow_title}"
        width = max(140, SCALE_LENGTH + _MARGIN + metrics.horizontalAdvance(arrow_text) + 2)
        heights = [2 * line + _RAMP_HEIGHT + 4 if self.sigma else 0, line + 2 if self.arrow else 0]
        if not sum(heights):
            return
        area = QRectF(
            2 * _MARGIN, view.box.height - sum(heights) - 2 * _MARGIN, width, sum(heights)
        )
        painter.setPen(pen(QColor(0, 0, 0, 60), 1))
        painter.setBrush(QColor(255, 255, 255, 230))
        painter.drawRoundedRect(area.adjusted(-_MARGIN, -5, _MARGIN, 5), 4, 4)
        painter.setFont(small_font())
        if self.sigma:
            self._paint_ramp(painter, QRectF(area.x(), area.y(), width, line), self.sigma)
        if self.arrow:
            row = QRectF(area.x(), area.bottom() - line, width, line)
            tail = np.array([[row.x(), row.center().y()]])
            draw_arrows(painter, tail, np.array([[SCALE_LENGTH, 0.0]]), view.box)
            painter.drawText(row.adjusted(SCALE_LENGTH + _MARGIN, 0, 0, 0), 0, arrow_text)

    def _paint_ramp(self, painter: QPainter, row: QRectF, top: float) -> None:
        painter.setPen(QColor(INK))
        painter.drawText(row, 0, tr("Expected error σ ({unit})", unit=self.unit))
        bar = QRectF(row.x(), row.bottom() + 1, row.width(), _RAMP_HEIGHT)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for index, colour in enumerate(ERROR):
            gradient.setColorAt(index / (len(ERROR) - 1), QColor(colour))
        painter.fillRect(bar, gradient)
        flags = Qt.AlignmentFlag
        for share, align in (
            (0, flags.AlignLeft),
            (0.5, flags.AlignHCenter),
            (1, flags.AlignRight),
        ):
            below = row.translated(0, row.height() + _RAMP_HEIGHT + 1)
            painter.drawText(below, int(align), f"{share * top:,.10g}")
