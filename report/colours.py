"""Colour ramps and classes, shared by the reports, the layer styles and the dock."""

from __future__ import annotations

import numpy as np

from ..core.geometry import Array

INK, BLUE, ORANGE, RED, GREY = "#1d2733", "#1f6fb2", "#d98200", "#c62828", "#8a949f"

# Each keeps its order in grey print and for colour-blind readers.
ERROR = ("#f4f9d9", "#fbdc7f", "#f5a04c", "#df5a3a", "#a3214a", "#4f1152")
"""From a small error to a large one, for surfaces."""
ARROWS = ("#1f6fb2", "#1f9e89", "#e0a100", "#e4572e", "#a3124a")
"""The same for thin marks, which need a stronger first colour."""
DENSITY = ("#ffffff", "#bcd9ec", "#5b9fd0", "#1f5fa5", "#0c2350")
DIVERGING = ("#1d5a9e", "#86b6dc", "#f7f7f7", "#f0a176", "#b02a2a")
CHANGED = "#e5251f"
CHANGE_CLASSES = ("#e5251f", "#00b4ff", "#ffc400", "#d433ff", "#00d68f", "#2b3cff")
"""Stronger than any ground, since they lie on imagery."""


def channels(colour: str) -> list[int]:
    """Red, green and blue, from 0 to 255."""
    return list(bytes.fromhex(colour[1:]))


def ramp(colours: tuple[str, ...], shares: Array) -> Array:
    """(..., 4) RGBA bytes for shares from 0 to 1. NaN is transparent."""
    stops = np.array([channels(colour) for colour in colours], dtype=float)
    known = np.isfinite(shares)
    position = np.where(known, shares, 0) * (len(stops) - 1)
    mixed = [np.interp(position, range(len(stops)), channel) for channel in stops.T]
    return np.rint(np.stack([*mixed, 255 * known], axis=-1)).astype(np.uint8)


def colour_at(colours: tuple[str, ...], share: float) -> str:
    return "#" + ramp(colours, np.array(share))[:3].tobytes().hex()
