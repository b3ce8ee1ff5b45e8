"""The one kind of canvas item: it shows a picture, which is a value that can paint itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, QTimer
from qgis.PyQt.QtGui import QImage, QPainter

from ...core.geometry import Box
from .view import View

_EVERYWHERE = QRectF(-1e5, -1e5, 2e5, 2e5)


class Picture(Protocol):
    def paint(self, painter: QPainter, view: View) -> None:
        """In screen positions."""


class Snapshot(NamedTuple):
    """An `image` of a `box` of the screen. It keeps its place on the map when the view moves on."""

    view: View
    box: Box
    image: QImage

    def paint(self, painter: QPainter, view: View) -> None:
        moved = self.view.seen_from(view)
        if moved is not None:
            painter.setTransform(moved, True)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(rectangle(self.box), self.image)


def rectangle(box: Box) -> QRectF:
    return QRectF(box.xmin, box.ymin, box.width, box.height)


def blank_snapshot(view: View) -> Snapshot:
    size = (math.ceil(side * view.pixel_ratio) for side in view.box[2:])
    image = QImage(*size, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(view.pixel_ratio)
    image.fill(Qt.GlobalColor.transparent)
    return Snapshot(view, view.box, image)


@contextmanager
def painting(image: QImage) -> Iterator[QPainter]:
    painter = QPainter(image)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    try:
        yield painter
    finally:
        painter.end()


def snapshot_of(picture: Picture, view: View) -> Snapshot:
    """Safe in a worker thread."""
    snapshot = blank_snapshot(view)
    with painting(snapshot.image) as painter:
        picture.paint(painter, view)
    return snapshot


class Views:
    """The view of each canvas, asked for once a repaint.

    Each call of QGIS gives up Python's lock, and may wait 5 ms to get it back from a busy worker.
    """

    def __init__(self) -> None:
        self._known: dict[QgsMapCanvas, View] = {}

    def of(self, canvas: QgsMapCanvas) -> View:
        if canvas not in self._known:
            self._known[canvas] = View.of(canvas)
            QTimer.singleShot(0, self.forget)
        return self._known[canvas]

    def forget(self) -> None:
        self._known.clear()


class Drawing(QgsMapCanvasItem):
    """Asks the canvas for its view whenever it paints, so it follows any CRS, scale or rotation.

    A `cached` drawing paints its picture once for each view, however often the canvas repaints.
    """

    def __init__(
        self, canvas: QgsMapCanvas, views: Views, height: int, cached: bool = False
    ) -> None:
        super().__init__(canvas)
        self._canvas, self._views, self._is_cached = canvas, views, cached
        self._cache: Snapshot | None = None
        self.picture: Picture | None = None
        self.setZValue(height)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def display(self, picture: Picture | None) -> None:
        if picture is not self.picture:
            self.picture, self._cache = picture, None
            self.update()

    def remove(self) -> None:
        self._canvas.scene().removeItem(self)

    def boundingRect(self) -> QRectF:
        return _EVERYWHERE

    def updatePosition(self) -> None:
        self._views.forget()
        self.update()

    def paint(self, painter: QPainter, option: Any = None, widget: Any = None) -> None:
        if self.picture is None:
            return
        view = self._views.of(self._canvas)
        if not self._is_cached:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self.picture.paint(painter, view)
            return
        if self._cache is None or not self._cache.view.shows_same(view):
            self._cache = snapshot_of(self.picture, view)
        painter.drawImage(QPointF(), self._cache.image)
