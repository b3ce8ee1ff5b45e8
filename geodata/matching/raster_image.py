"""A raster file, or a window of one, as the matcher reads it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ...core.geometry import Array, Box
from ...core.matching.overlap import common_box
from ...core.matching.pyramid import block_means
from ..bands import Band
from ..gdal_errors import gdal_errors
from ..grid import Grid
from ..rasters import open_raster

_MOST_BANDS = 8
_LARGEST_VALUE = 1e30


class Window(NamedTuple):
    """`cols` × `rows` blocks of `step` pixels, from the file's pixel `(col, row)`."""

    col: int
    row: int
    cols: int
    rows: int
    step: int


Mask = Callable[[Window], Array]
"""Gives (rows, cols) booleans, true where matching should not look."""


class RasterImage:
    """`grid` is that of the window, whose first pixel is the file's pixel `corner`."""

    def __init__(self, path: str, window: Box | None = None, mask: Mask | None = None) -> None:
        self._path, self._mask = path, mask
        self._dataset = open_raster(path)
        self._lock = threading.Lock()
        whole = Grid.of(self._dataset)
        box = whole.pixel_box if window is None else common_box(window, whole.pixel_box)
        self.corner = np.floor(box[:2])
        self.width, self.height = np.maximum(np.ceil(box[2:]) - self.corner, 0).astype(int).tolist()
        geotransform = list(whole.geotransform)
        geotransform[::3] = whole.to_map(self.corner).tolist()
        self.grid = replace(
            whole, width=self.width, height=self.height, geotransform=tuple(geotransform)
        )
        self._bands = _chosen_bands(self._dataset)
        palette = Band.of(self._bands[0]).palette
        self._colours = np.array(palette, dtype=np.float32)[:, :3].T if palette else None

    def read(self, col: int, row: int, cols: int, rows: int, step: int) -> Array:
        # Overviews of a palette hold one colour of a block, not its mean.
        reduced = step if self._colours is None and self._bands[0].GetOverviewCount() else 1
        left, top = (self.corner + step * np.array([col, row])).astype(int).tolist()
        window = Window(left, top, cols * step // reduced, rows * step // reduced, reduced)
        problem = f"Cannot read the raster '{self._path}'"
        with self._lock, gdal_errors(problem, "Check that the file is complete."):
            values, known = self._read_bands(window)
            if self._mask is not None:
                known &= ~self._mask(window)
        if self._colours is not None:
            values = self._colours.take(values[0].astype(np.intp), axis=1, mode="clip")
        if not known.all():
            values[:, ~known] = np.nan
        return block_means(values, step // reduced)

    def _read_bands(self, window: Window) -> tuple[Array, Array]:
        """A pixel counts if any band has it: dark water is often 0, and so nodata, in one band."""
        values = np.stack([read_window(band, window) for band in self._bands])
        known = np.abs(values) < _LARGEST_VALUE
        for band, layer in zip(self._bands, known):
            if not band.GetMaskFlags() & gdal.GMF_ALL_VALID:
                layer &= read_window(band.GetMaskBand(), window) > 127
        if not known.all():
            values[~known] = 0
        return values, known.any(axis=0)


def read_window(band: gdal.Band, window: Window) -> Array:
    """(rows, cols) float32 means."""
    col, row, cols, rows, step = window
    return band.ReadAsArray(
        col,
        row,
        cols * step,
        rows * step,
        cols,
        rows,
        gdal.GDT_Float32,
        resample_alg=gdal.GRIORA_Average,
    )


def _chosen_bands(dataset: gdal.Dataset) -> list[gdal.Band]:
    """All but alpha. Of a cube, a few from across the spectrum, away from its noisy ends."""
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    bands = [band for band in bands if band.GetColorInterpretation() != gdal.GCI_AlphaBand] or bands
    count = min(len(bands), _MOST_BANDS)
    return [bands[int((index + 0.5) * len(bands) / count)] for index in range(count)]
