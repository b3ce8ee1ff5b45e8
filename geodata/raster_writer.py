"""Raster outputs, written piece by piece in bounded memory, and complete or not at all.

with RasterWriter(path, grid, Content(np.float32, (Band("score"),), np.nan)) as writer:
    writer.write(values, col, row)
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ..core.errors import FileError
from ..core.geometry import Array
from ..core.progress import SILENT, Progress
from . import raster_formats as formats
from .bands import Content
from .gdal_errors import gdal_errors, gdal_quiet
from .gdal_settings import gdal_settings, gdal_warnings
from .grid import Grid
from .raster_conversion import convert, write_envi
from .staging import Staging

_UNFINISHED = ".partial"
_UNFLUSHED_BYTES = 64 * 2**20, 256 * 2**20
_REMEDY = "Check the free space and the creation options, or choose another format."


@dataclass(frozen=True)
class FileOptions:
    """`creation` holds GDAL's creation options, each as "NAME=VALUE"."""

    creation: tuple[str, ...] = ()
    cloud_optimized: bool = False


class RasterWriter:
    """A tiled GeoTIFF, or the format that the ending of `path` names.

    Use it from one thread. Pixels that are never written hold nodata, or are masked. Other formats
    are converted at the end, which takes its share of `progress` and leaves `self.progress` to the
    caller. While it is open, `self.folder` takes scratch files.
    """

    def __init__(
        self,
        path: str,
        grid: Grid,
        content: Content,
        options: FileOptions = FileOptions(),  # noqa: B008
        progress: Progress = SILENT,
    ) -> None:
        self._path, self._grid = os.fspath(path), grid
        self._driver = formats.driver_for(self._path, options.cloud_optimized)
        written = 1.0 if self._driver == formats.GEOTIFF else 0.6
        self.progress, self._converting = progress.part(0, written), progress.part(written, 1)
        self._options = formats.parse_options(options.creation)
        self._content = formats.stored_as(self._driver, content)
        self._added_bands = len(self._content.bands) - len(content.bands)
        self._dataset: Any = None
        self._unflushed = 0
        self.warnings: list[str] = []
        """What GDAL has to say about the format and the creation options."""

    def __enter__(self) -> RasterWriter:
        self._stack = ExitStack()
        self._stack.enter_context(self._writing())
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def write(self, values: Array, col: int = 0, row: int = 0, valid: Array | None = None) -> None:
        """(bands, rows, cols), or (rows, cols) for one band. `valid` fills the mask, if any."""
        content = self._content
        values = values[None] if values.ndim == 2 else values
        height, width = values.shape[1:]
        shown = np.ones((height, width), dtype=bool) if valid is None else valid
        if self._added_bands < 0:
            values, shown = values[:-1], shown & (values[-1] > 0)
        elif self._added_bands:
            opaque = np.dtype(content.dtype).type(np.iinfo(content.dtype).max)
            values = np.concatenate([values, shown[None] * opaque])
        values = np.ascontiguousarray(values, content.dtype)
        place = col, row, width, height
        with self._errors():
            self._dataset.WriteRaster(*place, _bytes(values), buf_type=content.gdal_type)
            if content.masked:
                self._mask.WriteRaster(*place, _bytes(shown * np.uint8(255)))
            self._unflushed += values.nbytes
            # GDAL's cache would otherwise grow to 5 % of the memory. A block that is flushed
            # before it is full must be written twice, so those wait.
            if self._ends_blocks(*place) or self._unflushed > self._most_unflushed:
                self._flush()

    def skip(self, col: int, row: int, width: int, height: int) -> None:
        """Leave a window empty. GDAL would fill it on closing, where nothing can be cancelled."""
        nodata = self._content.nodata
        if nodata and self._options.get("SPARSE_OK", "NO").upper() in ("NO", "FALSE", "OFF"):
            shape = len(self._content.bands) - self._added_bands, height, width
            values = np.full(shape, nodata, self._content.dtype)
            if self._content.has_alpha:
                values[-1] = 0
            self.write(values, col, row, np.zeros(shape[1:], dtype=bool))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with Staging() as staging:
            final = Path(staging.path(self._path))
            self.folder = str(final.parent)
            self._check_space(final.parent)
            self._rehearse(final)
            # Not even in the staging folder may a killed process leave a name that ends in .tif.
            unfinished = final.with_suffix(_UNFINISHED)
            try:
                with self._errors():
                    self._create(unfinished, self._grid)
                yield
                with self._errors():
                    self._flush()
                    self._dataset.FlushCache()
                    self._dataset = None
            finally:
                with gdal_quiet():
                    self._dataset = None
            with self._errors():
                self._finish(unfinished, final, self._converting)
            self._converting.step(1.0)

    def _rehearse(self, final: Path) -> None:
        """Write a tiny raster first, so that a format or an option that cannot work fails now."""
        if self._driver == formats.GEOTIFF and not self._options:
            return
        trial = final.parent / "trial" / final.name
        trial.parent.mkdir()
        try:
            with self._errors(), gdal_warnings() as warnings:
                self._create(
                    trial.with_suffix(_UNFINISHED), replace(self._grid, width=32, height=32)
                )
                self._dataset.GetRasterBand(1).Fill(0)
                self._dataset = None
                self._finish(trial.with_suffix(_UNFINISHED), trial, SILENT)
        finally:
            self._dataset = None
            shutil.rmtree(trial.parent, ignore_errors=True)
        self.warnings = [f"'{final.name}': {warning}" for warning in dict.fromkeys(warnings)]

    def _create(self, path: Path, grid: Grid) -> None:
        content = self._content
        options = formats.geotiff_options(content)
        if self._driver == formats.GEOTIFF:
            options.update(self._options)
            if options["TILED"].upper() in ("NO", "FALSE", "OFF"):
                options = {
                    k: v for k, v in options.items() if "BLOCK" not in k or k in self._options
                }
        shape = grid.width, grid.height, len(content.bands)
        with gdal_settings(GDAL_TIFF_INTERNAL_MASK="YES", CHECK_DISK_FREE_SPACE="NO"):
            self._dataset = gdal.GetDriverByName(formats.GEOTIFF).Create(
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

    def _finish(self, unfinished: Path, final: Path, progress: Progress) -> None:
        if self._driver == formats.COG:
            optimized = final.with_suffix(".optimizing")
            self._convert(unfinished, optimized, progress)
            _rename(optimized, final)
        elif self._driver == formats.GEOTIFF:
            _rename(unfinished, final)
        else:
            self._convert(unfinished, final, progress)

    def _convert(self, unfinished: Path, path: Path, progress: Progress) -> None:
        options = formats.copy_options(self._driver, self._path, self._content) | self._options
        if not self._grid.georeferenced:
            options.pop("WORLDFILE", None)
        if self._driver == "ENVI":
            write_envi(unfinished, path, self._content, formats.listed(options), progress)
        else:
            convert(unfinished, path, self._driver, formats.listed(options), progress)
        for file in _with_sidecars(unfinished):
            file.unlink()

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

    def _check_space(self, folder: Path) -> None:
        grid, content = self._grid, self._content
        needed = grid.width * grid.height * content.pixel_bytes // (8 if content.bits == 1 else 1)
        shrinks = self._options.get("COMPRESS", "NONE").upper() != "NONE"
        shrinks = self._driver == formats.GEOTIFF and (shrinks or "SPARSE_OK" in self._options)
        free = shutil.disk_usage(folder).free
        if needed > free and not shrinks:
            raise FileError(
                f"'{Path(self._path).name}' would have {grid.width:,} × {grid.height:,} pixels and "
                f"take {needed / 1e9:,.2f} GB, but the disk has {free / 1e9:,.2f} GB free. Make "
                "room, use larger pixels, or give the creation option COMPRESS=DEFLATE."
            )

    @property
    def _mask(self) -> gdal.Band:
        return self._dataset.GetRasterBand(1).GetMaskBand()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        with gdal_errors(f"Cannot write '{Path(self._path).name}'", _REMEDY):
            yield


def _bytes(values: Array) -> memoryview:
    return values.reshape(-1).view(np.uint8).data


def _with_sidecars(path: Path) -> list[Path]:
    return [file for file in path.parent.iterdir() if file.name.startswith(path.name)]


def _rename(unfinished: Path, final: Path) -> None:
    for file in _with_sidecars(unfinished):
        file.replace(final.with_name(final.name + file.name[len(unfinished.name) :]))
