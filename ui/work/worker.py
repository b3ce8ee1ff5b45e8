"""Work in a background thread, of which only the latest request counts."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal, pyqtSlot

from ...core.errors import ElasticError
from ...core.progress import Progress
from ..text import tr

_PATIENCE_SECONDS = 10


class _Request(NamedTuple):
    cancelled: threading.Event
    done: Callable[[Any], object]
    failed: Callable[[str], object]


class Worker(QObject):
    """A new request cancels the one before it, whose result is dropped even if it is ready.

    It has no Qt parent: its thread may still hold it after the dock is gone.
    """

    progressed = pyqtSignal(int)
    """Percent."""
    _finished = pyqtSignal()  # Bare: a queued result could outlive QGIS's shutdown of GDAL.

    def __init__(self) -> None:
        super().__init__()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="elastic-dock")
        self._request: _Request | None = None
        self._unfinished: list[Future[Any]] = []
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        return self._request is not None

    def submit(
        self,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[str], object] = lambda message: None,
    ) -> None:
        """`done` gets the result and `failed` the message of an error, in the interface thread."""
        self.cancel()
        request = self._request = _Request(threading.Event(), done, failed)
        future = self._thread.submit(work, self._progress_of(request))
        self._unfinished = [each for each in self._unfinished if not each.done()] + [future]
        future.add_done_callback(lambda ended: self._finished.emit())

    def cancel(self) -> None:
        if self._request is not None:
            self._request.cancelled.set()
            self._request = None
            self._unfinished[-1].cancel()

    def close(self) -> None:
        """Wait for the thread, since QGIS may be about to shut GDAL and PROJ down under it."""
        self.cancel()
        running = [each for each in self._unfinished if not each.done()]
        self._thread.shutdown(wait=not wait(running, _PATIENCE_SECONDS).not_done)
        self._unfinished.clear()

    def _progress_of(self, request: _Request) -> Progress:
        shown = -1

        def report(fraction: float) -> None:
            nonlocal shown
            if round(100 * fraction) != shown and not request.cancelled.is_set():
                shown = round(100 * fraction)
                self.progressed.emit(shown)

        return Progress(report, request.cancelled.is_set)

    @pyqtSlot()
    def _deliver(self) -> None:
        request = self._request
        if request is None or not self._unfinished[-1].done():
            return
        future, self._request, self._unfinished = self._unfinished[-1], None, []
        try:
            result = future.result()
        except ElasticError as error:
            request.failed(str(error))
        except MemoryError:
            request.failed(tr("The computer ran out of memory. Close other programs."))
        except Exception:  # QGIS shows the trace, and the dock must not go on waiting.
            request.failed(tr("That failed through a fault of the plugin. Please report it."))
            raise
        else:
            request.done(result)


class Workers:
    """All workers of a dock, so that they can be stopped together."""

    def __init__(self) -> None:
        self._all: list[Worker] = []

    def new(self) -> Worker:
        self._all.append(Worker())
        return self._all[-1]

    @property
    def are_busy(self) -> bool:
        return any(worker.is_busy for worker in self._all)

    def close(self) -> None:
        for worker in self._all:
            worker.cancel()
        for worker in self._all:
            worker.close()
