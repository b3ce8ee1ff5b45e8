"""The canvas that shows the source in its own pixels."""

from __future__ import annotations

from qgis.core import QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtGui import QColor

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

    def zoom_to_image(self) -> None:
        if self._image is not None:
            box = self._image.grid.pixel_box
            box = box.grown(0.02 * box.size)
            self.setExtent(QgsRectangle(box.xmin, -box.ymax, box.xmax, -box.ymin))
            self.refresh()
