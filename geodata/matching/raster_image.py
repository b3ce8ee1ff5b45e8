"""Raster files, or windows of them, as the matcher reads them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

import numpy as np

from ...core.geometry import Array, Box
from ...core.matching.images import frame
from ...core.matching.overlap import common_box
from ...core.matching.pyramid import MOST_KEPT_PIXELS, Pyramid, block_means
from ...core.matching.refusals import check_size
from ...core.matching.windows import Pair
from ...core.progress import Progress
from ...core.warp.windows import Window
from ..rasters import Raster, RasterLike
from ..rasters.bands import holds_data
from ..rasters.examination import evenly
from ..warp.source import Source

Mask = Callable[[Window, int], Array]
"""For a window of the file's blocks of a given side: true where matching should not look."""

_MOST_BANDS = 8
_LARGEST_VALUE = 1e30


class RasterImage:
    """`grid` is that of the window, whose first pixel is the file's pixel `corner`.

    If it `is_drawing`, its nodata is the paper that lines are drawn on, and is read as a colour.
    """

    def __init__(
        self, path: RasterLike, window: Box | None = None, mask: Mask | None = None
    ) -> None:
        raster = Raster.of(path)
        whole = raster.grid
        box = whole.pixel_box if window is None else common_box(window, whole.pixel_box)
        self.corner = np.floor(box[:2])
        self.width, self.height = np.maximum(np.ceil(box[2:]) - self.corner, 0).astype(int).tolist()
        geotransform = list(whole.geotransform)
        geotransform[::3] = whole.to_map(self.corner).tolist()
        self.grid = replace(
            whole, width=self.width, height=self.height, geotransform=tuple(geotransform)
        )
        numbers = evenly(raster.examine().data_bands, _MOST_BANDS)
        self._source = Source(raster, numbers, expand_palette=True, without_fill=True)
        self._mask, self._is_whole = mask, window is None
        self.is_drawing = False
        self._has_overviews = self._source.has_overviews

    def opened(self, progress: Progress) -> AbstractContextManager[None]:
        """An image too large to keep is read many times, so a slow format is decoded once."""
        area = self.width * self.height
        often = area > max(MOST_KEPT_PIXELS, self._source.window.area / 4)
        copy = often and self._source.needs_copy and not self._has_overviews
        return self._source.opened(copy, None, progress)

    def pyramid(self, progress: Progress) -> Pyramid:
        """Without the frame or collar of a scan. In a window, straight lines are only roads."""
        return Pyramid(self, progress, frame if self._is_whole else None)

    def read(self, col: int, row: int, cols: int, rows: int, step: int) -> Array:
        block = step if self._has_overviews and not (self.corner % step).any() else 1
        rest = step // block
        left, top = (self.corner // block + rest * np.array([col, row])).astype(int).tolist()
        window = Window(left, top, cols * rest, rows * rest)
        size = self._source.window.width / block, self._source.window.height / block
        stored, mask = self._source.read(window, size)
        values, known = self._values(stored)
        if mask is not None:
            known &= mask
        if self.is_drawing:
            values, known = np.concatenate([values * known, known[None]]), np.ones_like(known)
        if self._mask is not None:
            known &= ~self._mask(window, block)
        if not known.all():
            values[:, ~known] = np.nan
        return block_means(values, rest)

    def _values(self, stored: Array) -> tuple[Array, Array]:
        """A pixel counts if any band has it: dark water is often 0, and so nodata, in one band."""
        content = self._source.content
        colours = stored[:-1] if content.has_alpha else stored
        with np.errstate(over="ignore"):
            values = (np.abs(colours) if np.iscomplexobj(colours) else colours).astype(np.float32)
        known = np.abs(values) < _LARGEST_VALUE
        if (declared := holds_data(stored, content)) is not None:
            known &= declared[: len(values)]
        if not known.all():
            values[~known] = 0
        return values, known.any(axis=0)


@contextmanager
def opened_pair(source: RasterImage, reference: RasterImage, progress: Progress) -> Iterator[Pair]:
    """The files are closed afterwards, and opened again if the pair is read later."""
    check_size(source, "input")
    check_size(reference, "reference")
    stages = progress.split(1, 1, 1, 1)
    with source.opened(stages[0]), reference.opened(stages[1]):
        pair = Pair(source.pyramid(stages[2]), reference.pyramid(stages[3]))
        if pair.reference.is_blank or pair.reference.is_threadbare:
            reference.is_drawing = True
            pair = pair._replace(reference=Pyramid(reference, progress.quiet()))
        yield pair
