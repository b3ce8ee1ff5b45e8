"""A small copy of an image that passes by in strips."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array

_LONGER_SIDE = 1000


class Thumbnail:
    """Keeps every few pixels of an image of `width` × `height`."""

    def __init__(self, width: int, height: int) -> None:
        self._step = math.ceil(max(width, height) / _LONGER_SIDE)
        self._pieces: list[Array] = []

    def add(self, top: int, values: Array, valid: Array) -> None:
        """The next strip: (bands, rows, cols) `values`, of which the mean is kept."""
        kept = np.s_[..., -top % self._step :: self._step, :: self._step]
        self._pieces.append(np.where(valid[kept], values[kept], np.nan).mean(axis=0))

    @property
    def picture(self) -> Array:
        """(rows, cols), NaN where the image is not valid."""
        return np.vstack(self._pieces)
