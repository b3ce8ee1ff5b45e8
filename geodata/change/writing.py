"""Optional raster outputs that are filled from the top down, and room for scratch files."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...core.geometry import Array
from ...core.progress import Progress
from ..bands import Band, Content
from ..grid import Grid
from ..raster_writer import RasterWriter


@contextmanager
def scratch_folder(parent: str | None) -> Iterator[str]:
    """On Windows a file that is still open cannot be removed, which must not hide a real error."""
    folder = tempfile.mkdtemp(dir=parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def float_bands(names: Iterable[str]) -> Content:
    return Content(np.float32, tuple(map(Band, names)), np.nan)


class RowWriter:
    """A `RasterWriter` that takes consecutive strips. Without a `path`, it discards them."""

    def __init__(self, path: str | None, grid: Grid, content: Content, progress: Progress) -> None:
        self._writer = (
            RasterWriter(path, grid, content, progress=progress.quiet()) if path else None
        )
        self._top = 0

    def __enter__(self) -> RowWriter:
        if self._writer:
            self._writer.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        if self._writer:
            self._writer.__exit__(*error)

    def append(self, values: Array) -> None:
        """(bands, rows, cols), or (rows, cols) for one band."""
        if self._writer:
            self._writer.write(values, row=self._top)
        self._top += values.shape[-2]
