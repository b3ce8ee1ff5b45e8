"""The one long command that the user is waiting for, with its progress and a way to cancel it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.progress import Progress
from .worker import Worker


class Activity(QObject):
    """`title` is "" while nothing runs."""

    changed = pyqtSignal()
    progressed = pyqtSignal(int)

    def __init__(self, worker: Worker, warn: Callable[[str], object], parent: QObject) -> None:
        super().__init__(parent)
        self._worker, self.warn = worker, warn
        self._stop: Callable[[], object] | None = None
        self.title = ""
        worker.progressed.connect(self.progressed)

    def run(
        self,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """`work` runs in the background. If it fails, the user is told why, or else `failed`."""

        def ending(then: Callable[[Any], object]) -> Callable[[Any], None]:
            def end(outcome: Any) -> None:
                self.end()
                then(outcome)

            return end

        self.begin(title, self._worker.cancel)
        self._worker.submit(work, ending(done), ending(failed or self.warn))

    def begin(self, title: str, stop: Callable[[], object]) -> None:
        """For work that runs by other means. Call `end` when it is over."""
        self.cancel()
        self.title, self._stop = title, stop
        self.changed.emit()

    def end(self) -> None:
        self.title, self._stop = "", None
        self.changed.emit()

    def cancel(self) -> None:
        stop = self._stop
        if stop is not None:
            self.end()
            stop()
