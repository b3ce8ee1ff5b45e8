"""Pictures of what the main canvas draws, without the image that is being registered."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsMapLayer,
    QgsMapRendererParallelJob,
    QgsMapSettings,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, QSize, Qt
from qgis.PyQt.QtGui import QImage

from ...algorithms.bridge.conversions import wkt_to_crs
from ...algorithms.bridge.raster_layers import describe_layer
from ...geodata.coordinates.grid import Grid
from ...geodata.raster_output.writer import RasterWriter
from ...geodata.rasters import Raster
from ...geodata.rasters.bands import Band, Content
from ..canvas.buffers import channels, from_image
from .exact_drawing import drawn_in_place, set_exact_extent

RESULT_OF = "elastic_registration/result_of"
"""The custom property of a layer that the dock has made: the name of its source."""


def reference_layers(canvas: QgsMapCanvas, image: str) -> list[QgsMapLayer]:
    """The image and its own results would match it perfectly, and teach nothing."""
    raster = Raster.of(image)
    return [
        layer
        for layer in canvas.layers()
        if Raster.of(layer.source()).path != raster.path
        and layer.customProperty(RESULT_OF) != raster.name
    ]


def top_raster(canvas: QgsMapCanvas, image: str) -> Raster | None:
    """The uppermost raster file among the reference layers."""
    layers = reference_layers(canvas, image)
    return next((describe_layer(each) for each in layers if each.providerType() == "gdal"), None)


@contextmanager
def picture_file(picture: QImage, grid: Grid, folder: Path) -> Iterator[Raster]:
    """Red, green and blue as a GeoTIFF that lasts for the block. For a worker thread."""
    path = folder / f"{uuid.uuid4().hex}.tif"
    try:
        with RasterWriter(str(path), grid, Content(np.uint8, (Band(),) * 3)) as writer:
            writer.write(channels(from_image(picture))[:3])
        yield Raster(str(path))
    finally:
        with suppress(OSError):  # An error may still hold it open, which Windows minds.
            path.unlink()


class ReferenceRenderer(QObject):
    """A new request cancels the one before it."""

    def __init__(self, canvas: QgsMapCanvas, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas = canvas
        self._wanted: QgsMapRendererParallelJob | None = None
        self._running: list[QgsMapRendererParallelJob] = []

    @property
    def is_busy(self) -> bool:
        return self._wanted is not None

    def render(self, image: str, grid: Grid | None, done: Callable[[QImage], object]) -> None:
        """Over a north-up `grid`, or else over the canvas's view, in logical pixels."""
        self.cancel()
        job = self._wanted = QgsMapRendererParallelJob(self._settings(image, grid))
        self._running.append(job)
        identity = id(job)  # The slot must not keep its own sender alive.
        job.finished.connect(
            lambda: self._finish(identity, done), Qt.ConnectionType.QueuedConnection
        )
        with drawn_in_place(job.mapSettings()):  # The job copies the layers' state as it starts.
            job.start()

    def cancel(self) -> None:
        job, self._wanted = self._wanted, None
        if job is not None:
            job.cancelWithoutBlocking()

    def close(self) -> None:
        self._wanted = None
        while self._running:
            self._running.pop().cancel()

    def _finish(self, identity: int, done: Callable[[QImage], object]) -> None:
        self._running = [job for job in self._running if id(job) != identity]
        if self._wanted is not None and id(self._wanted) == identity:
            picture, self._wanted = self._wanted.renderedImage(), None
            done(picture)

    def _settings(self, image: str, grid: Grid | None) -> QgsMapSettings:
        settings = QgsMapSettings(self._canvas.mapSettings())
        settings.setLayers(reference_layers(self._canvas, image))
        settings.setDevicePixelRatio(1)
        # QGIS would stretch rasters by the screen's resolution over that of the picture.
        settings.setDpiTarget(-1)
        for flag in (QgsMapSettings.Flag.DrawLabeling, QgsMapSettings.Flag.DrawSelection):
            settings.setFlag(flag, False)
        if grid is not None:
            settings.setRotation(0)
            settings.setDestinationCrs(wkt_to_crs(grid.crs))
            settings.setOutputSize(QSize(grid.width, grid.height))
            set_exact_extent(settings, grid.bounds)
        return settings
