"""The pictures and charts of a change map."""

from __future__ import annotations

import numpy as np

from ..core.change.overlay import Stretch
from ..core.change.results import ChangeMap, CloseUp
from ..core.geometry import Array, Box
from ..core.support.text import round_levels, rounded
from .colours import BLUE, CHANGE_CLASSES, CHANGED, GREY, RED, channels
from .html import Markup, join, tag
from .page import Number, figure, gallery, paragraph, table
from .pictures import enlarged, picture
from .plot import Plot, padded_box

_SCORE_BINS = 60
_CLOSE_UP_SIDE = 260
_GUTTER = 6  # Pixels between the two dates of a close-up.
_OUTLINE = (255, 235, 0, 255)
_THRESHOLDS = 0.5, 3.0  # The range that is charted, in times the threshold that was used.


def change_figure(change: ChangeMap) -> Markup:
    grey = 50 + 0.75 * Stretch.of(change.backdrop).to_bytes(change.backdrop)
    pixels = np.dstack([grey, grey, grey, 255 * np.isfinite(change.preview)]).astype(np.uint8)
    for number, colour in enumerate(CHANGE_CLASSES if change.classes else [CHANGED], 1):
        pixels[change.preview == number, :3] = channels(colour)
    keys = [tag("div", swatch(each.number), change.class_label(each)) for each in change.classes]
    return figure(
        picture(enlarged(pixels), "Map of the change"),
        f"Changed pixels in {'colour' if keys else 'red'}, on the later date. Blank areas were not "
        "compared. Thin lines along roads and edges are usually misregistration, not change.",
        keys,
    )


def swatch(class_number: int) -> Markup:
    return tag("span", "■ ", style=f"color:{CHANGE_CLASSES[class_number - 1]}")


def close_up_gallery(change: ChangeMap) -> Markup:
    def caption(patch: CloseUp) -> Markup:
        x, y = (f"{value:.7g}" for value in patch.centre)
        kind = change.classes and [
            swatch(patch.class_number),
            change.classes[patch.class_number - 1].name,
        ]
        size = f"{change.size_text(patch.pixels)}, score {rounded(patch.score)}, at {x}, {y}"
        return join(tag("b", f"Patch {patch.number}: "), size, tag("div", kind))

    names = [change.compared.band_names[band] for band in change.shown_bands]
    shown = f"band {names[0]}"
    if len(set(names)) > 1:
        shown = f"bands {', '.join(names)} as red, green and blue"
    return join(
        paragraph(
            f"Before on the left and after on the right, in {shown}. Change is outlined in yellow."
        ),
        gallery(
            (
                figure(picture(_side_by_side(patch), f"Patch {patch.number}"), caption(patch))
                for patch in change.close_ups
            ),
            wide=True,
        ),
    )


def spectra_gallery(change: ChangeMap) -> Markup:
    """All on one scale. A single band has no spectrum to draw."""
    numbers = np.array([before for before, _ in change.compared.band_numbers], dtype=float)
    order = np.argsort(numbers)
    curves = [
        [np.column_stack([numbers, spectrum])[order] for spectrum in (each.before, each.after)]
        for each in change.classes
    ]
    box, figures = padded_box(np.reshape(curves, (-1, 2))), []
    for each, (before, after) in zip(change.classes, curves):
        plot = Plot(box, "band", "mean value", (210, 180))
        for curve, colour, label in (
            (before, GREY, "before"),
            (after, CHANGE_CLASSES[each.number - 1], "after"),
        ):
            plot.line(curve, colour, 2.2)
            plot.key(colour, label)
        chart = plot.svg(f"Mean spectra of class {each.number}")
        figures.append(figure(chart, swatch(each.number), f"{each.number}: {each.name}"))
    return gallery(figures)


def threshold_figures(change: ChangeMap) -> Markup:
    threshold, pixels = change.threshold, change.compared.pixels
    low, high = np.multiply(_THRESHOLDS, threshold or change.scores.quantile(0.9) or 1)

    def above(levels: Array) -> Array:
        return np.maximum(pixels - change.scores.below(levels), 0)

    levels = np.linspace(low, high, 200)
    shares = 100 * above(levels) / pixels
    top = 1.05 * shares.max() or 1.0
    plot = Plot(Box(low, 0, high, top), "threshold", "changed (%)", (700, 180))
    plot.line(np.column_stack([levels, shares]), BLUE, 2.2)
    plot.line(np.array([[threshold, 0], [threshold, top]]), RED, dashed=True)
    plot.key(RED, f"the threshold of {rounded(threshold)}")
    steps = np.unique([*round_levels(low, high, 8), threshold])
    rows = [
        (Number(f"{level:.3g}"), Number(change.size_text(count)), 100 * count / pixels)
        for level, count in zip(steps.tolist(), above(steps).tolist())
    ]
    return join(
        figure(
            plot.svg("Changed share against the threshold"),
            "The share of the compared pixels that each threshold would mark, with patches of any "
            "size. Where the curve is steep, the area is as much a choice as a measurement.",
        ),
        table(
            ("Threshold", "Changed area", "Share (%)"),
            rows,
            ["chosen" if level == threshold else None for level in steps],
        ),
        figure(_score_chart(change), "Pixels by score, on a logarithmic scale."),
    )


def _side_by_side(patch: CloseUp) -> Array:
    changed = enlarged(patch.changed, _CLOSE_UP_SIDE)
    padded = np.pad(changed, 1)
    near = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
    dates = []
    for shades in patch.before, patch.after:
        pixels = 255 * np.dstack([*np.nan_to_num(shades), np.isfinite(shades[0])])
        dates.append(enlarged(pixels, _CLOSE_UP_SIDE))
        dates[-1][near & ~changed] = _OUTLINE
    return np.hstack([dates[0], np.zeros((len(changed), _GUTTER, 4)), dates[1]])


def _score_chart(change: ChangeMap) -> Markup:
    threshold = change.threshold
    end = max(min(change.scores.quantile(0.9995), 5 * threshold or np.inf), 1.2 * threshold) or 1.0
    edges = np.linspace(0, end, _SCORE_BINS + 1)
    heights = np.log10(1 + np.diff(change.scores.below(edges)))
    top = 1.05 * max(heights.max(), 1)
    plot = Plot(Box(0, 0, end, top), "score", "pixels, as a power of 10", (700, 180))
    x, y = edges.repeat(2), np.pad(heights.repeat(2), 1)
    plot.area(np.column_stack([np.minimum(x, threshold), y]), BLUE, 0.55)
    plot.area(np.column_stack([np.maximum(x, threshold), y]), RED, 0.55)
    plot.key(BLUE, "unchanged")
    plot.key(RED, f"above the threshold of {rounded(threshold)}")
    return plot.svg("Histogram of the score")
