"""The expected error in plain words, and what is wrong with the fit."""

from __future__ import annotations

import math

from qgis.PyQt.QtWidgets import QLabel, QVBoxLayout, QWidget

from ...core.support.text import rounded
from ...geodata.points import listed
from ..icons import find_icon
from ..text import length_in_words, tooltip, tr
from ..widgets.basic import row_of, text_label
from ..work.live_fit import LiveFit

_LONGEST_CAUTION = 170


class Headline(QWidget):
    def __init__(self, live: LiveFit) -> None:
        super().__init__()
        self._live = live
        self.title, self.detail = text_label(scale=1.15, bold=True), text_label(scale=0.92)
        self.caution, self._sign = text_label(scale=0.92), QLabel()
        self._sign.setPixmap(find_icon("mIconWarning.svg").pixmap(16, 16))
        self.title.setToolTip(
            tooltip(
                tr(
                    "The root mean square of σ over the image: how far a feature that is not a "
                    "control point will typically lie from its true place."
                )
            )
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 0, 2, 0)
        layout.setSpacing(1)
        layout.addWidget(self.title)
        layout.addWidget(self.detail)
        layout.addLayout(row_of(self._sign, self.caution, stretch=self.caution))
        live.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.title.setText(_title(self._live))
        self.detail.setText(_detail(self._live))
        cautions = _cautions(self._live)
        text = " ".join(cautions)
        is_long = len(text) > _LONGEST_CAUTION and not self._live.problem
        self.caution.setText(f"{text[:_LONGEST_CAUTION]}…" if is_long else text)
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
    if fit is None:
        return tr("Two points give a first fit, and more tell how good it is.")
    count = len(fit.registration.transform.observations)
    parts = [tr("{model} with {count} points", model=fit.model.label, count=count)]
    figures = []
    if live.accuracy is not None:
        figures.append((tr("up to"), float(live.accuracy.samples.max())))
        if live.checks is not None:
            figures.append((tr("cross-validated"), live.checks.assessment.cv_rmse[0]))
    figures.append((tr("check points"), fit.assessment.check_rmse[0]))
    parts += [
        f"{name} {rounded(value)} {fit.job.unit}" for name, value in figures if math.isfinite(value)
    ]
    return " · ".join(parts)


def _cautions(live: LiveFit) -> list[str]:
    found = [live.problem, live.fit.fallback if live.fit else ""]
    if len(live.suspects) == 1:
        ((point_id, reason),) = live.suspects.items()
        found.append(tr("Point {id} is suspect. {reason}", id=point_id, reason=reason))
    elif live.suspects:
        found.append(tr("Suspected blunders: {ids}.", ids=listed(list(live.suspects))))
    found += live.checks.warnings if live.checks else ()
    return [each for each in found if each]
