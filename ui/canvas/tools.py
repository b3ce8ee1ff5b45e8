"""What the mouse does on either canvas. The tools report gestures, and change nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qgis.core import QgsApplication, QgsPointLocator
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsSnapIndicator
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QApplication

from ...core.geometry import Array


class ClickTool(QgsMapTool):
    """A click picks, a drag pans, and a right click gives up. Positions are in the canvas's CRS.

    `marker_at` gives the id of the marker at a screen position. A click on a marker selects it,
    and a drag moves it.
    """

    picked = pyqtSignal(object)
    abandoned = pyqtSignal()
    selected = pyqtSignal(str, bool)
    """The id, and whether it is added to the selection."""
    dragged = pyqtSignal(object)
    """None when the drag is over."""
    moved = pyqtSignal(str, object)

    def __init__(
        self,
        canvas: QgsMapCanvas,
        marker_at: Callable[[Array], str | None] = lambda screen: None,
        snaps: bool = False,
    ) -> None:
        super().__init__(canvas)
        self._marker_at = marker_at
        self._indicator = QgsSnapIndicator(canvas) if snaps else None
        self._crosshair = QgsApplication.getThemeCursor(QgsApplication.Cursor.CapturePoint)
        self._pressed_at: QPoint | None = None
        self._marker: str | None = None
        self._is_dragging = False
        self.setCursor(self._crosshair)

    @property
    def marker(self) -> str | None:
        """The one that the mouse holds."""
        return self._marker

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed_at, self._marker = event.originalPixelPoint(), self._under(event)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._pressed_at is None:
            on_marker = self._under(event) is not None
            self.setCursor(Qt.CursorShape.OpenHandCursor if on_marker else self._crosshair)
            self._position(event)
            return
        distance = (event.originalPixelPoint() - self._pressed_at).manhattanLength()
        self._is_dragging |= distance > QApplication.startDragDistance() / 2
        if self._is_dragging and self._marker is None:
            self.canvas().panAction(event)
        elif self._is_dragging:
            self.dragged.emit(self._position(event))

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        was_pressed, marker, was_dragging = self._pressed_at, self._marker, self._is_dragging
        self._reset()
        if was_dragging and marker is None:
            self.canvas().panActionEnd(event.originalPixelPoint())
        elif event.button() == Qt.MouseButton.RightButton:
            self.abandoned.emit()
        elif was_pressed is None:
            return
        elif marker is None:
            self.picked.emit(self._position(event))
        elif was_dragging:
            self.moved.emit(marker, self._position(event))
        else:
            more = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
            self.selected.emit(marker, bool(event.modifiers() & more))

    def deactivate(self) -> None:
        self._reset()
        if self._indicator is not None:
            self._indicator.setMatch(QgsPointLocator.Match())
        super().deactivate()

    def close(self) -> None:
        self.blockSignals(True)
        self.canvas().unsetMapTool(self)
        self._indicator = None  # It has a canvas item of its own.
        sip.delete(self)

    def _reset(self) -> None:
        self._pressed_at, self._marker, self._is_dragging = None, None, False
        self.dragged.emit(None)

    def _under(self, event: QgsMapMouseEvent) -> str | None:
        pixel = event.originalPixelPoint()
        return self._marker_at(np.array([pixel.x(), pixel.y()], dtype=float))

    def _position(self, event: QgsMapMouseEvent) -> Array:
        point = event.originalMapPoint()
        if self._indicator is not None:
            point = event.snapPoint()
            self._indicator.setMatch(event.mapPointMatch())
        return np.array([point.x(), point.y()])
