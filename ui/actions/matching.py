"""Refining a point and finding more, against whatever the main canvas draws."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from qgis.core import QgsMapLayer
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtGui import QImage

from ...core.geometry import Box
from ...core.progress import Progress
from ...geodata.coordinates.grid import Grid
from ...geodata.matching import find_more_points, refine_point
from ...geodata.points import ControlPoint, ControlPoints
from ...geodata.rasters import Raster
from ..canvas.view import convert
from ..text import tr
from ..work.exact_drawing import on_pixels_of_palette
from ..work.fitting import Fit
from ..work.reference_renderer import ReferenceRenderer, picture_file, reference_layers
from ..workbench import Workbench
from .picking import Picker

_WINDOW = 640
"""The side of the picture about a point that is refined, in source pixels."""
_MARGIN = 0.08
_MOST_PIXELS = 12_000_000


class Matcher(QObject):
    def __init__(self, bench: Workbench, picker: Picker) -> None:
        super().__init__(bench.session)
        self._bench, self._picker = bench, picker
        self._renderer = ReferenceRenderer(bench.map_canvas, self)

    def close(self) -> None:
        self._renderer.close()

    def rough_point(self) -> ControlPoint | None:
        """The half-picked point with its predicted side, which has no id, or the selected one."""
        session, place = self._bench.session, self._picker.prediction
        if place is not None:
            target = convert(place.target, place.crs, session.document.points.crs)
            return ControlPoint("", *place.source.tolist(), *target.tolist())
        if len(session.selection) == 1 and self._picker.pending is None:
            return session.document.point(min(session.selection))
        return None

    def refine(self) -> None:
        fit, point = self._bench.live.fit, self.rough_point()
        if fit is None or point is None:
            return
        crs, image = fit.job.points.crs, self._image()
        centre = convert(np.array([point.x, point.y]), crs, fit.job.target_crs)
        around = Box.around(centre[None]).grown(_WINDOW / 2 * _pixel_size(fit))
        self._match(
            tr("Refining…"),
            fit,
            around,
            lambda picture, progress: refine_point(
                point, crs, fit.registration, image, picture, progress
            ),
            lambda refined: self._take_refined(point, refined),
        )

    def find_more(self) -> None:
        fit = self._bench.live.fit
        if fit is None:
            return
        box, image = Box.around(fit.footprint), self._image()
        self._match(
            tr("Matching…"),
            fit,
            box.grown(_MARGIN * box.size),
            lambda picture, progress: find_more_points(fit.registration, image, picture, progress),
            self._take_found,
        )

    def _image(self) -> Raster:
        self._bench.layers.follow()
        raster, shown = self._bench.session.document.raster(), self._bench.source.image
        # The one that is shown remembers what has been decoded of it.
        return shown.raster if shown is not None and shown.raster == raster else raster

    def _match(
        self,
        title: str,
        fit: Fit,
        box: Box,
        match: Callable[[Raster, Progress], Any],
        done: Callable[[Any], object],
    ) -> None:
        """Render the map over `box`, and hand that picture to `match`."""
        bench, image = self._bench, self._bench.session.document.image
        layers = reference_layers(bench.map_canvas, image)
        if not layers:
            bench.notices.warn(tr("The map shows nothing to match. Switch a reference layer on."))
            return
        grid = _grid_over(box, fit, layers)

        def work(picture: QImage, progress: Progress) -> Any:
            with picture_file(picture, grid, bench.scratch) as reference:
                return match(reference, progress)

        bench.notices.dismiss()
        bench.activity.begin(title, self._renderer.cancel)
        self._renderer.render(
            image,
            grid,
            lambda picture: bench.activity.run(
                title, lambda progress: work(picture, progress), done
            ),
        )

    def _take_refined(self, rough: ControlPoint, refined: ControlPoint) -> None:
        session, half = self._bench.session, self._picker.pending
        document, crs = session.document, session.document.points.crs
        if rough.id in document.rows and document.point(rough.id) == rough:
            changed = document.changing({rough.id}, **refined._asdict())
            session.edit(changed)
        elif half is not None and self.rough_point() == rough:
            self._picker.add(refined if half.is_source else self._on_target(rough, refined), crs)

    def _on_target(self, rough: ControlPoint, refined: ControlPoint) -> ControlPoint:
        """The user chose the target, perhaps a node of a mesh, so it is the source that moves."""
        place, crs = self._picker.prediction, self._bench.session.document.points.crs
        if place is None:
            return refined
        shift = convert(np.array([refined.x, refined.y]), crs, place.crs) - place.target
        col, row = (place.source - np.linalg.solve(place.slopes, shift)).tolist()
        return refined._replace(col=col, row=row, x=rough.x, y=rough.y)

    def _take_found(self, found: ControlPoints) -> None:
        session = self._bench.session
        if not len(found):
            self._bench.notices.say(
                tr("The points are already as dense as matching can make them.")
            )
            return
        session.edit(session.document.adding(found))
        self._bench.notices.say(
            tr("{count} points were added. Undo takes them all back.", count=len(found))
        )


def _pixel_size(fit: Fit) -> float:
    """Of the source, in the units of the output's CRS."""
    x, y = (fit.footprint - np.nanmean(fit.footprint, axis=0)).T
    area = abs(np.nansum(x * np.roll(y, 1) - y * np.roll(x, 1))) / 2
    domain = fit.registration.transform.domain
    return math.sqrt(area / (domain.width * domain.height))


def _grid_over(box: Box, fit: Fit, layers: list[QgsMapLayer]) -> Grid:
    size = max(_pixel_size(fit), math.sqrt(box.width * box.height / _MOST_PIXELS))
    box, size = on_pixels_of_palette(box, size, fit.job.target_crs, layers)
    shape = math.ceil(box.width / size), math.ceil(box.height / size)
    return Grid(*shape, (box.xmin, size, 0.0, box.ymax, 0.0, -size), fit.job.target_crs, True)
