"""What an empty dock shows."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QAction, QLabel, QSizePolicy, QVBoxLayout, QWidget

from ..icons import find_icon
from ..text import tr
from ..widgets.basic import RasterButton, action_button, row_of, text_label


class Welcome(QWidget):
    def __init__(self, open_sample: QAction) -> None:
        super().__init__()
        self.image_button = RasterButton(tr("Choose an image"))
        self.sample_button = action_button(open_sample)
        logo, title = QLabel(), text_label(tr("Put an image on the map"), scale=1.4, bold=True)
        logo.setPixmap(find_icon("plugin").pixmap(40, 40))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(20, 8, 20, 8)
        layout.setSpacing(10)
        layout.addStretch(1)
        layout.addLayout(row_of(logo, title, stretch=title))
        for step in (
            tr("1. Load a reference into QGIS: imagery, a web map or vector data."),
            tr("2. Choose the scan or image to register. It appears here."),
            tr("3. Click a feature on it, then the same one on the map, and so on."),
        ):
            layout.addWidget(text_label(step))
        layout.addSpacing(6)
        for button in (self.image_button, self.sample_button):
            button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            button.setMinimumHeight(round(2.1 * self.fontMetrics().height()))
        layout.addLayout(row_of(self.image_button, self.sample_button))
        layout.addStretch(2)
