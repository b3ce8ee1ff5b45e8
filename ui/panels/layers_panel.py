"""The switches of the live layers."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QSlider, QWidget

from ..state.session import Session
from ..text import tooltip, tr


def _switches() -> dict[str, tuple[str, str]]:
    return {
        "arrows": (
            tr("Residual arrows"),
            tr("From each point towards where the fit puts it, enlarged to the legend's scale."),
        ),
        "grid": (
            tr("Deformed grid and folds"),
            tr("A square grid of the image, as the fit bends it."),
        ),
        "sigma": (tr("σ surface"), tr("The error to expect at each place.")),
        "coverage": (
            tr("Coverage by block"),
            tr("The points in each block: red for none, and orange for fewer than five."),
        ),
        "isolines": (tr("σ isolines"), tr("Lines of equal expected error.")),
        "yellow_blue": (
            tr("In yellow and blue"),
            tr("The map in yellow and the image in blue: a misplaced feature gets fringes."),
        ),
        "preview": (tr("Warped image"), tr("The image as Run would place it.")),
    }


class LayersPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.boxes: dict[str, QCheckBox] = {}
        for name, (label, explanation) in _switches().items():
            box = self.boxes[name] = QCheckBox(label, toolTip=tooltip(explanation))
            box.clicked.connect(lambda is_on, name=name: self._switch(name, is_on))
        self.opacity = QSlider(Qt.Orientation.Horizontal, maximum=100)
        self.opacity.setToolTip(tr("Opacity of the warped image"))
        self.opacity.valueChanged.connect(lambda percent: session.show(opacity=percent / 100))
        layout = QGridLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.setVerticalSpacing(3)
        rows = (
            ("arrows", "grid"),
            ("sigma", "coverage"),
            ("isolines",),
            ("preview", "yellow_blue"),
        )
        for row, names in enumerate(rows):
            for column, name in enumerate(names):
                layout.addWidget(self.boxes[name], row, column)
        layout.addWidget(self.opacity, len(rows), 0)
        for column in range(2):
            layout.setColumnStretch(column, 1)
        layout.setRowStretch(len(rows) + 1, 1)
        session.display_changed.connect(self._follow)
        self._follow()

    def _switch(self, name: str, is_on: bool) -> None:
        implied = {"preview": True} if name == "yellow_blue" and is_on else {}
        self._session.show(**{name: is_on}, **implied)

    def _follow(self) -> None:
        display = self._session.display
        for name, box in self.boxes.items():
            box.setChecked(getattr(display, name))
        self.opacity.setValue(round(100 * display.opacity))
        self.opacity.setEnabled(display.preview and not display.yellow_blue)
