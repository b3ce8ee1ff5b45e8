"""A mouse and a keyboard for functions that `scripts.desktop` runs inside QGIS.

Events enter at the window, as the window system's do, so Qt finds the widget under the pointer.
A hidden or covered widget gets none.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QWidget
from qgis.utils import iface

_LEFT, _PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
_NESTED_LAYOUTS = 8  # Each passes a change of size on to its parent in an event of its own.


def pause(seconds: float = 0.05) -> None:
    """Let QGIS and the background threads run."""
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()
    for _ in range(_NESTED_LAYOUTS):  # However little a busy machine got done in that time.
        QCoreApplication.sendPostedEvents()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def wait_until(condition: Callable[[], Any], what: str, timeout: float = 180) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still waiting for {what} after {timeout:g} s.")
        pause(0.01)


def on_screen(canvas: QgsMapCanvas, x: float, y: float) -> QPoint:
    """The pixel of the canvas's viewport at a position in its CRS."""
    return canvas.getCoordinateTransform().transform(QgsPointXY(x, y)).toQPointF().toPoint()


def click(widget: QWidget, position: QPoint | None = None, modifier: Any = _PLAIN) -> None:
    window, place = _in_window(widget, widget.rect().center() if position is None else position)
    QTest.mouseMove(window, place)
    QTest.mouseClick(window, _LEFT, modifier, place)
    pause(0.01)


def drag(widget: QWidget, start: QPoint, end: QPoint) -> None:
    window, place = _in_window(widget, start)
    QTest.mouseMove(window, place)
    QTest.mousePress(window, _LEFT, _PLAIN, place)
    for share in (0.25, 0.5, 0.75, 1.0):
        QTest.mouseMove(window, place + (end - start) * share)
        pause(0.01)
    QTest.mouseRelease(window, _LEFT, _PLAIN, place + (end - start))
    pause(0.01)


def press(key: Any, modifier: Any = _PLAIN) -> None:
    """A `Qt.Key`, to whatever has the focus."""
    QTest.keyClick(iface.mainWindow().windowHandle(), key, modifier)
    pause(0.01)


def type_text(text: str) -> None:
    QTest.keyClicks(iface.mainWindow().focusWidget(), text)


def _in_window(widget: QWidget, position: QPoint) -> tuple[Any, QPoint]:
    if not (widget.isVisible() and widget.rect().contains(position)):
        raise ValueError(f"{position} is not on the visible {type(widget).__name__}.")
    return widget.window().windowHandle(), widget.mapTo(widget.window(), position)
