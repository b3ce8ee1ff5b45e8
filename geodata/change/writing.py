"""Optional raster outputs that are filled from the top down."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...core.geometry import Array
from ...core.progress import Progress
from ..coordinates.grid import Grid
from ..raster_output.writer import RasterWriter
from ..rasters.bands import Band, Content

_MOST_PENDING = 8  # Strips: about a row of tiles, which are flushed together.


def float_bands(names: Iterable[str]) -> Content:
    return Content(np.float32, tuple(map(Band, names)), np.nan)


class RowWriter:
    """A `RasterWriter` that takes consecutive strips. Without a `path`, it discards them.

    It writes in a thread of its own, so that the caller can read on. Leave a strip unchanged.
    """

    def __init__(self, path: str | None, grid: Grid, content: Content, progress: Progress) -> None:
        self._writer = (
            RasterWriter(path, grid, content, progress=progress.quiet()) if path else None
        )
        self._top = 0
        self._pending: deque[Future[None]] = deque()

    def __enter__(self) -> RowWriter:
        self._stack = ExitStack()
        if self._writer:
            self._stack.enter_context(self._writer)
            self._stack.callback(self._wait, 0)
            self._thread = self._stack.enter_context(ThreadPoolExecutor(1))
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def append(self, values: Array) -> None:
        """(bands, rows, cols), or (rows, cols) for one band."""
        if self._writer:
            self._pending.append(self._thread.submit(self._writer.write, values, row=self._top))
            self._wait(_MOST_PENDING)
        self._top += values.shape[-2]

    def _wait(self, left: int) -> None:
        while len(self._pending) > left:
            self._pending.popleft().result()
