"""What an empty dock shows."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.PyQt.QtWidgets import QAction, QGridLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from ..icons import find_icon
from ..text import tr
from ..widgets.basic import RasterButton, action_button, row_of, text_label


class Welcome(QWidget):
    def __init__(self, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self.image_button = RasterButton(tr("Choose an image"))
        self.sample_button = action_button(actions["sample"])
        folder, sheets = action_button(actions["folder"]), action_button(actions["sample_sheets"])
        logo, title = QLabel(), text_label(tr("Put an image on the map"), scale=1.4, bold=True)
        logo.setPixmap(find_icon("plugin").pixmap(40, 40))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(20, 8, 20, 8)
        layout.setSpacing(10)
        layout.addStretch(1)
        layout.addLayout(row_of(logo, title, stretch=title))
        for step in (
            tr("1. Load a reference into QGIS: imagery, a web map or vector data."),
            tr("2. Choose the scan or image to register, or a folder of them."),
            tr("3. Click a feature on it, then the same one on the map, and so on."),
        ):
            layout.addWidget(text_label(step))
        layout.addSpacing(6)
        for button in (self.image_button, folder, self.sample_button, sheets):
            button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            button.setMinimumHeight(round(2.1 * self.fontMetrics().height()))
        buttons = QGridLayout()
        for place, button in enumerate((self.image_button, folder, self.sample_button, sheets)):
            buttons.addWidget(button, *divmod(place, 2))
        layout.addLayout(buttons)
        layout.addLayout(row_of(None, action_button(actions["help"], flat=True), None))
        layout.addStretch(2)
