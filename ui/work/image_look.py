"""The bands and the stretch that the user has chosen for the image, and the pages of a PDF."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsContrastEnhancement,
    QgsMultiBandColorRenderer,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsSingleBandGrayRenderer,
)

from ...core.progress import Progress
from ...geodata.rasters import Raster
from ...geodata.warp.thumbnail import reduced_bands
from ..state.document import MIN_MAX
from ..state.sources import file_of

_SAMPLE_SIDE = 500  # A quarter of a million pixels, as QGIS takes for its own stretch.
_CUT = 2  # Per cent at each end, as QGIS's cumulative count cut.
_USUAL_DPI = 150.0  # GDAL's, where the page holds no single image to take it from.


class Stretch(NamedTuple):
    """One band for grey, or three for red, green and blue, with the (low, high) of each."""

    bands: tuple[int, ...]
    limits: list[tuple[float, float]]

    def renderer_for(self, layer: QgsRasterLayer) -> QgsRasterRenderer:
        provider = layer.dataProvider()
        if len(self.bands) == 1:
            renderer = QgsSingleBandGrayRenderer(provider, *self.bands)
            setters = [renderer.setContrastEnhancement]
        else:
            renderer = QgsMultiBandColorRenderer(provider, *self.bands)
            setters = [
                renderer.setRedContrastEnhancement,
                renderer.setGreenContrastEnhancement,
                renderer.setBlueContrastEnhancement,
            ]
        for band, (low, high), give in zip(self.bands, self.limits, setters):
            contrast = QgsContrastEnhancement(provider.dataType(band))
            contrast.setMinimumValue(low)
            contrast.setMaximumValue(high)
            contrast.setContrastEnhancementAlgorithm(
                QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
            )
            give(contrast)
        renderer.setAlphaBand(layer.renderer().alphaBand())
        return renderer


def shown_bands(layer: QgsRasterLayer) -> tuple[int, ...]:
    """One or three."""
    bands = tuple(layer.renderer().usesBands()) or (1,)
    return bands if len(bands) == 3 else bands[:1]


def find_stretch(raster: Raster, bands: tuple[int, ...], kind: str, progress: Progress) -> Stretch:
    """For a worker thread."""
    cut, limits = 0 if kind == MIN_MAX else _CUT, []
    for band in bands:
        values = reduced_bands(raster, [band], _SAMPLE_SIDE, progress, expand_palette=False)
        known = values[np.isfinite(values)]
        low, high = np.percentile(known, [cut, 100 - cut]).tolist() if known.size else (0.0, 1.0)
        limits.append((low, high if high > low else low + 1))
    return Stretch(bands, limits)


class Page(NamedTuple):
    """Of a PDF. `number` counts from 1, and `dpi` is the resolution that it is drawn at."""

    file: str
    number: int
    pages: int
    dpi: float
    options: tuple[str, ...]

    def source(self, number: int, dpi: float | None = None) -> str:
        """Without `dpi`, at the resolution that has been chosen so far."""
        others = [each for each in self.options if not each.upper().startswith("DPI=")]
        options = self.options if dpi is None else (*others, f"DPI={dpi:g}")
        return str(Raster(self.file if number == 1 else f"PDF:{number}:{self.file}", options))


def page_of(raster: Raster) -> Page | None:
    """None for any other format. For a worker thread."""
    dataset, file = raster.open(), file_of(raster.path)
    if dataset.GetDriver().ShortName != "PDF":
        return None
    options = {
        name.upper(): value for name, _, value in (o.partition("=") for o in raster.open_options)
    }
    dpi = float(options.get("DPI") or dataset.GetMetadataItem("DPI") or _USUAL_DPI)
    number = 1 if file == raster.path else int(raster.path.split(":")[1])
    count = max(len(Raster(file, raster.open_options).open().GetSubDatasets()), 1)
    return Page(file, number, count, dpi, raster.open_options)
