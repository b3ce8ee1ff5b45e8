"""Keeps the markers on both canvases up to date with the document."""

from __future__ import annotations

from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject

from ...core.geometry import Array
from ..canvas.markers import SUSPECT, Markers
from ..canvas.view import SOURCE_FLIP, View
from ..workbench import Workbench


class MarkerLayers(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench = bench
        self._drawings = {
            canvas: bench.drawing(canvas, 20, cached=True)
            for canvas in (bench.source_canvas, bench.map_canvas)
        }
        self._suspects: dict[str, str] = {}
        bench.session.changed.connect(self._follow)
        bench.session.selection_changed.connect(self._follow)
        bench.live.changed.connect(self._follow_suspects)
        self._follow()

    def marker_at(self, canvas: QgsMapCanvas, screen: Array) -> str | None:
        markers = self._drawings[canvas].picture
        return markers.at(screen, View.of(canvas)) if isinstance(markers, Markers) else None

    def _follow_suspects(self) -> None:
        if self._bench.live.suspects != self._suspects:
            self._suspects = self._bench.live.suspects
            self._follow()

    def _follow(self) -> None:
        session = self._bench.session
        points, ids = session.document.points, list(session.document.rows)
        kinds = [SUSPECT if point.id in self._suspects else point.role for point in points]
        sides = (points.source * SOURCE_FLIP, ""), (points.target, points.crs)
        for drawing, (positions, crs) in zip(self._drawings.values(), sides):
            markers = Markers(positions, crs, ids, kinds, session.selection)
            drawing.display(markers if ids else None)
