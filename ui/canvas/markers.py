"""Pictures of the points, of the one that is being picked, and of predictions."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPainterPath, QPixmap

from ...algorithms.styles.points import ROLE_COLOURS
from ...core.geometry import Array, Box, is_finite, lengths
from ...geodata.points import CHECK, OFF, PIN
from ...report.colours import INK, RED
from .buffers import to_polygon
from .drawing import painting
from .ink import HALO, draw_label, draw_segments, draw_tag, pen, segments_of
from .view import View

SUSPECT = "suspect"
COLOURS = {**ROLE_COLOURS, SUSPECT: RED}
ACTIVE = "#e6007e"
_SELECTED = "#ffd400"
_STAMP = 20
_REACH = 8
_MOST_LABELS = 60
_CROWD = 400
_CROSS = np.array([[[4, 0], [12, 0]], [[-4, 0], [-12, 0]], [[0, 4], [0, 12]], [[0, -4], [0, -12]]])


class Markers(NamedTuple):
    """(N, 2) `positions` in `crs`. Each of the `kinds` is a role, or `SUSPECT`."""

    positions: Array
    crs: str
    ids: list[str]
    kinds: list[str]
    selection: frozenset[str]

    def at(self, screen: Array, view: View) -> str | None:
        """The id of the marker under the pointer."""
        gaps = np.nan_to_num(lengths(view.to_screen(self.positions, self.crs) - screen), nan=np.inf)
        return self.ids[int(gaps.argmin())] if len(gaps) and gaps.min() <= _REACH else None

    def paint(self, painter: QPainter, view: View) -> None:
        screen = view.to_screen(self.positions, self.crs)
        seen = np.flatnonzero(view.box.grown(_STAMP).contains(screen)).tolist()
        # Many markers on a small canvas would hide the image.
        scale = 0.5 if len(seen) * _STAMP**2 > 0.25 * view.box.width * view.box.height else 1.0
        step = 1 / view.pixel_ratio  # Qt copies a pixmap quickly only to a whole device pixel.
        corners = (np.round((screen - _STAMP * scale / 2) / step) * step).tolist()
        groups: dict[tuple[bool, str], list[int]] = {}
        for row in seen:
            groups.setdefault((self.ids[row] in self.selection, self.kinds[row]), []).append(row)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for (is_selected, kind), rows in sorted(groups.items()):
            pixmap = stamp(kind, is_selected, view.pixel_ratio, scale)
            for row in rows:
                painter.drawPixmap(QPointF(*corners[row]), pixmap)
        painter.restore()
        labelled = seen
        if len(seen) > _MOST_LABELS or scale < 1:
            selected = [row for row in seen if self.ids[row] in self.selection]
            labelled = selected if len(selected) <= _MOST_LABELS else []
        for row in labelled:
            draw_label(painter, screen[row] + (8, -6), self.ids[row][:16])


@cache
def stamp(kind: str, is_selected: bool, pixel_ratio: float, scale: float = 1.0) -> QPixmap:
    """Each kind has its own shape as well as its colour. It is open, to show what was picked."""
    side = round(_STAMP * scale * pixel_ratio)
    image = QImage(side, side, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(Qt.GlobalColor.transparent)
    with painting(image) as painter:
        painter.scale(side / _STAMP, side / _STAMP)
        painter.translate(_STAMP / 2, _STAMP / 2)
        shape = _shape(kind)
        painter.strokePath(shape, pen(_SELECTED, 7) if is_selected else pen(HALO, 4))
        painter.strokePath(shape, pen(COLOURS[kind], 2))
        painter.setPen(pen(HALO, 0.8))
        painter.setBrush(QColor(COLOURS[kind]))
        painter.drawEllipse(QPointF(), 1.4, 1.4)
    image.setDevicePixelRatio(pixel_ratio)
    return QPixmap.fromImage(image)


def _shape(kind: str) -> QPainterPath:
    path = QPainterPath()
    if kind == CHECK:
        path.addRect(QRectF(-4.5, -4.5, 9, 9))
    elif kind in (PIN, SUSPECT):
        diamond, triangle = [[0, -6], [6, 0], [0, 6], [-6, 0]], [[0, -7], [6.5, 4], [-6.5, 4]]
        path.addPolygon(to_polygon(np.array(diamond if kind == PIN else triangle)))
        path.closeSubpath()
    else:
        path.addEllipse(QPointF(), *[3.5 if kind == OFF else 5] * 2)
    return path


class Sight(NamedTuple):
    """Crosshairs at a (2,) `position` in `crs`, with a `ring` about it and a `label`."""

    position: Array
    crs: str = ""
    ring: Array = np.zeros((0, 2))
    label: str = ""
    colour: str = ACTIVE

    def paint(self, painter: QPainter, view: View) -> None:
        centre = view.to_screen(self.position[None], self.crs)[0]
        if not view.box.grown(100 * view.box.size).contains(centre):
            return
        ring = view.to_screen(self.ring, self.crs)
        if len(ring) and is_finite(ring).all() and Box.around(ring).size < 100 * view.box.size:
            path = QPainterPath()
            path.addPolygon(to_polygon(ring))
            painter.strokePath(path, pen(HALO, 3.5))
            painter.strokePath(path, pen(self.colour, 1.5))
        draw_segments(painter, centre + _CROSS, view.box, self.colour, 1.5)
        if self.label:
            draw_tag(painter, centre + np.array([12, 22]), self.label, self.colour)


class MeshLines(NamedTuple):
    """(rows, columns, 2) `nodes` in `crs`."""

    nodes: Array
    crs: str

    def paint(self, painter: QPainter, view: View) -> None:
        screen = view.to_screen(self.nodes, self.crs)
        lines = np.vstack([segments_of(screen), segments_of(screen.swapaxes(0, 1))])
        painter.setOpacity(0.7)
        draw_segments(painter, lines, view.box, INK, 1, halo=len(lines) < _CROWD)
