"""The progress of an activity, and its cancel button."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QLabel, QProgressBar, QToolButton, QWidget

from ..text import tr
from ..widgets.basic import row_of
from ..work.activity import Activity


class ActivityBar(QWidget):
    def __init__(self, activity: Activity) -> None:
        super().__init__()
        self._activity = activity
        self._title, self._bar = QLabel(), QProgressBar()
        self.cancel_button = QToolButton(text=tr("Cancel"))
        self.setLayout(row_of(self._title, self._bar, self.cancel_button, stretch=self._bar))
        self.cancel_button.clicked.connect(activity.cancel)
        activity.changed.connect(self._follow)
        activity.progressed.connect(self._advance)
        self.hide()

    def _follow(self) -> None:
        self._title.setText(self._activity.title)
        self._bar.setRange(0, 0)
        self.setVisible(bool(self._activity.title))

    def _advance(self, percent: int) -> None:
        self._bar.setRange(0, 100)
        self._bar.setValue(percent)
