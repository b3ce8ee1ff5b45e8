"""Drawing and editing the neatline on the image, from the frame that is found there."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.geometry import Array
from ...core.geometry.polygon import nearest_edge
from ...geodata.warp.frame import find_frame
from ..canvas.buffers import to_polygon
from ..canvas.outline import Outline
from ..canvas.tools import ClickTool
from ..canvas.view import SOURCE_FLIP, View
from ..text import tr
from ..work.sheets import as_neatline
from ..workbench import Workbench

_UNDER_MARKERS, _OVER_MARKERS = 15, 21  # A sheet's corners often have both a point and a handle.


class NeatlineEditor(QObject):
    """Its first two vertices are only a draft. Where the last sheet was clipped, a new one gets its
    proposal unasked.
    """

    changed = pyqtSignal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench, self._worker = bench, bench.workers.new()
        self.drawing = bench.drawing(bench.source_canvas, _UNDER_MARKERS)
        self.is_active = False
        self.selected: int | None = None
        self._draft = np.zeros((0, 2))
        self._looked_at = ""
        self.tool = bench.tool(ClickTool(bench.source_canvas, self._vertex_at))
        self.tool.picked.connect(self._insert)
        self.tool.moved.connect(self._move)
        self.tool.dragged.connect(self._drag)
        self.tool.selected.connect(lambda index: self._select(int(index)))
        bench.session.replaced.connect(self._forget)
        bench.session.changed.connect(lambda: self._select(None))
        bench.source.changed.connect(self._follow_image)

    @property
    def vertices(self) -> Array:
        neatline = self._bench.session.document.neatline
        return np.array(neatline) if neatline else self._draft

    @property
    def is_looking(self) -> bool:
        return self._worker.is_busy

    def start(self) -> None:
        self.is_active = True
        if not self._bench.session.document.neatline:
            self._bench.source_canvas.zoom_to_image()
            self.propose()
        self._select(None)

    def stop(self) -> None:
        self.is_active, self._draft = False, np.zeros((0, 2))
        self._select(None)

    def propose(self) -> None:
        image = self._bench.source.image
        if image is not None:
            self._worker.submit(
                lambda progress: find_frame(image.raster, progress),
                self._take,
                self._bench.notices.warn,
            )
            self.changed.emit()

    def remove(self) -> None:
        self._set(np.zeros((0, 2)))

    def delete_vertex(self) -> None:
        if self.selected is not None:
            self._set(np.delete(self.vertices, self.selected, axis=0))

    def _forget(self) -> None:
        self._worker.cancel()
        self._looked_at = ""
        self.stop()

    def _follow_image(self) -> None:
        document = self._bench.session.document
        if self._bench.source.image is not None and self._looked_at != document.image:
            self._looked_at = document.image
            if document.output.clip and not document.neatline:
                self.propose()

    def _take(self, ring: Array | None) -> None:
        if ring is None:
            self._bench.notices.say(
                tr("This image has no plain frame. To clip it, click the corners of a neatline.")
            )
            self.changed.emit()
        else:
            self._set(ring)

    def _vertex_at(self, screen: Array) -> str | None:
        index = self._outline(self.vertices).at(screen, View.of(self._bench.source_canvas))
        return None if index is None else str(index)

    def _on_image(self, position: Array) -> Array:
        image = self._bench.source.image
        return np.clip(position * SOURCE_FLIP, 0, image.grid.pixel_box[2:] if image else None)

    def _insert(self, position: Array) -> None:
        ring, vertex = self.vertices, self._on_image(position)
        after = nearest_edge(ring, vertex) + 1 if len(ring) > 2 else len(ring)
        self._set(np.insert(ring, after, vertex, axis=0))

    def _moved(self, index: int, position: Array) -> Array:
        ring = self.vertices.copy()
        ring[index] = self._on_image(position)
        return ring

    def _move(self, index: str, position: Array) -> None:
        self._set(self._moved(int(index), position))

    def _drag(self, position: Array | None) -> None:
        held = self.tool.marker
        ring = (
            self.vertices if held is None or position is None else self._moved(int(held), position)
        )
        self.drawing.display(self._outline(ring) if len(ring) else None)

    def _set(self, ring: Array) -> None:
        session, is_ring = self._bench.session, len(ring) > 2
        self._worker.cancel()
        closed = to_polygon(np.vstack([ring, ring[:1]]))
        if is_ring and not QgsGeometry.fromQPolygonF(closed).isGeosValid():
            self._bench.notices.warn(tr("The neatline would cross itself. Try another place."))
        else:
            self._draft = ring[:0] if is_ring else ring
            session.edit(session.document.with_neatline(as_neatline(ring if is_ring else None)))
        self._select(None)

    def _select(self, index: int | None) -> None:
        self.selected = index
        self.drawing.setZValue(_OVER_MARKERS if self.is_active else _UNDER_MARKERS)
        self._drag(None)
        self.changed.emit()

    def _outline(self, ring: Array) -> Outline:
        return Outline(ring * SOURCE_FLIP, self.is_active, self.selected)
