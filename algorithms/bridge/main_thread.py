"""Calling the main thread, which owns the project's layers, from a background task."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache
from queue import SimpleQueue

from qgis.PyQt.QtCore import QCoreApplication, QEvent, QEventLoop, QObject, QThread

from ...core.progress import Progress

_POLL_SECONDS = 0.05
# A script that waits for its task runs no event loop, and would never answer.
_PATIENCE_SECONDS = 20.0


class _Receiver(QObject):
    """Does one piece of waiting work for each event, in the main thread."""

    def __init__(self) -> None:
        super().__init__()
        self.waiting: SimpleQueue[tuple[Callable[[], None], Future[None]]] = SimpleQueue()
        self.moveToThread(QCoreApplication.instance().thread())

    def customEvent(self, event: QEvent) -> None:
        work, outcome = self.waiting.get_nowait()
        if outcome.set_running_or_notify_cancel():
            try:
                work()
            except Exception as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)


@cache
def _receiver() -> _Receiver:
    return _Receiver()


def is_main_thread() -> bool:
    return bool(QThread.currentThread() == QCoreApplication.instance().thread())


def post(work: Callable[[], None]) -> Future[None]:
    """Have the main thread do `work` when it is next idle."""
    receiver, outcome = _receiver(), Future[None]()
    receiver.waiting.put((work, outcome))
    QCoreApplication.postEvent(receiver, QEvent(QEvent.Type.User))
    return outcome


def call_in_main_thread(work: Callable[[], None], progress: Progress) -> bool:
    """Wait for `work`, and raise its error. False if the main thread is too busy to start it."""
    if is_main_thread():
        work()
        return True
    outcome, deadline = post(work), time.monotonic() + _PATIENCE_SECONDS
    while not wait([outcome], _POLL_SECONDS).done:
        if (progress.is_cancelled() or time.monotonic() > deadline) and outcome.cancel():
            progress.check()
            return False
    outcome.result()
    return True


def let_events_pass(seconds: float) -> None:
    """Sleep, and let this thread delete what has finished meanwhile, such as a map's drawing."""
    time.sleep(seconds)
    QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
