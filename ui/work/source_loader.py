"""Opens the document's image in the background, and draws it as the project's layer of it is."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..connections import Connections
from ..state.session import Session
from .source_image import SourceImage, copy_style, open_quick_copy, open_source
from .worker import Workers


def file_rasters(project: QgsProject) -> list[QgsRasterLayer]:
    """The project's rasters that GDAL reads, in the order of the layer tree."""
    layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
    return [
        layer
        for layer in layers
        if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal" and layer.isValid()
    ]


class SourceLoader(QObject):
    """`image` is None while there is none, while it opens, and if there is a `problem`.

    The dock holds no layer of the project, so the user may remove any of them.
    """

    changed = pyqtSignal()

    def __init__(
        self, session: Session, project: QgsProject, workers: Workers, folder: Path
    ) -> None:
        super().__init__(session)
        self._session, self._project, self._folder = session, project, folder
        self._opening, self._copying = workers.new(), workers.new()
        self._style = Connections()
        self._asked, self._is_wanted = "", False
        self.image: SourceImage | None = None
        self.problem = ""
        session.changed.connect(self._follow)

    def start(self) -> None:
        """Nothing is opened, and so nothing is fitted, until the dock is first shown."""
        self._is_wanted = True
        self._follow()

    def reopen(self) -> None:
        self._asked = ""
        self._follow()

    def close(self) -> None:
        """A VRT that is still open makes GDAL crash at exit, so nothing may hold on to it."""
        self._style.close()
        if self.image is not None:
            sip.delete(self.image.layer)
        self.image = None

    def _follow(self) -> None:
        path = self._session.document.image
        if path == self._asked or not self._is_wanted:
            return
        self._asked = path
        self._copying.cancel()
        self._opening.cancel()
        self._take(None)
        if path:
            self._opening.submit(
                lambda progress: open_source(path, self._folder),
                self._take,
                lambda problem: self._take(None, problem),
            )

    def _take(self, image: SourceImage | None, problem: str = "") -> None:
        self.image, self.problem = image, problem
        if image is not None and image.is_slow:
            self._copying.submit(
                lambda progress: open_quick_copy(image, self._folder, progress), self._take
            )
        self._restyle()

    def _restyle(self) -> None:
        self._style.close()
        for layer in file_rasters(self._project):
            if self.image is not None and layer.source() == self.image.path:
                copy_style(layer, self.image.layer)
                self._style.add(layer.rendererChanged, self._restyle)
                break
        self.changed.emit()
