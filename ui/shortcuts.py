"""Keys that work where the user is working, and leave those of QGIS alone everywhere else."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from qgis.PyQt.QtCore import QEvent, QObject
from qgis.PyQt.QtGui import QKeyEvent, QKeySequence
from qgis.PyQt.QtWidgets import QAction, QWidget


class Shortcuts(QObject):
    """Qt's own shortcuts would clash with those that QGIS has for the whole window, such as
    Ctrl+Z, and then neither would work. So the watched widgets claim their keys first.
    """

    def __init__(self, actions: Mapping[str, QAction], parent: QObject) -> None:
        super().__init__(parent)
        self._actions = {QKeySequence(key).toString(): action for key, action in actions.items()}
        self._watched: dict[QObject, Callable[[], bool]] = {}

    def watch(self, widget: QWidget, condition: Callable[[], bool] = lambda: True) -> None:
        self._watched[widget] = condition
        widget.installEventFilter(self)

    def close(self) -> None:
        while self._watched:
            self._watched.popitem()[0].removeEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress):
            return False
        action = self._actions.get(_name_of(event))
        if action is None or not self._watched[watched]():
            return False
        if event.type() == QEvent.Type.KeyPress and action.isEnabled():
            action.trigger()
        event.accept()
        return True


def _name_of(event: QKeyEvent) -> str:
    modifiers = event.modifiers()
    combination = event.key() | int(getattr(modifiers, "value", modifiers))  # An enum in Qt 6.
    return str(QKeySequence(combination).toString()).replace("Num+", "")
