"""Raster outputs, written piece by piece in bounded memory, and complete or not at all.

with RasterWriter(path, grid, Content(np.float32, (Band("score"),), np.nan)) as writer:
    writer.write(values, col, row)
"""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import FileError
from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ..coordinates.grid import Grid
from ..files.gdal_errors import gdal_errors
from ..files.gdal_settings import gdal_warnings
from ..files.scratch import is_scratch, scratch_folder
from ..files.staging import Staging
from ..rasters.bands import Content
from . import border_value, formats
from .check import Mismatch, Patch, patches_of
from .conversion import convert, read_back, remove, rename
from .geotiff_stream import GeoTiffStream

_REMEDY = "Check the free space and the creation options, or choose another format."
_TRIAL_SIDE = 32
_SAMPLE_SIDE = 32
_MOST_SAMPLES = 16


@dataclass(frozen=True)
class FileOptions:
    """`creation` holds GDAL's creation options, each as "NAME=VALUE".

    `driver` names GDAL's format, where the file's ending does not.
    """

    creation: tuple[str, ...] = ()
    cloud_optimized: bool = False
    driver: str = ""


class RasterWriter:
    """A tiled GeoTIFF, or the format that the ending of `path` names. It is read back at the end.

    Use it from one thread. Pixels that are never written hold nodata, or are masked. Other formats
    are converted at the end, which takes its share of `progress` and leaves `self.progress` to the
    caller. While it is open, `self.folder` takes scratch folders.
    """

    def __init__(
        self,
        path: str,
        grid: Grid,
        content: Content,
        options: FileOptions = FileOptions(),  # noqa: B008
        progress: Progress = SILENT,
    ) -> None:
        self._path, self._grid, self._given, self._file = os.fspath(path), grid, content, options
        self._driver = formats.driver_for(self._path, options.cloud_optimized, options.driver)
        formats.check_crs(self._driver, self._path, grid.crs)
        self._options = formats.parse_options(options.creation)
        self._content = formats.stored_as(self._driver, content)
        self._is_repainted = formats.needs_border_value(self._driver, self._content)
        self._is_direct = self._driver == formats.GEOTIFF and not self._is_repainted
        written = 1.0 if self._is_direct else 0.6
        self.progress, self._converting = progress.part(0, written), progress.part(written, 1)
        self._is_rehearsed = self._driver == formats.GEOTIFF and not self._options
        self._samples: list[Patch] = []
        self._writes = self._shown = 0
        self._used = np.zeros(2**16, dtype=bool)
        self._remarks: list[str] = []
        self.warnings: list[str] = []
        """What the format cannot keep, and what GDAL has to say about the creation options."""

    def __enter__(self) -> RasterWriter:
        self._stack = ExitStack()
        self._stack.enter_context(self._writing())
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def write(self, values: Array, col: int = 0, row: int = 0, valid: Array | None = None) -> None:
        """(bands, rows, cols), or (rows, cols) for one band. `valid` fills the mask, if any."""
        values = values[None] if values.ndim == 2 else values
        shown = np.ones(values.shape[1:], dtype=bool) if valid is None else valid
        values, shown = formats.stored_values(values, shown, self._given, self._content)
        if self._is_repainted:
            self._used[values[0][shown]] = True
            self._shown += int(shown.sum())
        elif values.dtype.kind == "u" and (bits := formats.bits_asked(self._options)):
            if values.max() >> bits:
                raise self._refusal(f"cannot hold the value {values.max()} in {bits} bits")
        self._keep_sample(Patch(col, row, values, shown))
        with self._errors():
            self._stream.write(values, col, row, shown)

    def skip(self, col: int, row: int, width: int, height: int) -> None:
        """Leave a window empty. GDAL would fill it on closing, where nothing can be cancelled."""
        given = self._given
        if self._content.nodata and not formats.is_on(self._options.get("SPARSE_OK", "NO")):
            values = np.full((len(given.bands), height, width), given.nodata, given.dtype)
            if given.has_alpha:
                values[-1] = 0
            self.write(values, col, row, np.zeros((height, width), dtype=bool))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with Staging() as staging:
            final = Path(staging.path(self._path))
            self.folder = str(next(each for each in final.parents if not is_scratch(each)))
            self._check_space()
            if not self._is_rehearsed:
                self._rehearse(final.name)
            # Not even in the staging folder may a killed process leave a name that ends in .tif.
            unfinished = final.with_name(f"~{secrets.token_hex(2)}")
            with self._errors():
                options = self._options if self._is_direct else {}
                self._stream = GeoTiffStream(unfinished, self._grid, self._content, options)
            try:
                yield
                with self._errors():
                    self._stream.finish()
            finally:
                self._stream.abandon()
            with self._errors():
                (self._repaint if self._is_repainted else self._finish)(unfinished, final)
            remove(unfinished)
            self._converting.step(1.0)

    def _rehearse(self, name: str) -> None:
        """Write a tiny raster first, so that a format or an option that cannot work fails now."""
        grid = replace(self._grid, width=_TRIAL_SIDE, height=_TRIAL_SIDE)
        values, shown = _trial_values(self._given, formats.bits_asked(self._options))
        with scratch_folder(self.folder) as folder:
            trial = self._inner(Path(folder, name), grid, self._given, SILENT)
            with trial:
                trial.write(values, valid=shown)
        self._warn(trial._remarks)

    def _inner(self, path: Path, grid: Grid, content: Content, progress: Progress) -> RasterWriter:
        writer = RasterWriter(str(path), grid, content, self._file, progress)
        writer._is_rehearsed = True
        return writer

    def _finish(self, unfinished: Path, final: Path) -> None:
        content, (converting, checking) = self._content, self._converting.split(3, 1)
        options = formats.copy_options(self._driver, final, content, self._grid) | self._options
        patches: Iterable[Patch] = self._samples
        formats.complete_palette(unfinished, content)
        if self._driver == formats.GEOTIFF:
            rename(unfinished, final)
        else:
            convert(unfinished, final, self._driver, content, options, converting)
            if self._driver != formats.COG:
                patches = patches_of(str(unfinished), content, checking)
        try:
            losses = read_back(final, self._grid, content, patches, self._driver, self._options)
        except Mismatch as mismatch:
            raise self._refusal(str(mismatch)) from None
        self._warn(f"The {self._driver} format {loss}." for loss in losses)

    def _repaint(self, unfinished: Path, final: Path) -> None:
        """Write the image again, with a value for its border in place of the mask."""
        content = replace(self._content, masked=False)
        bits = formats.bits_asked(self._options)
        entries = 2 ** (bits or 8 * np.dtype(content.dtype).itemsize)
        border = border_value.free_entry(content, self._used[:entries])
        if self._shown == self._grid.width * self._grid.height:
            border = 0
        elif border < entries or (entries == 256 and self._driver in formats.WIDE_PALETTES):
            content = border_value.with_border_entry(content, border)
        elif entries == 256 and content.bands[0].palette:
            content = border_value.as_colours(content)
            self._warn(["All 256 colours are in use, so it is RGB, for a transparent border."])
        else:
            border = border_value.lightest_entry(content, entries)
            self._warn(["No value is free to mark the border, so it is opaque."])
        writer = self._inner(final, self._grid, content, self._converting)
        with writer:
            for col, row, values, shown in patches_of(str(unfinished), content, writer.progress):
                if content.masked:
                    values = border_value.look_up(self._content.bands[0].palette, values[0])[:3]
                else:
                    values = np.where(shown, values, np.array(border, content.dtype))
                writer.write(values, col, row, shown if content.masked else None)
        self._remarks += writer._remarks
        self.warnings += [each for each in writer.warnings if each not in self.warnings]

    def _keep_sample(self, piece: Patch) -> None:
        """The middles of a few pieces, ever further apart, to compare with the finished file."""
        self._writes += 1
        if len(self._samples) < _MOST_SAMPLES and self._writes & (self._writes - 1) == 0:
            top, left = (max(side - _SAMPLE_SIDE, 0) // 2 for side in piece.shown.shape)
            part = slice(top, top + _SAMPLE_SIDE), slice(left, left + _SAMPLE_SIDE)
            values = piece.values[(slice(None), *part)].astype(self._content.dtype)
            shown = piece.shown[part] | (not self._content.masked)
            self._samples.append(Patch(piece.col + left, piece.row + top, values, shown))

    def _check_space(self) -> None:
        grid, content = self._grid, self._content
        needed = grid.width * grid.height * content.pixel_bytes // (8 if content.bits == 1 else 1)
        shrinks = self._options.get("COMPRESS", "NONE").upper() != "NONE"
        shrinks = self._is_direct and (shrinks or "SPARSE_OK" in self._options)
        free = shutil.disk_usage(self.folder).free
        if needed > free and not shrinks:
            raise FileError(
                f"'{Path(self._path).name}' would have {grid.width:,} × {grid.height:,} pixels and "
                f"take {needed / 1e9:,.2f} GB, but the disk has {free / 1e9:,.2f} GB free. Make "
                "room, use larger pixels, or give the creation option COMPRESS=DEFLATE."
            )

    def _warn(self, remarks: Iterable[str]) -> None:
        named = (f"'{Path(self._path).name}': {remark}" for remark in remarks)
        self.warnings = list(dict.fromkeys([*self.warnings, *named]))

    def _refusal(self, fault: str) -> FileError:
        remedy = "Use .tif, for GeoTIFF."
        if self._driver in (formats.GEOTIFF, formats.COG):
            remedy = "Leave out the creation options." if self._options else "Use .img instead."
        return FileError(
            f"Cannot write '{Path(self._path).name}': the {self._driver} format {fault}. {remedy}"
        )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        problem = f"Cannot write '{Path(self._path).name}'"
        try:
            with gdal_errors(problem, _REMEDY), gdal_warnings() as remarks:
                yield
        except FileError:
            self._converting.check()  # GDAL reports a cancel as a failure.
            raise
        self._remarks += remarks


def _trial_values(content: Content, bits: int | None) -> tuple[Array, Array]:
    """A ramp over nearly all that the type holds, and a border along its left side."""
    dtype = np.dtype(content.dtype)
    low, high = -1234.567, 7654.321
    if palette := border_value.palette_of(content):
        low, high = 0, min(len(palette) - 1, 1)
    elif dtype.kind in "iu":
        # Formats keep the very ends for nodata, and real data seldom reaches them.
        limits, bits = np.iinfo(dtype), bits or content.bits
        low, high = 0.9 * limits.min, 0.9 * (2**bits if bits else limits.max)
    ramp = np.linspace(low, high, _TRIAL_SIDE).astype(dtype)
    values = np.tile(ramp[:, None], (len(content.bands), 1, _TRIAL_SIDE))
    shown = np.ones(values.shape[1:], dtype=bool)
    if content.masked or content.has_alpha or content.nodata is not None:
        shown[:, : _TRIAL_SIDE // 4] = False
        with np.errstate(over="ignore"):
            values[:, ~shown] = content.nodata or 0
    if content.has_alpha:
        values[-1] = shown * ramp[-1]
    return values, shown
