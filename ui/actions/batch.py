"""Run all: every sheet that has its points, one after the other, and then their index."""

from __future__ import annotations

import itertools
import os
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...core.errors import ElasticError
from ...geodata.points import listed
from ...geodata.rasters import Raster
from ...geodata.registration.footprint import FIELDS
from ...geodata.vectors.layers import open_layer
from ..state.document import Document
from ..text import tr
from ..work.algorithm_task import AlgorithmTask
from ..work.fitting import Fit
from ..work.kept_points import KeptPoints
from ..work.processing_plugin import load_results
from ..work.sheets import Estimate, Sheet, fit_sheet
from ..workbench import Workbench
from .folder import Folder
from .output_files import free_paths, has_current_result, output_paths
from .running import Runner

_INDEX = "sheet_index"


@dataclass
class _Round:
    """`like` gives its settings to sheets that were never opened. `allowed` may be replaced, and
    `results` are by image. The lists hold names for the closing notice.
    """

    like: Document
    waiting: deque[Sheet]
    results: dict[str, str]
    allowed: frozenset[str] = frozenset()
    current: str = ""
    done: int = 0
    failed: list[str] = field(default_factory=list)
    unclipped: list[str] = field(default_factory=list)
    warned: list[str] = field(default_factory=list)


class Batch(QObject):
    """Each sheet is run as it is when its turn comes."""

    changed = pyqtSignal()

    def __init__(self, bench: Workbench, folder: Folder, runner: Runner) -> None:
        super().__init__(bench.session)
        self._bench, self._folder, self._runner = bench, folder, runner
        self._round: _Round | None = None
        self._remarks: dict[str, str] = {}
        self.task: AlgorithmTask | None = None
        # One step ends before the next begins, so only a pause that lasts means a cancellation.
        self._watch = QTimer(self, singleShot=True, interval=0)
        self._watch.timeout.connect(self._notice_cancellation)
        bench.running.changed.connect(self._watch.start)
        bench.running.changed.connect(self.changed)

    def close(self) -> None:
        self._round = None
        if self.task is not None:
            self.task.close()

    @property
    def running(self) -> str:
        """The image whose turn it is."""
        return "" if self._round is None else self._round.current

    def remark_on(self, sheet: Sheet) -> str:
        differs = sheet.image in self._runner.unanswered
        advice = tr("Its .points file holds other points. Run all offers to replace them.")
        return f"{self._remarks.get(sheet.image, '')} {advice if differs else ''}".strip()

    def is_waiting(self, sheet: Sheet) -> bool:
        return self._round is not None and any(s.image == sheet.image for s in self._round.waiting)

    def run_all(self) -> None:
        bench, like = self._bench, self._bench.session.document
        bench.layers.follow()
        bench.notices.dismiss()
        others = (s for s in self._folder.sheets if s.is_ready and s.image != like.image)
        known = [sheet.document for sheet in others if sheet.document]
        alike = [each.with_output_of(like) for each in known]
        changed = [new for new, old in zip(alike, known) if new != old.with_output_of(old)]
        if not changed:
            self._ask_about_files()
            return

        def use_for_all() -> None:
            bench.session.revise_shelf(changed)
            self._ask_about_files()

        bench.notices.warn(
            tr(
                "Other output settings than this sheet's are on: {names}.",
                names=listed([each.raster().name for each in changed], 3),
            ),
            {tr("Use these for all"): use_for_all, tr("Keep their own"): self._ask_about_files},
        )

    def _ask_about_files(self) -> None:
        like, results, foreign = self._bench.session.document, {}, {}
        ready, waiting = [each for each in self._folder.sheets if each.is_ready], []
        for sheet in ready:
            document = sheet.document or like.handed_on(sheet.image)
            if has_current_result(document):
                results[sheet.image] = document.result.path
                continue
            waiting.append(sheet)
            paths = output_paths(document, is_sheet=True)
            if files := self._runner.own.foreign(document.image, paths.values(), document.result):
                foreign[sheet.image] = files, paths["OUTPUT"]

        def start(skipped: bool = False, replaced: bool = False) -> Callable[[], None]:
            kept = {i: path for i, (_, path) in foreign.items() if skipped and os.path.isfile(path)}
            allowed = frozenset(file for files, _ in foreign.values() for file in files if replaced)
            queue = deque(sheet for sheet in waiting if sheet.image not in kept)
            return lambda: self._start(_Round(like, queue, results | kept, allowed))

        if not foreign:
            start()()
            return
        names = [Path(files[0]).name for files, _ in foreign.values()]
        self._bench.notices.warn(
            tr(
                "Files are already there for {count} of the sheets: {names}.",
                count=len(names),
                names=listed(names, 3),
            ),
            {
                tr("Replace"): start(replaced=True),
                tr("Keep both"): start(),
                tr("Skip those"): start(skipped=True),
            },
        )

    def _start(self, round_: _Round) -> None:
        if not self._bench.running.title:
            self._round = round_
            self._next(round_)

    def _next(self, round_: _Round) -> None:
        round_.current = round_.waiting[0].image if round_.waiting else ""
        if not round_.waiting:
            self._index(round_)
            return
        sheet = round_.waiting.popleft()
        sheet = sheet._replace(document=self._bench.session.document_of(sheet.image))
        name, number = Raster.of(sheet.image).name, round_.done + len(round_.failed) + 1
        title = tr("Sheet {n} of {total}", n=number, total=number + len(round_.waiting))

        def fail(problem: str) -> None:
            round_.failed.append(name)
            self._folder.remember(sheet, Estimate(problem=problem))
            self._next(round_)

        def register(fit: Fit) -> None:
            document, paths = fit.document, output_paths(fit.document, is_sheet=True)
            foreign = self._runner.own.foreign(document.image, paths.values(), document.result)
            if not round_.allowed.issuperset(foreign):
                paths = free_paths(Path(paths["OUTPUT"]))

            def finish(task: AlgorithmTask, warnings: list[str], kept: KeptPoints | None) -> None:
                round_.done += 1
                round_.results[sheet.image] = paths["OUTPUT"]
                self._remarks[sheet.image] = " ".join([fit.fallback, *warnings]).strip()
                round_.warned += [name] if self._remarks[sheet.image] else []
                round_.unclipped += [name] if document.output.clip and not document.neatline else []
                self._next(round_)

            self._runner.register(document, fit.model, paths, paths, title, finish, fail)

        self._bench.running.run(title, lambda p: fit_sheet(sheet, round_.like, p), register, fail)
        self.changed.emit()

    def _index(self, round_: _Round) -> None:
        bench, order = self._bench, {s.image: row for row, s in enumerate(self._folder.sheets)}
        images = sorted(round_.results, key=lambda image: order.get(image, len(order)))
        results = [round_.results[image] for image in images]
        self._round = None
        self.changed.emit()
        if not results:
            self._report(round_, "", [])
            return
        path = _index_path(Path(results[-1]).parent)

        def finish(task: AlgorithmTask) -> None:
            load_results(task)
            news = tr("In the index {name}: {count}.", name=Path(path).name, count=len(results))
            self._report(round_, news, task.feedback.warnings)

        parameters = {"INPUTS": results, "OUTPUT": self._runner.to_load(path)}
        self.task = AlgorithmTask("index_sheets", parameters, bench.project)
        self.task.start(
            bench.running,
            tr("Indexing…"),
            finish,
            lambda problem: self._report(round_, "", [problem]),
        )

    def _report(self, round_: _Round, news: str, warnings: list[str]) -> None:
        troubles = (
            (tr("Failed:"), round_.failed),
            (tr("No frame found, so not clipped:"), round_.unclipped),
            (tr("With a remark in the list:"), round_.warned),
        )
        lines = [f"{label} {listed(names, 3)}." for label, names in troubles if names]
        question, choices = self._runner.question_about([*self._runner.unanswered.values()])
        news = tr("Sheets registered: {count}. {index}", count=round_.done, index=news).strip()
        self._bench.notices.tell(news, [*question, *lines, *warnings], choices)

    def _notice_cancellation(self) -> None:
        if self._round is not None and not self._bench.running.title:
            self._round = None
            self.changed.emit()


def _index_path(folder: Path) -> str:
    """An earlier index is renewed, unless the user has added fields to it."""
    numbered = (folder / f"{_INDEX}_{n}.gpkg" for n in itertools.count(2))
    return str(next(filter(_may_write, itertools.chain([folder / f"{_INDEX}.gpkg"], numbered))))


def _may_write(index: Path) -> bool:
    try:
        return not index.exists() or list(open_layer(index).fields) == list(FIELDS)
    except ElasticError:
        return False
