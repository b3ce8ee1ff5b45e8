"""One band of a whole grid, kept in a temporary file between the passes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ..coordinates.grid import Grid
from .pair import strip_rows


class Plane:
    def __init__(self, file: IO[bytes], grid: Grid, dtype: Any) -> None:
        self._file, self.grid, self._dtype = file, grid, np.dtype(dtype)
        self._row_bytes = grid.width * self._dtype.itemsize

    def write(self, top: int, strip: Array) -> None:
        self._file.seek(top * self._row_bytes)
        self._file.write(np.ascontiguousarray(strip, self._dtype).data)

    def read(self, top: int, rows: int) -> Array:
        self._file.seek(top * self._row_bytes)
        stored = self._file.read(rows * self._row_bytes)
        return np.frombuffer(stored, self._dtype).reshape(-1, self.grid.width)

    def strips(self, progress: Progress = SILENT) -> Iterator[Array]:
        rows = strip_rows(self.grid.width)
        for top in range(0, self.grid.height, rows):
            progress.step(top / self.grid.height)
            yield self.read(top, rows)
