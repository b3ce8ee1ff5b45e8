"""The source as its own pixels, drawn by QGIS.

QGIS warps a raster that is rotated or carries GCPs before it draws it. So the dock draws a private
VRT of the file that has no place on earth: its map coordinates are `(col, -row)`.
"""

from __future__ import annotations

import math
import uuid
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsBilinearRasterResampler, QgsRasterLayer, QgsRectangle
from qgis.PyQt import sip

from ...core.errors import FileError
from ...core.geometry import Array, Box
from ...core.progress import SILENT, Progress
from ...geodata.coordinates.grid import RAW_GEOTRANSFORM, Grid
from ...geodata.files.gdal_errors import gdal_errors
from ...geodata.geolocation import has_own_geometry
from ...geodata.rasters import Raster, RasterLike, open_raster
from ...geodata.rasters.nodata import BandNodata
from ..canvas.buffers import from_image
from ..text import tr
from .described_layers import described_layer
from .image_look import Page, page_of

_LARGE_PIXELS = 16_000_000
_MOST_BANDS_COPIED = 4
_SMALLEST_OVERVIEW = 512
_SEQUENTIAL_FORMATS = ("JPEG", "PNG", "GIF", "BIGGIF")
_RENDERED_FORMATS = ("PDF",)  # Each repaint would render the whole page again.
_MOST_WINDOW_PIXELS = 4_000_000


class SourceImage(NamedTuple):
    """`layer` belongs to no project. `is_slow` says that `open_quick_copy` would draw faster.

    `has_geometry` is whether the file brings RPCs or geolocation arrays.
    """

    raster: Raster
    grid: Grid
    layer: QgsRasterLayer
    is_slow: bool = False
    page: Page | None = None
    has_geometry: bool = False

    @property
    def path(self) -> str:
        """With its open options, as a document names it."""
        return str(self.raster)

    @property
    def has_palette(self) -> bool:
        return bool(self.layer.dataProvider().colorTable(1))


def open_source(source: RasterLike, folder: Path, progress: Progress = SILENT) -> SourceImage:
    """For a worker thread: QGIS reads the image to choose its contrast."""
    raster = Raster.of(source)
    dataset, grid = raster.open(), raster.grid
    driver = dataset.GetDriver().ShortName
    if driver in _RENDERED_FORMATS:
        return SourceImage(
            raster, grid, _quick_layer(raster, folder, progress), page=page_of(raster)
        )
    is_slow = (
        grid.width * grid.height > _LARGE_PIXELS
        and dataset.RasterCount <= _MOST_BANDS_COPIED
        and (driver in _SEQUENTIAL_FORMATS or not dataset.GetRasterBand(1).GetOverviewCount())
    )
    look = _look_of(raster, progress)
    layer = _layer(_write_bare_vrt(dataset, look, folder), raster, look)
    return SourceImage(raster, grid, layer, is_slow, has_geometry=has_own_geometry(raster))


def open_quick_copy(image: SourceImage, folder: Path, progress: Progress) -> SourceImage:
    """The same image with overviews, and tiled if its format can only be read from the top."""
    return image._replace(layer=_quick_layer(image.raster, folder, progress), is_slow=False)


class _Look(NamedTuple):
    """What hides pixels in the result, and the bands that are tagged as alpha but hide none."""

    nodata: tuple[BandNodata, ...]
    false_alpha: tuple[int, ...] = ()


def _look_of(raster: Raster, progress: Progress) -> _Look:
    if _is_picture(raster.open()):  # It has nothing to find out, and would be decoded for that.
        return _Look(raster.nodata)
    found = raster.examine(progress)
    return _Look(found.pixels.nodata, found.false_alpha)


def _is_picture(dataset: gdal.Dataset) -> bool:
    return dataset.GetDriver().ShortName in _SEQUENTIAL_FORMATS + _RENDERED_FORMATS


