"""Opens the document's image in the background, and draws it as it or its layer is set."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsRasterRenderer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...geodata.rasters import Raster
from ..connections import Connections
from ..state.document import AS_LAYER
from ..state.layer_follower import LayerFollower
from ..state.session import Session
from .image_look import Stretch, find_stretch, shown_bands
from .source_image import SourceImage, copy_style, open_quick_copy, open_source
from .worker import Workers


class SourceLoader(QObject):
    """`image` is None while there is none, while it opens, and if there is a `problem`.

    The dock holds no layer of the project, so the user may remove any of them.
    """

    changed = pyqtSignal()

    def __init__(
        self, session: Session, layers: LayerFollower, workers: Workers, folder: Path
    ) -> None:
        super().__init__(session)
        self._session, self._layers, self._folder = session, layers, folder
        self._opening, self._copying = workers.new(), workers.new()
        self._style, self._stretching = Connections(), workers.new()
        self._look: tuple[tuple[int, ...], str] = ((), AS_LAYER)
        self._plain: QgsRasterRenderer | None = None
        self._asked: Raster | None = None
        self._is_wanted = False
        self.image: SourceImage | None = None
        self.problem = ""
        session.changed.connect(self._follow)
        session.changed.connect(self._follow_look)

    def start(self) -> None:
        """Nothing is opened, and so nothing is fitted, until the dock is first shown."""
        self._is_wanted = True
        self._follow()

    def reopen(self) -> None:
        self._asked = None
        self._follow()

    def close(self) -> None:
        """A VRT that is still open makes GDAL crash at exit, so nothing may hold on to it."""
        self._style.close()
        if self.image is not None:
            sip.delete(self.image.layer)
        self.image = self._plain = None

    def _follow(self) -> None:
        raster = self._session.document.raster()
        if raster == self._asked or not self._is_wanted:
            return
        self._asked = raster
        self._copying.cancel()
        self._opening.cancel()
        if self.image is None or self.image.path != str(raster):  # Otherwise the view stays.
            self._take(None)
        if raster.path:
            self._opening.submit(
                lambda progress: open_source(raster, self._folder, progress),
                self._take,
                lambda problem: self._take(None, problem),
            )

    def _take(self, image: SourceImage | None, problem: str = "") -> None:
        self.image, self.problem = image, problem
        self._plain = None if image is None else image.layer.renderer().clone()
        if image is not None and image.is_slow:
            self._copying.submit(
                lambda progress: open_quick_copy(image, self._folder, progress), self._take
            )
        self._restyle()

    def _follow_look(self) -> None:
        view = self._session.document.view
        if (view.bands, view.stretch) != self._look:
            self._restyle()

    def _restyle(self) -> None:
        image, view = self.image, self._session.document.view
        self._look = view.bands, view.stretch
        self._style.close()
        self._stretching.cancel()
        if image is not None and self._plain is not None:
            image.layer.setRenderer(self._plain.clone())
            if (layer := self._layers.layer_of(image.path)) is not None:
                copy_style(layer, image.layer)
                self._style.add(layer.rendererChanged, self._restyle)
            # Bands that were handed on from another image may be missing in this one.
            fits = (
                len(view.bands) in (1, 3)
                and 0 < min(view.bands) <= max(view.bands) <= image.layer.bandCount()
            )
            if (fits or view.stretch) and not image.has_palette:
                bands = view.bands if fits else shown_bands(image.layer)
                self._stretching.submit(
                    lambda progress: find_stretch(image.raster, bands, view.stretch, progress),
                    self._stretch,
                )
        self.changed.emit()

    def _stretch(self, stretch: Stretch) -> None:
        if self.image is not None:
            self.image.layer.setRenderer(stretch.renderer_for(self.image.layer))
            self.image.layer.triggerRepaint()
            self.changed.emit()
