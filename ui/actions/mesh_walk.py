"""The mesh mode: leads the user from node to node of a regular grid, predicting each."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.geometry import Array
from ...core.models.mesh import Mesh as MeshModel
from ..canvas.markers import MeshLines
from ..canvas.view import convert
from ..text import tr
from ..work.mesh_nodes import Mesh, lay_mesh
from ..work.prediction import Place, from_target
from ..workbench import Workbench
from .navigation import Navigator
from .picking import Half, Picker


class MeshWalk(QObject):
    """The present model predicts the nodes, and the mesh model takes over at the end.

    The current node is the first that has no point and was not skipped. So undo steps back, and a
    later walk with the same spacing goes on where this one stopped.
    """

    changed = pyqtSignal()

    def __init__(self, bench: Workbench, picker: Picker, navigator: Navigator) -> None:
        super().__init__(bench.session)
        self._bench, self._picker, self._navigator = bench, picker, navigator
        self._lines, self._worker = bench.drawing(bench.map_canvas, 15, True), bench.workers.new()
        self.mesh: Mesh | None = None
        self._skipped: set[int] = set()
        self._current: int | None = None
        bench.live.changed.connect(self._advance)
        bench.session.replaced.connect(self.stop)
        picker.added.connect(self._resume)
        for tool in (picker.source_tool, picker.map_tool):
            tool.abandoned.connect(self.skip)

    @property
    def count(self) -> tuple[int, int]:
        """The nodes that have been dealt with, and all of them."""
        return (0, 0) if self.mesh is None else (self._current or 0, len(self.mesh.route))

    def start(self, spacing: float | None = None) -> None:
        fit = self._bench.live.fit
        if fit is not None:
            self._bench.activity.run(
                tr("Laying the mesh…"), lambda _: lay_mesh(fit, spacing), self._set
            )

    def skip(self) -> None:
        if self._current is not None:
            self._skipped.add(self._current)
            self._advance()

    def stop(self) -> None:
        if self.mesh is not None:
            self._set(None)

    def finish(self) -> None:
        mesh, session = self.mesh, self._bench.session
        if mesh is None:
            return
        placed = int(self._occupied(mesh).sum())
        self.stop()
        if placed >= 4:
            options = {"origin": "0, 0", "spacing": f"{mesh.spacing:.12g}"}
            session.edit(session.document.with_model(MeshModel.name, options))
            self._bench.notices.say(
                tr(
                    "The model is now the mesh, with {placed} of {total} nodes measured. The "
                    "others are filled from their neighbours.",
                    placed=placed,
                    total=len(mesh.route),
                )
            )

    def _set(self, mesh: Mesh | None) -> None:
        self.mesh, self._skipped, self._current = mesh, set(), None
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
        self._current = None

    def _advance(self) -> None:
        """Once the fit has taken in the last point, so that the next prediction gains from it."""
        mesh, live = self.mesh, self._bench.live
        fit, accuracy = live.fit, live.accuracy
        if mesh is None or live.is_fitting:
            return
        if fit is None or fit.job.target_crs != mesh.crs:
            self.stop()
            return
        waiting = [
            n for n in np.flatnonzero(~self._occupied(mesh)).tolist() if n not in self._skipped
        ]
        if not waiting:
            self.finish()
        elif waiting[0] != self._current:
            self._current, node = waiting[0], mesh.route[waiting[0]]
            self._worker.submit(
                lambda _: from_target(fit, accuracy, node),
                lambda place: self._visit(Half(False, node, mesh.crs), place),
            )
            self.changed.emit()

    def _visit(self, half: Half, place: Place | None) -> None:
        self._picker.begin(half, place)
        if place is not None:
            self._navigator.go_to(place)