def _quick_layer(raster: Raster, folder: Path, progress: Progress) -> QgsRasterLayer:
    dataset, look = raster.open(), _look_of(raster, progress)
    with gdal_errors(tr("Cannot make overviews"), tr("Check the free space for temporary files.")):
        if _is_picture(dataset):
            copy = str(folder / f"{uuid.uuid4().hex}.tif")
            options = ["TILED=YES", "BIGTIFF=IF_SAFER"]
            report, progress = progress.part(0, 0.6).carry_on, progress.part(0.6, 1)
            gdal.Translate(copy, dataset, creationOptions=options, callback=report)
            dataset = open_raster(copy)
        view = _write_bare_vrt(dataset, look, folder)
        levels = math.ceil(math.log2(raster.grid.pixel_box.size / _SMALLEST_OVERVIEW))
        method = "NEAREST" if dataset.GetRasterBand(1).GetColorTable() else "AVERAGE"
        if factors := [2**level for level in range(2, levels + 1)]:
            open_raster(view).BuildOverviews(method, factors, progress.carry_on)
    return _layer(view, raster, look)


def _write_bare_vrt(dataset: gdal.Dataset, look: _Look, folder: Path) -> str:
    path = str(folder / f"{uuid.uuid4().hex}.vrt")
    with gdal_errors(tr("Cannot show the image"), tr("Check the free space for temporary files.")):
        view = gdal.Translate(path, dataset, options=["-of", "VRT", "-nogcp"])
        for domain in ("RPC", "GEOLOCATION"):
            view.SetMetadata({}, domain)
        for number in look.false_alpha:
            view.GetRasterBand(number).SetColorInterpretation(gdal.GCI_Undefined)
        view.SetProjection("")
        view.SetGeoTransform(RAW_GEOTRANSFORM)
        del view  # Writes the file.
    return path


def _layer(view: str, raster: Raster, look: _Look) -> QgsRasterLayer:
    layer = described_layer(Raster(view, crs="", nodata=look.nodata), raster.name)
    if not layer.isValid():
        raise FileError(tr("QGIS cannot draw '{path}'. Convert it to a GeoTIFF.", path=raster))
    # By the nearest pixel, a whole sheet would lose its thin lines and its lettering.
    layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())
    return layer


def copy_style(styled: QgsRasterLayer, layer: QgsRasterLayer) -> None:
    """Draw `layer` with the bands and contrast of the user's own layer of the same file."""
    if styled.renderer() is None:
        return
    renderer = styled.renderer().clone()
    renderer.setAlphaBand(layer.renderer().alphaBand())  # QGIS adds one to what it warps.
    renderer.setOpacity(1.0)
    if max(renderer.usesBands(), default=0) <= layer.bandCount():
        layer.setRenderer(renderer)
        layer.triggerRepaint()


class Window(NamedTuple):
    """A `box` of source pixels as (rows, columns) premultiplied ARGB `colours`."""

    box: Box
    colours: Array

    def holds(self, box: Box, step: float) -> bool:
        fine_enough = self.box.width / self.colours.shape[1] <= max(1.3 * step, 1.01)
        return fine_enough and bool(self.box.contains(box.outline()).all())


class SourceReader:
    """The layer's colours, for one background thread. Make it in the interface thread."""

    def __init__(self, image: SourceImage) -> None:
        self._provider = image.layer.dataProvider().clone()
        sip.transferback(self._provider)  # A VRT that is still open makes GDAL crash at exit.
        self._renderer = image.layer.renderer().clone()
        self._renderer.setInput(self._provider)
        self._whole = image.grid.pixel_box
        self._last: Window | None = None

    def read(self, box: Box, step: float) -> Window:
        """At least `box`, with about `step` source pixels to a value. Edits reuse the last one."""
        if self._last is None or not self._last.holds(box, step):
            wide = box.grown(0.1 * box.size)
            low = np.maximum(np.floor(wide[:2]), self._whole[:2]).tolist()
            wide = Box(*low, *np.minimum(np.ceil(wide[2:]), self._whole[2:]).tolist())
            step = max(step, 1.0, math.sqrt(wide.width * wide.height / _MOST_WINDOW_PIXELS))
            size = math.ceil(wide.width / step), math.ceil(wide.height / step)
            extent = QgsRectangle(wide.xmin, -wide.ymax, wide.xmax, -wide.ymin)
            block = self._renderer.block(1, extent, *size)
            if block.image().isNull():
                raise FileError(tr("The image cannot be read for the preview. Check the file."))
            self._last = Window(wide, from_image(block.image()))
        return self._last
