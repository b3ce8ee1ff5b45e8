"""The canvas that shows the source in its own pixels."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtGui import QColor

from ..canvas.view import SOURCE_FLIP, View
from ..work.source_image import SourceImage

_BACKDROP = QColor("#73777c")  # Tells the edge of a white sheet and of a black strip alike.


class SourceCanvas(QgsMapCanvas):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("ElasticRegistrationSourceCanvas")
        self.setCanvasColor(_BACKDROP)
        self.setParallelRenderingEnabled(True)
        self.setMinimumSize(200, 140)
        self._image: SourceImage | None = None

    def show_image(self, image: SourceImage | None) -> None:
        # The canvas must let go of a layer before Python does.
        earlier, self._image = self._image, image
        self.setLayers([] if image is None else [image.layer])
        if earlier is None:
            self.zoom_to_image()
        self.refresh()

    def turn_to(self, rotation: int) -> None:
        """An image that was all in view stays so."""
        if rotation != self.rotation():
            view = View.of(self)
            corners = self._image.grid.pixel_box.outline() if self._image else np.zeros((0, 2))
            self.setRotation(rotation)
            if view.box.contains(view.to_screen(corners * SOURCE_FLIP)).all():
                self.zoom_to_image()
            self.refresh()

    def zoom_to_image(self) -> None:
        if self._image is not None:
            box = self._image.grid.pixel_box
            box = box.grown(0.02 * box.size)
            reach = np.array([box.width, box.height])[:: -1 if self.rotation() % 180 else 1] / 2
            centre = box.centre * SOURCE_FLIP
            self.setExtent(QgsRectangle(*(centre - reach).tolist(), *(centre + reach).tolist()))
            self.refresh()
