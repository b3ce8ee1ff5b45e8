"""Moves the two canvases: to a point, to a prediction, and along with each other."""

from __future__ import annotations

from functools import partial

import numpy as np
from qgis.core import QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject

from ...core.geometry import Array, Box, is_finite, lengths
from ..canvas.view import SOURCE_FLIP, View, convert
from ..work.prediction import Place, from_source, from_target
from ..workbench import Workbench

_CLOSE_UP = 1 / 3
"""The most of the image's longer side that is in view after going to a place."""
_POINT_ZOOM = 0.25  # Pixels of the image in one of the screen.


class Navigator(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench, self._source, self._map = bench, bench.source_canvas, bench.map_canvas
        self._worker = bench.workers.new()
        self._is_moving = False
        for canvas in (self._source, self._map):
            bench.connections.add(canvas.extentsChanged, partial(self.follow, canvas))
        self._awaits_fit = False
        bench.session.selection_changed.connect(self._reveal_selection)
        bench.imported.connect(self._await_fit)
        bench.live.changed.connect(self._reveal_import)

    def follow(self, leader: QgsMapCanvas) -> None:
        """With linked panning, the other canvas takes the leader's centre and scale."""
        bench, fit = self._bench, self._bench.live.fit
        if self._is_moving or fit is None or not (bench.session.display.linked and bench.is_shown):
            return
        view = View.of(leader)
        if leader is self._source:
            centre, locate = view.from_screen(view.box.centre) * SOURCE_FLIP, from_source
        else:
            centre = view.from_screen(view.box.centre[None], fit.job.target_crs)[0]
            locate = from_target
        self._worker.submit(
            lambda progress: locate(fit, None, centre),
            lambda place: place and self._pan_other(leader, place, match_scale=True),
        )

    def show_prediction(self, leader: QgsMapCanvas, place: Place) -> None:
        """Pan the other canvas there, and zoom out if the ring would not fit."""
        self._worker.cancel()
        other = self._pan_other(leader, place, self._bench.session.display.linked)
        view = View.of(other)
        ring, crs = (place.target_ring, place.crs)
        if other is self._source:
            ring, crs = place.source_ring * SOURCE_FLIP, ""
        reach = np.nan_to_num(lengths(view.to_screen(ring, crs) - view.box.centre)).max(initial=0)
        excess = reach / (0.45 * min(view.box.width, view.box.height))
        if excess > 1:
            self._move(other, view.from_screen(view.box.centre), excess)

    def go_to(self, place: Place) -> None:
        """Both canvases, near enough to pick a point."""
        self._worker.cancel()
        image, view = self._bench.source.image, View.of(self._source)
        seen = view.box.size * self._source.mapUnitsPerPixel()
        zoom = min(1.0, _CLOSE_UP * image.grid.pixel_box.size / seen) if image else 1.0
        self._move(self._source, place.source * SOURCE_FLIP, zoom)
        self._pan_other(self._source, place, match_scale=True)

    def zoom_to_image(self) -> None:
        """On the map too, once there is a fit."""
        self._source.zoom_to_image()
        self._worker.cancel()
        fit, view = self._bench.live.fit, View.of(self._map)
        outline = view.to_screen(fit.footprint, fit.job.target_crs) if fit else np.zeros((0, 2))
        if is_finite(outline).any():
            box = Box.around(outline)
            zoom = 1.08 * max(box.width / view.box.width, box.height / view.box.height)
            self._move(self._map, view.from_screen(box.centre), zoom)

    def zoom_to_point(self) -> None:
        """The selected one, on both canvases, near enough to see single pixels."""
        session, fit = self._bench.session, self._bench.live.fit
        point, crs = session.document.point(min(session.selection)), session.document.points.crs
        source, view = np.array([point.col, point.row]), View.of(self._map)
        self._worker.cancel()
        self._move(
            self._source, source * SOURCE_FLIP, _POINT_ZOOM / self._source.mapUnitsPerPixel()
        )
        target = np.array([[point.x, point.y]])
        self._move(self._map, view.to_map(target, crs)[0])

        def match_scale(place: Place | None) -> None:
            if place is not None:  # The point itself, not where the fit would have it.
                given = convert(target, crs, place.crs)[0]
                self._pan_other(self._source, place._replace(target=given), match_scale=True)

        if fit is not None:
            self._worker.submit(lambda progress: from_source(fit, None, source), match_scale)

    def _await_fit(self) -> None:
        self._awaits_fit = True

    def _reveal_import(self) -> None:
        """Imported points may lie on the other side of the world."""
        if self._awaits_fit and self._bench.live.is_current:
            self._awaits_fit = False
            points, view = self._bench.session.document.points, View.of(self._map)
            screen = view.to_screen(points.target, points.crs)
            seen = screen[view.box.contains(screen)]
            if not len(seen) or Box.around(seen).size < 0.1 * view.box.size:
                self.zoom_to_image()

    def _reveal_selection(self) -> None:
        """A canvas moves only if the point is out of its sight."""
        session = self._bench.session
        if len(session.selection) != 1:
            return
        point, crs = session.document.point(min(session.selection)), session.document.points.crs
        for canvas, position, its_crs in (
            (self._source, [point.col, -point.row], ""),
            (self._map, [point.x, point.y], crs),
        ):
            view = View.of(canvas)
            placed = view.to_map(np.array([position]), its_crs)[0]
            if not view.box.contains(view.to_screen(placed)):
                self._move(canvas, placed)

    def _pan_other(self, leader: QgsMapCanvas, place: Place, match_scale: bool) -> QgsMapCanvas:
        view = View.of(self._map)
        placed = view.to_map(place.target + np.vstack([[0, 0], place.slopes.T]), place.crs)
        map_pixel = np.sqrt(np.prod(lengths(placed[1:] - placed[0])))
        # How much more ground a screen pixel covers on the source canvas than on the map.
        ratio = map_pixel * self._source.mapUnitsPerPixel() / view.units_per_pixel
        ratio = ratio if match_scale and 0 < ratio < np.inf else 1.0
        if leader is self._source:
            self._move(self._map, placed[0], ratio)
            return self._map
        self._move(self._source, place.source * SOURCE_FLIP, 1 / ratio)
        return self._source

    def _move(self, canvas: QgsMapCanvas, centre: Array, zoom: float = 1.0) -> None:
        if not is_finite(centre):
            return
        view = View.of(canvas)
        reach = view.box.centre * view.units_per_pixel * zoom
        self._is_moving = True
        try:
            canvas.setExtent(QgsRectangle(*(centre - reach).tolist(), *(centre + reach).tolist()))
            canvas.refresh()
        finally:
            self._is_moving = False
