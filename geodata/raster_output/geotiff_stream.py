"""A GeoTIFF that is filled piece by piece in bounded memory. Use it inside `gdal_errors`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.geometry import Array
from ..coordinates.grid import Grid
from ..files.gdal_errors import gdal_quiet
from ..files.gdal_settings import gdal_settings
from ..rasters.bands import Content
from . import formats

_UNFLUSHED_BYTES = 64 * 2**20, 256 * 2**20


class GeoTiffStream:
    def __init__(self, path: Path, grid: Grid, content: Content, given: dict[str, str]) -> None:
        """`given` are creation options that replace the defaults."""
        self._grid, self._content, self._unflushed = grid, content, 0
        options = formats.geotiff_options(content) | given
        if not formats.is_on(options["TILED"]):
            options = {k: v for k, v in options.items() if "BLOCK" not in k or k in given}
        shape = grid.width, grid.height, len(content.bands)
        with gdal_settings(GDAL_TIFF_INTERNAL_MASK="YES", CHECK_DISK_FREE_SPACE="NO"):
            self._dataset: Any = gdal.GetDriverByName(formats.GEOTIFF).Create(
                str(path), *shape, content.gdal_type, formats.listed(options)
            )
            grid.apply_to(self._dataset)
            self._dataset.SetMetadata(dict(content.metadata))
            if content.spectral:
                self._dataset.SetMetadata(dict(content.spectral), "ENVI")
            for number, band in enumerate(content.bands, 1):
                band.apply_to(self._dataset.GetRasterBand(number))
                if content.nodata is not None:
                    self._dataset.GetRasterBand(number).SetNoDataValue(content.nodata)
            if content.masked:
                self._dataset.CreateMaskBand(gdal.GMF_PER_DATASET)

    def write(self, values: Array, col: int, row: int, shown: Array) -> None:
        """(bands, rows, cols) values, and (rows, cols) for the mask, if there is one."""
        values = np.ascontiguousarray(values, self._content.dtype)
        place = col, row, values.shape[2], values.shape[1]
        self._dataset.WriteRaster(*place, _bytes(values), buf_type=self._content.gdal_type)
        if self._content.masked:
            self._mask.WriteRaster(*place, _bytes(shown * np.uint8(255)))
        self._unflushed += values.nbytes
        # GDAL's cache would otherwise grow to 5 % of the memory. A block that is flushed
        # before it is full must be written twice, so those wait.
        if self._ends_blocks(*place) or self._unflushed > self._most_unflushed:
            self._flush()

    def finish(self) -> None:
        self._flush()
        self._dataset.FlushCache()
        self._dataset = None

    def abandon(self) -> None:
        with gdal_quiet():
            self._dataset = None

    def _flush(self) -> None:
        for number in range(1, self._dataset.RasterCount + 1):
            self._dataset.GetRasterBand(number).FlushCache()
        if self._content.masked:
            self._mask.FlushCache()
        self._unflushed = 0

    def _ends_blocks(self, col: int, row: int, width: int, height: int) -> bool:
        """Whether a write completes its blocks, if writes go from the top down."""
        across, down = self._dataset.GetRasterBand(1).GetBlockSize()
        return (
            col % across == 0
            and (row % down == 0 or width == self._grid.width)
            and (width % across == 0 or col + width == self._grid.width)
            and ((row + height) % down == 0 or row + height == self._grid.height)
        )

    @property
    def _most_unflushed(self) -> int:
        down = self._dataset.GetRasterBand(1).GetBlockSize()[1]
        block_row = self._grid.width * down * self._content.pixel_bytes
        return int(np.clip(block_row, *_UNFLUSHED_BYTES))

    @property
    def _mask(self) -> gdal.Band:
        return self._dataset.GetRasterBand(1).GetMaskBand()


def _bytes(values: Array) -> memoryview:
    return values.reshape(-1).view(np.uint8).data
