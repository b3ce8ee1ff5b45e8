"""Collecting and moving points with the mouse: one click on each canvas, in either order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.bridge.conversions import crs_to_wkt
from ...core.errors import ElasticError, OptionError
from ...core.geometry import Array, is_finite
from ...geodata.points import ControlPoint, ControlPoints, image_box
from ..canvas.markers import Sight
from ..canvas.tools import ClickTool
from ..canvas.view import SOURCE_FLIP, View, convert
from ..overlays.marker_layers import MarkerLayers
from ..text import tr
from ..work.prediction import Place, from_source, from_target
from ..work.reference_renderer import top_raster
from ..workbench import Workbench
from .navigation import Navigator


class Half(NamedTuple):
    """The side of a point that has been picked: source pixels, or a target in `crs`."""

    is_source: bool
    position: Array
    crs: str = ""


class Picker(QObject):
    """`prediction` is where the other side of the `pending` half should lie."""

    changed = pyqtSignal()
    added = pyqtSignal()
    started = pyqtSignal()
    """The user has clicked the image, so the map should take the next click."""

    def __init__(self, bench: Workbench, navigator: Navigator) -> None:
        super().__init__(bench.session)
        self._bench, self._navigator = bench, navigator
        self._markers, self._worker = MarkerLayers(bench), bench.workers.new()
        self.pending: Half | None = None
        self.prediction: Place | None = None
        canvases = bench.source_canvas, bench.map_canvas
        self.sights = {canvas: bench.drawing(canvas, 25) for canvas in canvases}
        self.source_tool, self.map_tool = map(self._make_tool, canvases)
        bench.session.replaced.connect(self.abandon)

    @property
    def awaits_target(self) -> bool:
        return self.pending is not None and self.pending.is_source

    def begin(self, half: Half, place: Place | None = None) -> None:
        """Predict the other side and pan there, unless its `place` is known already."""
        self.pending, self.prediction = half, place
        self._worker.cancel()
        self._show()
        fit, accuracy = self._bench.live.fit, self._bench.live.accuracy
        if fit is None or place is not None:
            return
        position, locate = half.position, from_source
        if not half.is_source:
            position, locate = convert(position, half.crs, fit.job.target_crs), from_target
        self._worker.submit(lambda progress: locate(fit, accuracy, position), self._predict)

    def abandon(self) -> None:
        self._worker.cancel()
        self.pending = self.prediction = None
        self._show()

    def complete(self, target: Array, crs: str) -> bool:
        """Give the pending source its target. False if that has been refused."""
        return self.pending is not None and self._add(self.pending.position, target, crs)

    def add(self, point: ControlPoint, crs: str) -> bool:
        session = self._bench.session
        try:
            document = session.document
            if not len(document.points):
                document = document.with_fit(reference="" if crs else self._raw_reference())
            document = document.adding(ControlPoints((point,), crs))
        except ElasticError as error:
            self._bench.notices.warn(str(error))
            return False
        new_id = document.points.points[-1].id
        self._bench.notices.dismiss()
        self.abandon()
        session.edit(document)
        session.select([new_id])
        self.added.emit()
        return True

    def _add(self, source: Array, target: Array, crs: str) -> bool:
        points = self._bench.session.document.points
        placed = convert(target, crs, points.crs)
        if len(points) and is_finite(placed):
            target, crs = placed, points.crs
        return self.add(ControlPoint("", *source.tolist(), *target.tolist()), crs)

    def _raw_reference(self) -> str:
        reference = top_raster(self._bench.map_canvas, self._bench.session.document.image)
        if reference is None or reference.on_map.grid.crs:
            raise OptionError(
                tr("The map has no CRS. Load a reference layer, or set the project's CRS.")
            )
        return str(reference)

    def _make_tool(self, canvas: QgsMapCanvas) -> ClickTool:
        def marker_at(screen: Array) -> str | None:
            return None if self.pending else self._markers.marker_at(canvas, screen)

        is_map = canvas is self._bench.map_canvas
        tool = self._bench.tool(ClickTool(canvas, marker_at, snaps=is_map))
        tool.picked.connect(self._pick_target if is_map else self._pick_source)
        tool.moved.connect(self._move_target if is_map else self._move_source)
        tool.dragged.connect(lambda position: self._drag(canvas, position))
        tool.selected.connect(self._select)
        tool.abandoned.connect(self.abandon)
        return tool

    def _pick_source(self, position: Array) -> None:
        source = position * SOURCE_FLIP
        if not self._is_on_image(source):
            return
        if self.pending is None or self.pending.is_source:
            self.begin(Half(True, source))
            self.started.emit()
        else:
            self._add(source, self.pending.position, self.pending.crs)

    def _pick_target(self, position: Array) -> None:
        crs = crs_to_wkt(self._bench.map_canvas.mapSettings().destinationCrs())
        if self.awaits_target:
            self.complete(position, crs)
        elif self._bench.source.image is not None:
            self.begin(Half(False, position, crs))

    def _move_source(self, point_id: str, position: Array) -> None:
        col, row = (position * SOURCE_FLIP).tolist()
        if self._is_on_image(position * SOURCE_FLIP):
            self._move(point_id, col=col, row=row)

    def _move_target(self, point_id: str, position: Array) -> None:
        crs = self._bench.session.document.points.crs
        x, y = View.of(self._bench.map_canvas).from_map(position[None], crs)[0].tolist()
        if np.isfinite(x):
            self._move(point_id, x=x, y=y)

    def _move(self, point_id: str, **values: float) -> None:
        session = self._bench.session
        session.edit(session.document.changing({point_id}, **values))
        session.select([point_id])

    def _is_on_image(self, source: Array) -> bool:
        image = self._bench.source.image
        return image is not None and bool(image_box(image.grid).contains(source))

    def _select(self, point_id: str, is_added: bool) -> None:
        session = self._bench.session
        session.select(session.selection ^ {point_id} if is_added else [point_id])

    def _drag(self, canvas: QgsMapCanvas, position: Array | None) -> None:
        if self.pending is None:
            self.sights[canvas].display(None if position is None else Sight(position))

    def _predict(self, place: Place | None) -> None:
        self.prediction = place
        self._show()
        if place is not None and self._is_on_image(place.source):
            leader = self._bench.source_canvas if self.awaits_target else self._bench.map_canvas
            self._navigator.show_prediction(leader, place)

    def _show(self) -> None:
        half, place = self.pending, self.prediction
        on_image = on_map = None
        if place is not None:
            on_image = Sight(place.source * SOURCE_FLIP, "", place.source_ring * SOURCE_FLIP)
            on_map = Sight(place.target, place.crs, place.target_ring)
        if half is not None and half.is_source:
            on_image = Sight(half.position * SOURCE_FLIP)
        elif half is not None:
            on_map = Sight(half.position, half.crs)
        for drawing, sight in zip(self.sights.values(), (on_image, on_map)):
            drawing.display(sight)
        self.changed.emit()
