"""The expected error in plain words, and what is wrong with the fit."""

from __future__ import annotations

import math
from collections.abc import Callable

from qgis.PyQt.QtWidgets import QToolButton, QWidget

from ...core.support.text import rounded
from ...geodata.points import listed
from ...report.registration import FEW_POINTS
from ..icons import find_icon
from ..text import length_in_words, tooltip, tr
from ..widgets.basic import LineLabel, column_of, row_of
from ..work.live_fit import LiveFit


class Headline(QWidget):
    """Three lines whatever they say, so that nothing moves. `warn` shows the cautions in full."""

    def __init__(self, live: LiveFit, warn: Callable[[str], object]) -> None:
        super().__init__()
        self._live = live
        self.title, self.detail = LineLabel(scale=1.15, bold=True), LineLabel(scale=0.92)
        self.caution = LineLabel(scale=0.92)
        self._sign = QToolButton(autoRaise=True, toolTip=tr("Read the warning in full"))
        self._sign.setIcon(find_icon("mIconWarning.svg"))
        self._sign.setStyleSheet("border: none; padding: 0")
        self._sign.setFixedSize(*[self.caution.height()] * 2)
        self._sign.clicked.connect(lambda: warn(self.caution.text()))
        self.title.setToolTip(
            tooltip(
                tr(
                    "The root mean square of σ over the image, or inside its neatline: how far a "
                    "feature will typically lie from its true place."
                )
            )
        )
        caution = row_of(self._sign, self.caution, stretch=self.caution)
        self.setLayout(column_of(self.title, self.detail, caution, grows=caution))
        self.layout().setContentsMargins(2, 0, 2, 0)
        self.layout().setSpacing(0)
        self.setFixedHeight(sum(each.height() for each in (self.title, self.detail, self.caution)))
        live.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.title.setText(_title(self._live))
        self.detail.setText(_detail(self._live))
        explanation = tr(
            "The cross-validated error is that at the control points, each predicted from the "
            "others. It includes the error of picking them, and says nothing of the places between "
            "and beyond them."
        )
        self.detail.setToolTip(tooltip(self.detail.text(), explanation))
        cautions = _cautions(self._live)
        self.caution.setText(" ".join(cautions))
        self.caution.setToolTip(tooltip(*cautions))
        for widget in (self._sign, self.caution):
            widget.setVisible(bool(cautions))


def _title(live: LiveFit) -> str:
    if live.accuracy is not None:
        fit = live.accuracy.fit
        error = length_in_words(live.accuracy.typical, fit.job.unit, fit.pixel)
        return tr("Expect errors of about {error}", error=error)
    if live.is_fitting:
        return tr("Fitting…")
    if live.problem:
        return tr("These points cannot be fitted")
    return tr("No fit yet") if live.fit is None else tr("Too few points to tell the error")


def _detail(live: LiveFit) -> str:
    fit = live.fit
    if live.lacks_image:
        return tr("The fit needs the image.")
    if fit is None and (live.is_fitting or live.problem):
        return ""
    if fit is None and live.fewest_points == 1:
        return tr("The image brings its own geometry, so one point gives a first fit.")
    if fit is None:
        return tr("Two points give a first fit, and more tell how good it is.")
    count = len(fit.registration.transform.observations)
    largest = cross_validated = math.nan
    if live.accuracy is not None:
        largest = float(live.accuracy.samples.max())
    if live.accuracy is not None and live.checks is not None:
        cross_validated = live.checks.assessment.cv_rmse[0]

    def figure(name: str, value: float) -> str:
        return f"{name} {rounded(value)} {fit.job.unit}" if math.isfinite(value) else ""

    points = tr("{model} with {count} points", model=fit.model.label, count=count)
    parts = (
        tr("A rough figure") if live.accuracy is not None and count < FEW_POINTS else "",
        figure(tr("Cross-validated"), cross_validated),
        figure(tr("check points"), fit.assessment.check_rmse[0]),
        points if count > 1 else tr("shifted by one point"),
        figure(tr("σ up to"), largest),
    )
    return " · ".join(filter(None, parts))


def _cautions(live: LiveFit) -> list[str]:
    found = [live.problem, live.fit.fallback if live.fit else ""]
    if len(live.suspects) == 1:
        ((point_id, reason),) = live.suspects.items()
        found.append(tr("Point {id} is suspect. {reason}", id=point_id, reason=reason))
    elif live.suspects:
        found.append(tr("Suspected blunders: {ids}.", ids=listed(list(live.suspects))))
    found.append(live.doubt)
    found += live.checks.warnings if live.checks else ()
    return [each for each in found if each]
