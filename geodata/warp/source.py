"""The image that is warped: its values with their validity, and how the output shows its border."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ...core.geometry import Array
from ...core.progress import Progress
from ...core.warp.windows import Window
from ..bands import Band, Content
from ..rasters import RasterLike
from .pixel_reader import PixelReader

_COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand, gdal.GCI_AlphaBand)


class Source:
    """`content` describes the output. Its border takes no valid value:

    - a nodata value or an alpha band is kept and marks the border too;
    - otherwise floats get NaN as nodata, and every other type a mask beside its bands.
    """

    def __init__(
        self, path: RasterLike, numbers: Sequence[int] | None = None, expand_palette: bool = False
    ) -> None:
        self._original = self._reader = PixelReader(path, numbers)
        self.window = self._reader.window
        stored, flags = self._reader.content, self._reader.mask_flags()
        plain = flags in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA)
        self._has_mask = not (plain or (flags & gdal.GMF_ALPHA and stored.has_alpha))
        self._colours: Array | None = None
        if expand_palette and stored.bands[0].palette:
            self._colours = _colour_table(stored)
            bands = tuple(Band(colour=colour) for colour in _COLOURS[: len(self._colours)])
            stored = Content(np.dtype(np.uint8), bands, metadata=stored.metadata)
        is_float = stored.dtype.kind == "f"
        marked = stored.nodata is not None or stored.has_alpha
        self.content = replace(
            stored,
            nodata=math.nan if is_float and not marked else stored.nodata,
            masked=not marked and (self._has_mask or not is_float),
        )

    @property
    def holds_classes(self) -> bool:
        """Whether its values are codes, between which nothing may be interpolated."""
        return any(band.palette or band.categories for band in self.content.bands)

    @property
    def needs_copy(self) -> bool:
        return self._reader.needs_copy

    @contextmanager
    def opened(self, in_tiles: bool, folder: str | None, progress: Progress) -> Iterator[None]:
        """Be ready to read, and close afterwards.

        `in_tiles` announces many windows. Then an awkward file is decoded into `folder` first.
        """
        copy = in_tiles and self.needs_copy
        scratch = tempfile.mkdtemp(prefix=".elastic-scratch-", dir=folder) if copy else None
        try:
            if scratch:
                self._reader = self._original.copy_to(os.path.join(scratch, "source"), progress)
            elif in_tiles:
                self._reader.hold()
            yield
        finally:
            self._reader.close()
            self._original.close()
            self._reader = self._original
            if scratch:
                shutil.rmtree(scratch, ignore_errors=True)

    def release(self) -> None:
        """Close its files in this thread, until it is next read."""
        self._reader.release()
        self._original.release()

    def read(self, window: Window, size: tuple[float, float]) -> tuple[Array, Array | None]:
        """(bands, rows, cols) values, and the (rows, cols) mask if there is one.

        `window` counts pixels of the image reduced to `size`. Beyond the image, its edge repeats.
        """
        inner = window.within(Window(0, 0, int(size[0]), int(size[1])))
        place: Sequence[float] = inner
        shape = None
        if size != self.window[2:]:
            start, length = np.reshape(inner, (2, 2)) * np.divide(self.window[2:], size)
            place = [*start.tolist(), *np.minimum(length, self.window[2:] - start).tolist()]
            shape = inner[2:]
        values = self._reader.values(place, shape)
        mask = self._original.mask(place, shape) if self._has_mask else None
        if self._colours is not None:
            values, mask = self._expanded(self._colours, values[0], mask)
        if inner == window:
            return values, mask
        rows, cols = inner.slices_in(window)
        margins = [(rows.start, window.height - rows.stop), (cols.start, window.width - cols.stop)]
        values = np.pad(values, [(0, 0), *margins], "edge")
        return values, None if mask is None else np.pad(mask, margins, "edge")

    def _expanded(self, colours: Array, codes: Array, mask: Array | None) -> tuple[Array, Array]:
        stored = self._original.content
        opacity = np.array([entry[3] for entry in stored.bands[0].palette])
        shown = (opacity > 0).take(codes, mode="clip") & (codes != stored.nodata)
        return colours.take(codes, axis=1, mode="clip"), shown if mask is None else shown & mask


def holds_data(values: Array, content: Content) -> Array | None:
    """Where (bands, ...) values are neither nodata nor transparent, in one layer or one a band.

    None if the content has no way of saying so.
    """
    valid = None
    if content.nodata is not None:
        colours = values[:-1] if content.has_alpha else values
        with np.errstate(over="ignore"):
            valid = colours != np.array(content.nodata).astype(values.dtype)
        if values.dtype.kind in "fc":
            valid &= ~np.isnan(colours)
    if content.has_alpha:
        opaque = values[-1:] > 0
        valid = opaque if valid is None else np.concatenate([valid & opaque, opaque])
    return valid


def _colour_table(content: Content) -> Array:
    """(3, entries), or (4, entries) if some entry is partly transparent."""
    table = np.array(content.bands[0].palette, dtype=np.uint8).T
    return table[: 3 if np.isin(table[3], (0, 255)).all() else 4].copy()
