"""The probe: the σ circle at a clicked place, which follows the fit until the tool is put down."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.geometry import Array
from ..canvas.markers import Sight
from ..canvas.tools import ClickTool
from ..canvas.view import SOURCE_FLIP, View
from ..text import length_in_words
from ..work.fitting import Accuracy
from ..work.prediction import Place, from_source, from_target
from ..workbench import Workbench

_COLOUR = "#7a1a3c"


class Probe(QObject):
    changed = pyqtSignal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench, self._worker = bench, bench.workers.new()
        self.place: Place | None = None
        self.is_active = False
        self._accuracy: Accuracy | None = None
        self.on_image, self.on_map = (
            bench.drawing(canvas, 26) for canvas in (bench.source_canvas, bench.map_canvas)
        )
        self.source_tool = bench.tool(ClickTool(bench.source_canvas))
        self.map_tool = bench.tool(ClickTool(bench.map_canvas))
        self.source_tool.picked.connect(lambda position: self._measure(position * SOURCE_FLIP))
        self.map_tool.picked.connect(self._measure_target)
        self.source_tool.activated.connect(lambda: self._set_active(True))
        self.source_tool.deactivated.connect(lambda: self._set_active(False))
        bench.live.changed.connect(self._follow_fit)

    def _set_active(self, is_active: bool) -> None:
        self.is_active = is_active
        self._worker.cancel()
        self._show(None)

    def _follow_fit(self) -> None:
        if self.place is not None and self._accuracy is not self._bench.live.accuracy:
            self._measure(self.place.source)

    def _measure(self, source: Array) -> None:
        accuracy = self._accuracy = self._bench.live.accuracy
        if accuracy is None:
            self._show(None)
        else:
            self._worker.submit(lambda _: from_source(accuracy.fit, accuracy, source), self._show)

    def _measure_target(self, position: Array) -> None:
        accuracy = self._accuracy = self._bench.live.accuracy
        if accuracy is not None:
            view = View.of(self._bench.map_canvas)
            target = view.from_map(position[None], accuracy.fit.job.target_crs)[0]
            self._worker.submit(lambda _: from_target(accuracy.fit, accuracy, target), self._show)

    def _show(self, place: Place | None) -> None:
        self.place = place
        if place is None or self._accuracy is None:
            self.on_image.display(None)
            self.on_map.display(None)
        else:
            fit = self._accuracy.fit
            label = f"σ {length_in_words(place.sigma, fit.job.unit, fit.pixel)}"
            self.on_image.display(Sight(place.source * SOURCE_FLIP, label=label, colour=_COLOUR))
            self.on_map.display(Sight(place.target, place.crs, place.sigma_ring, label, _COLOUR))
        self.changed.emit()
