"""Connections to signals of QGIS, which outlives the plugin."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import QObject


class Connections:
    """Remembers what it connects, so that unloading can undo all of it."""

    def __init__(self) -> None:
        self._made: list[Any] = []

    def add(self, signal: Any, slot: Callable[[], object]) -> None:
        """`slot` gets none of the signal's arguments."""
        self._made.append(signal.connect(lambda *arguments: slot()))

    def close(self) -> None:
        while self._made:
            QObject.disconnect(self._made.pop())
