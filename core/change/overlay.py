"""The yellow and blue overlay (Fortin et al. 1984): grey where two images agree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array

_CLIPPED_PERCENT = 1.0


class Stretch(NamedTuple):
    """The values that are shown as black and as white."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Array) -> Stretch:
        """From the bulk of the finite values, so that a few extremes do not darken the rest."""
        finite = values[np.isfinite(values)].astype(float)
        if not finite.size:
            return cls(0.0, 1.0)
        low, high = np.percentile(finite, [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT])
        if low == high:
            low, high = finite.min(), finite.max()
        return cls(float(low), float(high)) if high > low else cls(low - 1.0, low + 1.0)

    def to_bytes(self, values: Array) -> Array:
        scaled = (values.astype(float) - self.low) * (255 / (self.high - self.low))
        return np.rint(np.clip(np.nan_to_num(scaled), 0, 255)).astype(np.uint8)


def yellow_and_blue(
    yellow: Array,
    blue: Array,
    valid: Array | None = None,
    stretches: tuple[Stretch, Stretch] | None = None,
) -> Array:
    """(rows, cols, 4) bytes of red, green, blue and alpha, from two (rows, cols) grey images.

    A misplaced feature gets a yellow and a blue fringe. Pixels that are not `valid`, or are NaN in
    either image, are transparent. Each image is stretched over the pixels that both have, unless
    `stretches` are given.
    """
    shown = np.isfinite(yellow) & np.isfinite(blue)
    if valid is not None:
        shown &= valid
    first, second = stretches or (Stretch.of(yellow[shown]), Stretch.of(blue[shown]))
    red_and_green = first.to_bytes(yellow)
    channels = [
        red_and_green,
        red_and_green,
        second.to_bytes(blue),
        np.full_like(red_and_green, 255),
    ]
    return np.stack(channels, axis=-1) * shown[..., None]
