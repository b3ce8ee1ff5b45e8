"""The picture of the neatline on the image."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QColor, QPainter

from ...core.geometry import Array, lengths
from .drawing import rectangle
from .ink import draw_segments, pen, ring_path, segments_of
from .view import View

_COLOUR, _SELECTED = "#00a38c", "#ffd400"
_VEIL = QColor(40, 44, 50, 80)  # Light, since the figures of a graticule stand in the margin.
_HANDLE, _REACH = 4, 9


class Outline(NamedTuple):
    """(N, 2) `vertices` in the canvas's coordinates. They have handles while it `is_edited`."""

    vertices: Array
    is_edited: bool
    selected: int | None = None

    def at(self, screen: Array, view: View) -> int | None:
        """The vertex under the pointer."""
        gaps = lengths(view.to_screen(self.vertices) - screen)
        return int(gaps.argmin()) if len(gaps) and gaps.min() <= _REACH else None

    def paint(self, painter: QPainter, view: View) -> None:
        screen = view.to_screen(self.vertices)
        if len(screen) >= 3:
            outside = ring_path(screen)
            outside.addRect(rectangle(view.box))
            painter.fillPath(outside, _VEIL)
        draw_segments(painter, segments_of(np.vstack([screen, screen[:1]])), view.box, _COLOUR, 1.5)
        painter.setPen(pen(_COLOUR, 1.5))
        for index, (x, y) in enumerate(screen.tolist() if self.is_edited else []):
            painter.setBrush(QColor(_SELECTED if index == self.selected else "white"))
            painter.drawRect(QRectF(x - _HANDLE, y - _HANDLE, 2 * _HANDLE, 2 * _HANDLE))
