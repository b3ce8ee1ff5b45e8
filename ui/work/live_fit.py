"""Keeps the fit and its accuracy up to date with the document."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...geodata.points import CONTROL, PIN
from ...geodata.registration.suspects import Suspects
from ..state.document import Document
from ..state.session import Session
from .fitting import (
    Accuracy,
    Checks,
    Fit,
    check_fit,
    estimate_accuracy,
    fit_document,
    suspects_of,
)
from .source_loader import SourceLoader
from .worker import Worker, Workers

_IDLE_MILLISECONDS = 900
_POINTS_A_MILLISECOND = 30


class LiveFit(QObject):
    """An edit gives a quick `fit`, then its `accuracy` and `checks`. Once the user pauses, the
    statistical parameters are estimated afresh, and the `suspects` are looked for: the reason for
    each by its id, or the `doubt` of points that cannot tell.

    Each result stays until its successor arrives, and names the fit that it belongs to. The stages
    have their own threads, so that a slow one never holds up the answer to the next edit.
    """

    changed = pyqtSignal()

    def __init__(self, session: Session, source: SourceLoader, workers: Workers) -> None:
        super().__init__(session)
        self._session, self._source = session, source
        self.fit: Fit | None = None
        self.accuracy: Accuracy | None = None
        self.checks: Checks | None = None
        self.suspects: dict[str, str] = {}
        self.problem = self.doubt = ""
        self._asked: Document | None = None
        self._quick, self._following, self._thorough = (workers.new() for _ in range(3))
        self._idle = QTimer(self, singleShot=True, interval=_IDLE_MILLISECONDS)
        self._idle.timeout.connect(lambda: self._start(self._thorough, None))
        self._starting = QTimer(self, singleShot=True)
        self._starting.timeout.connect(lambda: self._start(self._quick, self.fit))
        session.changed.connect(self._follow)
        source.changed.connect(self._follow)

    @property
    def is_current(self) -> bool:
        """Whether `fit` is that of the document as it is now."""
        return self.fit is not None and self.fit.document.fits_like(self._session.document)

    @property
    def lacks_image(self) -> bool:
        return self._source.image is None

    @property
    def fewest_points(self) -> int:
        """One point shifts an image that brings its own geometry."""
        image, settings = self._source.image, self._session.document.fit
        is_own = image is not None and image.has_geometry and not settings.ignore_geolocation
        return 1 if is_own or settings.geolocation else 2

    @property
    def is_fitting(self) -> bool:
        return self._starting.isActive() or self._quick.is_busy or self._following.is_busy

    @property
    def is_settled(self) -> bool:
        return not (self.is_fitting or self._thorough.is_busy or self._idle.isActive())

    def _follow(self) -> None:
        document, image = self._session.document, self._source.image
        can_fit = image is not None and image.raster == document.raster()
        if can_fit and self._asked is not None and self._asked.fits_like(document):
            return
        self._asked = document if can_fit else None
        self.stop()
        if not can_fit or document.points.has_role(CONTROL, PIN).sum() < self.fewest_points:
            self._clear()
            return
        # The canvases and the table repaint first: beside a fit they would take twice as long.
        self._starting.start(len(document.points) // _POINTS_A_MILLISECOND)
        self.changed.emit()

    def _start(self, worker: Worker, earlier: Fit | None) -> None:
        document, image = self._session.document, self._source.image
        if image is not None:
            worker.submit(
                lambda progress: fit_document(document, image.grid, earlier, progress),
                self._take_fit,
                self._clear,
            )

    def stop(self) -> None:
        self._idle.stop()
        self._starting.stop()
        for worker in (self._quick, self._following, self._thorough):
            worker.cancel()

    def _clear(self, problem: str = "") -> None:
        self.fit, self.accuracy, self.checks = None, None, None
        self.suspects, self.doubt, self.problem = {}, "", problem
        self.changed.emit()

    def _take_fit(self, fit: Fit) -> None:
        self.fit, self.problem, earlier = fit, "", self.accuracy
        self.doubt = ""  # It counts the points, so it cannot wait for its successor.
        self._following.submit(
            lambda progress: estimate_accuracy(fit, earlier, progress),
            lambda accuracy: self._take_accuracy(fit, accuracy),
            lambda problem: self._take_accuracy(fit, None, problem),
        )
        self.changed.emit()

    def _take_accuracy(self, fit: Fit, accuracy: Accuracy | None, problem: str = "") -> None:
        self.accuracy, self.problem = accuracy, problem
        self._following.submit(
            lambda progress: check_fit(fit, progress), self._take_checks, self._note
        )
        self.changed.emit()

    def _take_checks(self, checks: Checks) -> None:
        self.checks = checks
        if checks.fit.is_quick:
            self._idle.start()
        else:
            accuracy = self.accuracy
            self._thorough.submit(
                lambda progress: suspects_of(checks, accuracy, progress),
                lambda found: self._take_suspects(checks.fit, found),
                self._note,
            )
        self.changed.emit()

    def _take_suspects(self, fit: Fit, found: Suspects) -> None:
        points = fit.job.points.points
        self.suspects = {points[row].id: reason for row, reason in found.reasons.items()}
        self.doubt = found.doubt
        self.changed.emit()

    def _note(self, problem: str) -> None:
        self.problem = problem
        self.changed.emit()
