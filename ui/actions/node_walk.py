"""Leads the user from node to node of a mesh or a graticule, predicting each on the image."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.geometry import Array
from ..canvas.markers import MeshLines
from ..canvas.view import convert
from ..work.fitting import Fit
from ..work.mesh_nodes import Mesh
from ..work.prediction import Place, from_target
from ..workbench import Workbench
from .navigation import Navigator
from .picking import Half, Picker


class NodeWalk(QObject):
    """The `current` node is the first of the route that has no point and was not skipped. So undo
    steps back, and a later walk over the same nodes goes on where this one stopped.
    """

    changed = pyqtSignal()

    def __init__(self, bench: Workbench, picker: Picker, navigator: Navigator) -> None:
        super().__init__(bench.session)
        self._bench, self._picker, self._navigator = bench, picker, navigator
        self._lines, self._worker = bench.drawing(bench.map_canvas, 15, True), bench.workers.new()
        self.mesh: Mesh | None = None
        self.current: int | None = None
        self._skipped: set[int] = set()
        bench.live.changed.connect(self._advance)
        bench.session.replaced.connect(self.stop)
        picker.added.connect(self._resume)
        for tool in (picker.source_tool, picker.map_tool):
            tool.abandoned.connect(self.skip)

    def skip(self) -> None:
        if self.current is not None:
            self._skipped.add(self.current)
            self._advance()

    def stop(self) -> None:
        if self.mesh is not None:
            self._set(None)

    def finish(self) -> None:
        self.stop()

    def _can_go_on(self, mesh: Mesh, fit: Fit | None) -> bool:
        return True

    def _set(self, mesh: Mesh | None) -> None:
        self.mesh, self._skipped, self.current = mesh, set(), None
        self._worker.cancel()
        self._picker.abandon()
        self._lines.display(None if mesh is None else MeshLines(mesh.nodes, mesh.crs))
        self.changed.emit()
        self._advance()

    def _occupied(self, mesh: Mesh) -> Array:
        points = self._bench.session.document.points
        return mesh.occupied(convert(points.target, points.crs, mesh.crs))

    def _resume(self) -> None:
        """A point elsewhere has taken the place of the node's pending half."""
        self.current = None
        self._advance()

    def _advance(self) -> None:
        """Once the fit has taken in the last point, so that the next prediction gains from it."""
        mesh, live = self.mesh, self._bench.live
        fit, accuracy = live.fit, live.accuracy
        if mesh is None or live.is_fitting:
            return
        if not self._can_go_on(mesh, fit):
            self.stop()
            return
        waiting = [
            n for n in np.flatnonzero(~self._occupied(mesh)).tolist() if n not in self._skipped
        ]
        if not waiting:
            self.finish()
        elif waiting[0] != self.current:
            self.current, node = waiting[0], mesh.route[waiting[0]]
            placed = convert(node, mesh.crs, fit.job.target_crs) if fit else node
            self._worker.submit(
                lambda _: fit and from_target(fit, accuracy, placed),
                lambda place: self._visit(Half(False, node, mesh.crs), place),
            )
            self.changed.emit()

    def _visit(self, half: Half, place: Place | None) -> None:
        self._picker.begin(half, place)
        if place is None:
            self._bench.source_canvas.zoom_to_image()
        else:
            self._navigator.go_to(place)
