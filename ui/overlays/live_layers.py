"""Keeps the live layers on the main canvas up to date. None of them is a layer of the project."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtGui import QImage

from ...core.geometry import Array
from ...core.progress import Progress
from ..canvas.arrows import Arrows, steady_scale
from ..canvas.buffers import from_image
from ..canvas.drawing import Snapshot, snapshot_of
from ..canvas.legend import Legend
from ..canvas.view import View
from ..text import tr
from ..work.charts import Charts, paint_charts
from ..work.fitting import Fit
from ..work.reference_renderer import ReferenceRenderer
from ..work.screen_warp import ScreenLattice, preview, screen_lattice
from ..work.source_image import SourceReader
from ..workbench import Workbench

_VIEW_DELAY_MILLISECONDS = 80


class _Backdrop(NamedTuple):
    """What the main canvas draws in a view, for the yellow and blue mode."""

    view: View
    colours: Array


class LiveLayers(QObject):
    """A fit or a view gives a lattice, from which the preview and the charts are painted."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench, canvas = bench, bench.map_canvas
        self.tint = bench.drawing(canvas, 9)
        self.preview, self.charts = bench.drawing(canvas, 10), bench.drawing(canvas, 11)
        self.arrows, self.legend = bench.drawing(canvas, 12), bench.drawing(canvas, 30)
        self._placing, self._warping, self._charting = (bench.workers.new() for _ in range(3))
        self._pointing = bench.workers.new()
        self._renderer = ReferenceRenderer(canvas, self)
        self._reader: SourceReader | None = None
        self._backdrop: _Backdrop | None = None
        self._placed: tuple[Fit, ScreenLattice] | None = None
        self._display = bench.session.display
        self._seen: tuple[object, ...] = (None, None, None)
        self._sigma_scale: float | None = None
        self._arrow_scale: float | None = None
        self._view_settled = QTimer(self, singleShot=True, interval=_VIEW_DELAY_MILLISECONDS)
        self._view_settled.timeout.connect(self._point_arrows)
        self._view_settled.timeout.connect(self._place)
        for signal in (canvas.extentsChanged, canvas.rotationChanged, canvas.destinationCrsChanged):
            bench.connections.add(signal, self._view_settled.start)
        bench.connections.add(canvas.mapCanvasRefreshed, self._renew_backdrop)
        bench.live.changed.connect(self._follow_fit)
        bench.source.changed.connect(self._follow_source)
        bench.session.display_changed.connect(self._follow_display)
        bench.shown_changed.connect(self._place)
        self._follow_display()

    @property
    def is_settled(self) -> bool:
        return not (self._view_settled.isActive() or self._renderer.is_busy)

    def close(self) -> None:
        self._renderer.close()
        self._reader = None

    def make_way(self, is_picking: bool) -> None:
        """The tint would hide the feature that the user is looking for."""
        self.tint.setOpacity(0.0 if is_picking else 1.0)

    def _follow_fit(self) -> None:
        live = self._bench.live
        now = live.fit, live.accuracy, live.checks
        fit, accuracy, checks = (new is not old for new, old in zip(now, self._seen))
        self._seen = now
        if live.fit is None:
            self._sigma_scale = self._arrow_scale = None
        if accuracy and live.accuracy is not None:
            self._sigma_scale = steady_scale(live.accuracy.samples, self._sigma_scale)
        if fit:
            self._place()
        elif accuracy:
            self._chart()
        if fit or (checks and live.fit and live.fit.model.interpolates):
            self._point_arrows()
        self._explain()

    def _follow_source(self) -> None:
        image = self._bench.source.image
        self._reader = None if image is None else SourceReader(image)
        self._warp()

    def _follow_display(self) -> None:
        earlier, display = self._display, self._bench.session.display
        self._display = display
        self.preview.setOpacity(1.0 if display.yellow_blue else display.opacity)
        if (
            replace(earlier, opacity=display.opacity, linked=display.linked, folder=display.folder)
            == display
        ):
            return
        self._point_arrows()
        self._explain()
        if self._placed is None:
            self._place()
        else:
            self._warp()
            self._chart()

    def _place(self) -> None:
        fit, display = self._bench.live.fit, self._bench.session.display
        is_wanted = any(
            (display.sigma, display.isolines, display.preview, display.grid, display.coverage)
        )
        if fit is None or not is_wanted or not self._bench.is_shown:
            self._placing.cancel()
            self._take_lattice(None, None)
            return
        view = View.of(self._bench.map_canvas)
        self._placing.submit(
            lambda progress: screen_lattice(fit, view),
            lambda lattice: self._take_lattice(fit, lattice),
            self._bench.notices.warn,
        )

    def _take_lattice(self, fit: Fit | None, lattice: ScreenLattice | None) -> None:
        self._placed = None if fit is None or lattice is None else (fit, lattice)
        self._warp()
        self._chart()

    def _warp(self) -> None:
        display, reader = self._bench.session.display, self._reader
        if self._placed is None or reader is None or not display.preview:
            self._warping.cancel()
            self.preview.display(None)
            return
        fit, lattice = self._placed
        reference = None
        if display.yellow_blue:
            if self._backdrop is None or not self._backdrop.view.shows_same(lattice.view):
                self._renew_backdrop()
                return
            reference = self._backdrop.colours
        domain = fit.registration.transform.domain
        self._warping.submit(
            lambda progress: preview(
                lattice, domain, reader, reference, bool(fit.document.neatline)
            ),
            self.preview.display,
            self._bench.notices.warn,
        )

    def _renew_backdrop(self) -> None:
        display, view = self._bench.session.display, View.of(self._bench.map_canvas)
        self._backdrop = None

        def take(picture: QImage) -> None:
            self._backdrop = _Backdrop(view, from_image(picture))
            if self._placed is not None and self._placed[1].view.shows_same(view):
                self._warp()

        if display.preview and display.yellow_blue and self._placed is not None:
            self._renderer.render(self._bench.session.document.image, None, take)

    def _chart(self) -> None:
        display, accuracy = self._bench.session.display, self._bench.live.accuracy
        if self._placed is None:
            self._charting.cancel()
            self._take_charts(None)
            return
        (fit, lattice), scale = self._placed, self._sigma_scale or 1.0

        def work(progress: Progress) -> object:
            return paint_charts(fit, accuracy, lattice, display, scale, progress)

        if accuracy is None or accuracy.fit is fit:  # Otherwise the other one is on its way.
            self._charting.submit(work, self._take_charts, self._bench.notices.warn)

    def _take_charts(self, charts: Charts | None) -> None:
        self.tint.display(None if charts is None else charts.tint)
        self.charts.display(None if charts is None else charts.lines)

    def _point_arrows(self) -> None:
        fit, checks = self._bench.live.fit, self._bench.live.checks
        if fit is None or not self._bench.session.display.arrows:
            self._pointing.cancel()
            self.arrows.display(None)
            return
        assessment = fit.assessment
        if fit.model.interpolates:
            if checks is None or checks.fit is not fit:
                return
            assessment = checks.assessment
        view, earlier_scale = View.of(self._bench.map_canvas), self._arrow_scale

        def work(progress: Progress) -> tuple[Snapshot, float]:
            arrows = Arrows.of(assessment, earlier_scale)
            return snapshot_of(arrows, view), arrows.scale

        self._pointing.submit(work, self._take_arrows, self._bench.notices.warn)

    def _take_arrows(self, painted: tuple[Snapshot, float]) -> None:
        snapshot, self._arrow_scale = painted
        self.arrows.display(snapshot)
        self._explain()

    def _explain(self) -> None:
        fit, display = self._bench.live.fit, self._bench.session.display
        if fit is None or self._bench.live.accuracy is None:
            self.legend.display(None)
            return
        sigma = self._sigma_scale if display.sigma else None
        arrow = self._arrow_scale if display.arrows else None
        title = tr("leave-one-out error") if fit.model.interpolates else tr("residual")
        self.legend.display(Legend(fit.job.unit, sigma, arrow, title))
