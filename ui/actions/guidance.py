"""Advice: where the next point should go, and which model suits the points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.accuracy.comparison import Candidate, compare_models
from ...core.accuracy.guidance import suggest_point
from ...core.geometry import Array, lengths
from ...core.models.base import Model
from ...core.progress import Progress
from ...geodata.dem import read_terrain
from ...geodata.registration.assessment import typical_ground_scale
from ..canvas.markers import Sight
from ..canvas.view import SOURCE_FLIP
from ..text import tr
from ..work.fitting import Fit
from ..work.prediction import Place, from_source
from ..workbench import Workbench
from .navigation import Navigator

_COLOUR = "#b45f00"
_DECLINED_REACH = 0.12  # Of the image's longer side.


class Ranking(NamedTuple):
    """The errors of the `candidates` times `scale` are in `unit`."""

    fit: Fit
    candidates: list[Candidate]
    scale: float
    unit: str


class Guidance(QObject):
    """Asking again before the points have changed gives another place."""

    ranked = pyqtSignal()

    def __init__(self, bench: Workbench, navigator: Navigator) -> None:
        super().__init__(bench.session)
        self._bench, self._navigator = bench, navigator
        self._on_image, self._on_map = (
            bench.drawing(canvas, 22) for canvas in (bench.source_canvas, bench.map_canvas)
        )
        self.suggestions: list[Place] = []
        self.ranking: Ranking | None = None
        bench.session.changed.connect(self._drop_outdated)

    def suggest(self) -> None:
        accuracy, declined = self._bench.live.accuracy, [each.source for each in self.suggestions]
        if accuracy is None:
            return
        transform, inside = accuracy.fit.registration.transform, accuracy.fit.inside

        def allowed(sites: Array) -> Array:
            gaps = lengths(sites[:, None] - np.reshape(declined, (1, -1, 2)))
            is_new = (gaps > _DECLINED_REACH * transform.domain.size).all(axis=1)
            return is_new if inside is None else is_new & inside(sites)

        def work(progress: Progress) -> Place | None:
            source = suggest_point(transform, progress, surface=accuracy.surface, allowed=allowed)
            return from_source(accuracy.fit, None, source)

        self._bench.activity.run(tr("Looking…"), work, self._show_suggestion)

    def compare(self) -> None:
        fit = self._bench.live.fit
        if fit is None:
            return

        def work(progress: Progress) -> Ranking:
            dem = fit.document.dem if fit.job.geolocation is None else None
            terrain = read_terrain(dem, fit.job) if dem else None
            fitted = None if fit.is_quick else fit.registration.transform
            found = compare_models(fit.job.observations, progress, terrain=terrain, fitted=fitted)
            return Ranking(fit, found, typical_ground_scale(fit.job), fit.job.unit)

        self._bench.activity.run(tr("Comparing…"), work, self._show_ranking)

    def adopt(self, model: Model) -> None:
        options = {
            option.name: getattr(model, option.name)
            for option in model.options()
            if option.kind != "terrain" and getattr(model, option.name) != option.default
        }
        session = self._bench.session
        session.edit(session.document.with_model(model.name, options))

    def _show_suggestion(self, place: Place | None) -> None:
        if place is not None:
            self.suggestions.append(place)
            label = tr("Pick a feature near here")
            self._on_image.display(Sight(place.source * SOURCE_FLIP, label=label, colour=_COLOUR))
            self._on_map.display(Sight(place.target, place.crs, colour=_COLOUR))
            self._navigator.go_to(place)

    def _show_ranking(self, ranking: Ranking | None) -> None:
        self.ranking = ranking
        self.ranked.emit()

    def _drop_outdated(self) -> None:
        self.suggestions.clear()
        self._on_image.display(None)
        self._on_map.display(None)
        if self.ranking and self.ranking.fit.document.points != self._bench.session.document.points:
            self._show_ranking(None)
