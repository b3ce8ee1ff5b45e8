"""A folder of sheets: their list, how far each has come, and going from one to the next."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog

from ...geodata.rasters import Raster
from ..state.document import Document
from ..state.sources import file_of, spelling_of
from ..text import tr
from ..work.sheets import Estimate, Listed, Sheet, estimate_sheet, list_images, sheets_of
from ..workbench import Workbench
from .images import Images
from .output_files import has_current_result


class Folder(QObject):
    """The expected errors of sheets that have not been run are worked out one by one, and only
    while they are `wanted`, since that slows the fit of the open image.
    """

    changed = pyqtSignal()
    opened = pyqtSignal()

    def __init__(self, bench: Workbench, images: Images) -> None:
        super().__init__(bench.session)
        self._bench, self._images, self._session = bench, images, bench.session
        self._listing_worker, self._estimating = bench.workers.new(), bench.workers.new()
        self._path, self._is_wanted = "", False
        self._listing: list[Listed] = []
        self._sheets: list[Sheet] | None = None
        self._estimates: dict[str, tuple[str, Estimate]] = {}
        bench.session.display_changed.connect(self._follow_path)
        bench.session.changed.connect(self._outdate)
        bench.session.edited.connect(self._outdate)
        bench.live.changed.connect(self._follow_fit)
        bench.running.changed.connect(self._estimate_next)

    @property
    def sheets(self) -> list[Sheet]:
        if self._sheets is None:
            self._sheets = sheets_of(self._listing, self._session.workspace.documents)
        return self._sheets

    @property
    def position(self) -> int | None:
        """That of the open image among the sheets."""
        image = self._session.document.image
        return next((row for row, each in enumerate(self.sheets) if each.image == image), None)

    def choose(self) -> None:
        near = self._path or os.path.dirname(file_of(self._session.document.image))
        if path := QFileDialog.getExistingDirectory(self._bench.notices, tr("Open a folder"), near):
            self.open(path)

    def open(self, path: str) -> None:
        """And its first sheet that lacks points, unless one of them is open already."""

        def show(listing: list[Listed]) -> None:
            if not listing:
                self._bench.notices.warn(
                    tr(
                        "'{folder}' holds no images. Choose the one with the scans.",
                        folder=path,
                    )
                )
                return
            self._path = path
            self._take(listing)
            if self.position is None:
                self.go_to(next((s for s in self.sheets if not s.is_ready), self.sheets[0]))
            self._session.show(folder=path)
            self.opened.emit()

        path = Path(path).as_posix()
        self._listing_worker.submit(lambda _: list_images(path), show, self._bench.notices.warn)

    def reload(self) -> None:
        path = self._path
        if path and not self._listing_worker.is_busy:
            self._listing_worker.submit(lambda _: list_images(path), self._take, self._lose)

    def go_to(self, sheet: Sheet) -> None:
        image, last = sheet.image, Raster.of(self._session.document.image)
        is_alike = Path(image).suffix.lower() == Path(last.path).suffix.lower()
        if sheet.document is None and not sheet.listed_points and is_alike:
            image = str(Raster(image, last.open_options))  # Such as the resolution of a PDF.
        self._images.open(image)

    def neighbour(self, step: int) -> Sheet | None:
        row = 0 if self.position is None else self.position + step
        return self.sheets[row] if 0 <= row < len(self.sheets) else None

    def step(self, step: int) -> None:
        if sheet := self.neighbour(step):
            self.go_to(sheet)

    def want_estimates(self, is_wanted: bool) -> None:
        self._is_wanted = is_wanted
        self._estimate_next()

    def estimate_of(self, sheet: Sheet) -> Estimate | None:
        key, estimate = self._estimates.get(spelling_of(sheet.image), ("", None))
        if sheet.document is not None and has_current_result(sheet.document):
            return Estimate(sheet.document.result.error, sheet.document.result.unit)
        return estimate if key == _key_of(sheet) else None

    def remember(self, sheet: Sheet, estimate: Estimate) -> None:
        self._estimates[spelling_of(sheet.image)] = _key_of(sheet), estimate
        self.changed.emit()

    def _follow_path(self) -> None:
        if self._path != self._session.display.folder:
            self._path = self._session.display.folder
            self._listing_worker.cancel()
            self._estimates.clear()
            self._take([])
            self.reload()

    def _take(self, listing: list[Listed]) -> None:
        self._listing = listing
        self._outdate()
        self._estimate_next()

    def _lose(self, problem: str) -> None:
        self._take([])
        self._bench.notices.warn(problem)

    def _outdate(self) -> None:
        self._sheets = None
        self.changed.emit()

    def _follow_fit(self) -> None:
        live, document = self._bench.live, self._session.document
        if self._listing and live.is_current and live.accuracy and live.accuracy.fit is live.fit:
            estimate = Estimate(live.accuracy.typical, live.fit.job.unit)
            self.remember(Sheet(document.image, 0, document), estimate)
        self._estimate_next()

    def _estimate_next(self) -> None:
        like: Document = self._session.document
        if not self._is_wanted or self._bench.live.is_fitting or self._bench.running.title:
            self._estimating.cancel()
            return
        if self._estimating.is_busy:
            return
        ready = (each for each in self.sheets if each.is_ready and each.image != like.image)
        sheet = next((each for each in ready if self.estimate_of(each) is None), None)
        if sheet is None:
            return

        def take(estimate: Estimate) -> None:
            self.remember(sheet, estimate)
            self._estimate_next()

        self._estimating.submit(
            lambda progress: estimate_sheet(sheet, like, progress),
            take,
            lambda problem: take(Estimate(problem=problem)),
        )


def _key_of(sheet: Sheet) -> str:
    """Changes when an estimate is out of date."""
    return str(sheet.listed_points) if sheet.document is None else sheet.document.digest
