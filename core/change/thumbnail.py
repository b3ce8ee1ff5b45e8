"""Small copies of an image, or of a part of it, that passes by in strips."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Array


class Thumbnail:
    """Keeps every few pixels of the `rows` and `columns`, at most `side` each way.

    Of the strips it keeps the chosen `bands`, or else their mean.
    """

    def __init__(
        self, rows: range, columns: range, side: int = 1000, bands: Sequence[int] = ()
    ) -> None:
        step = math.ceil(max(len(rows), len(columns)) / side)
        self.rows, self._bands = rows[::step], list(bands)
        self._columns = slice(columns.start, columns.stop, step)
        self._pieces: list[Array] = []

    def add(self, top: int, values: Array, valid: Array) -> None:
        """The next strip that has any of the rows: (bands, rows, cols) `values`."""
        start, step = self.rows.start - top, self.rows.step
        rows = slice(start if start > 0 else start % step, max(self.rows.stop - top, 0), step)
        kept = values[:, rows, self._columns]
        kept = np.where(valid[rows, self._columns], kept[self._bands or slice(None)], np.nan)
        self._pieces.append(kept if self._bands else kept.mean(axis=0))

    @property
    def picture(self) -> Array:
        """(rows, cols), or (bands, rows, cols) with chosen bands. NaN where it is not valid."""
        return np.concatenate(self._pieces, axis=-2)
