"""Colour ramps for rasters, with legends in round numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

_ROUND_SIZES = (8, 6, 5, 4, 3, 2, 1)


def round_range(low: float, high: float, steps: int) -> tuple[float, float]:
    """From about `low` to at most `high`, in `steps` of a round size between round values."""
    power = 10.0 ** math.floor(math.log10((high - low) / steps))
    step = next(
        size * power for size in _ROUND_SIZES if size * power * steps <= high - low or size == 1
    )
    start = math.floor(low / step) * step
    return start, start + steps * step


def style_ramp(
    layer: QgsRasterLayer,
    colours: Sequence[str],
    low: float,
    high: float,
    unit: str = "",
    words: Sequence[str] = (),
    clear: int | None = None,
) -> None:
    """Band 1 in `colours` that are evenly spread from `low` to `high`.

    `words` follow the values in the legend. The colour at the index `clear` is transparent.
    """
    items = []
    for index, level in enumerate(np.linspace(low, high, len(colours)).tolist()):
        colour = QColor(colours[index])
        colour.setAlpha(0 if index == clear else 255)
        number = np.format_float_positional(float(f"{level:.10g}") + 0.0, trim="-")
        label = " ".join(
            filter(None, [number.replace("-", "−"), unit, words[index] if words else ""])
        )
        items.append(QgsColorRampShader.ColorRampItem(level, colour, label))
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampItemList(items)
    legend = QgsColorRampLegendNodeSettings()
    legend.setUseContinuousLegend(False)  # That shows only the ends, and not their labels.
    ramp.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)
