"""Numbers as people read them, for logs, reports and the dock."""

from collections.abc import Sequence

import numpy as np


def rounded(value: float) -> str:
    """Three significant digits, at most four decimals, and no exponent. A dash for NaN."""
    if not np.isfinite(value):
        return "–"
    if abs(value) < 5e-5:
        return "0"
    decimals = int(np.clip(2 - np.floor(np.log10(abs(value))), 0, 4))
    return f"{value:,.{decimals}f}"


def two_digits(value: float) -> str:
    """All that an estimate of an error has."""
    if not 5e-5 <= value < np.inf:
        return rounded(value)
    value = float(f"{value:.2g}")
    return f"{value:,.{max(1 - int(np.floor(np.log10(value))), 0)}f}"


def round_step(span: float, count: int) -> float:
    """The step of 1, 2 or 5 times a power of ten that cuts `span` into at most `count` parts."""
    least = span / count if np.isfinite(span) and span > 0 else 1.0
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(step for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9)) * power)


def round_levels(low: float, high: float, count: int) -> np.ndarray:
    """Round values from `low` to `high`, about `count` of them, for ticks and contours."""
    step = round_step(high - low, count)
    multiples = np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)
    return np.array([float(f"{level:.12g}") + 0.0 for level in multiples * step])


def spans(numbers: Sequence[int]) -> str:
    """Sorted whole numbers with their runs joined: "1, 7–9, 12"."""
    runs = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(
        f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
    )
