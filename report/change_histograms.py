"""The two-dimensional histograms of two dates, band by band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.change.pca import BandAxes
from ..core.change.results import Compared
from ..core.geometry import Array, Box
from ..core.support.text import rounded
from .colours import DENSITY, ORANGE, RED, ramp
from .html import Markup, join
from .page import figure, gallery, paragraph, section
from .plot import Plot

_BINS = 96
_SIDE = 210
_CLIPPED_PERCENT = 0.05


def histogram_section(compared: Compared, axes: Sequence[BandAxes]) -> Markup:
    sample = compared.survey.sample
    counted = "all compared pixels"
    if sample.shape[1] < compared.pixels:
        counted = f"a random sample of {sample.shape[1]:,} pixels"
    figures = (
        figure(_histogram(before, after, band, name), _caption(band, name))
        for before, after, band, name in zip(*np.split(sample, 2), axes, compared.band_names)
    )
    return section(
        "Two-dimensional histograms",
        paragraph(
            f"Each band's later value against its earlier one, for {counted}. Darker is more "
            "frequent, on a logarithmic scale. Unchanged, well registered ground forms a narrow "
            "ridge along the first principal axis. Change and misregistration spread it along the "
            "second."
        ),
        gallery(figures),
    )


def _histogram(before: Array, after: Array, band: BandAxes, name: str) -> Markup:
    x, y = _edges(before, after)
    counts = np.histogram2d(after, before, [y, x])[0]
    plot = Plot(Box(x[0], y[0], x[-1], y[-1]), "before", "after", (_SIDE, _SIDE))
    plot.image(ramp(DENSITY, np.log1p(counts) / np.log1p(max(counts.max(), 1))), smooth=False)
    if band.comparable:
        centre, reach = np.array([band.mean_before, band.mean_after]), 2 * plot.box.size
        for turn, colour, label in ((0, RED, "first axis"), (np.pi / 2, ORANGE, "second axis")):
            direction = reach * np.array([np.cos(band.angle + turn), np.sin(band.angle + turn)])
            plot.line(np.array([centre - direction, centre + direction]), colour, 1.3, bool(turn))
            plot.key(colour, label)
    return plot.svg(f"Two-dimensional histogram of band {name}")


def _edges(before: Array, after: Array) -> tuple[Array, Array]:
    """Bins over equal spans, which keep the axes square, unless that would squash one date."""
    limits = [np.percentile(v, [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT]) for v in (before, after)]
    spans = [float(high - low) for low, high in limits]
    if min(spans) > max(spans) / 4:
        spans = [max(spans)] * 2
    x, y = (_bins(*each) for each in zip((before, after), limits, spans))
    return x, y


def _bins(values: Array, limits: Array, span: float) -> Array:
    span = 1.1 * span or max(0.01 * abs(limits[0]), 4.0)
    start = limits.mean() - span / 2
    if (values != np.rint(values)).any():
        return np.linspace(start, start + span, _BINS + 1)
    # Bins that cut across whole numbers would draw stripes.
    step = np.ceil(span / _BINS)
    return np.floor(start) - 0.5 + step * np.arange(np.ceil(span / step) + 2)


def _caption(band: BandAxes, name: str) -> Markup:
    if not band.comparable:
        return join(f"Band {name} is constant on one date or both.")
    return join(
        f"Band {name}: correlation {band.correlation:.3f}, "
        f"second eigenvalue {rounded(band.second_eigenvalue)}."
    )
