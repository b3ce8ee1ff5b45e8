"""Figures and tables about the control points."""

from __future__ import annotations

import numpy as np

from ..core.accuracy.coverage import coverage
from ..core.geometry import Array, Box, lengths
from ..core.support.text import round_step, rounded
from .colours import ARROWS, BLUE, GREY, INK, ORANGE, RED
from .findings import PointErrors, Source
from .html import Markup, join
from .page import Number, figure, paragraph, table

_LABELLED_POINTS = 5
_MOST_ROWS = 500
_MOST_ARROWS = 3000


def error_map(source: Source, points: PointErrors) -> Markup:
    errors, plot = points.unseen, source.plot()
    sizes = lengths(errors.ground)
    shown = (points.used | points.check) & np.isfinite(sizes)
    shown &= np.arange(len(shown)) % (1 + len(shown) // _MOST_ARROWS) == 0
    caption = "No point could be held out, so there are no errors to draw."
    if shown.any():
        reach = np.clip(0.7 / np.sqrt(shown.sum()), 0.02, 0.07) * source.domain.size
        typical = max(np.percentile(lengths(errors.pixels[shown]), 90), 1e-4 * reach)
        gain = round_step(reach / typical, 2)
        step = round_step(1.2 * max(np.percentile(sizes[shown], 90), 1e-3), len(ARROWS) - 1)
        ranks = np.minimum(sizes // step, len(ARROWS) - 1)
        for rank, colour in enumerate(ARROWS):
            chosen = shown & (ranks == rank)
            if chosen.any():
                plot.arrows(points.source[chosen], gain * errors.pixels[chosen], colour)
                plot.dots(points.source[chosen], colour)
                last = colour == ARROWS[-1]
                span = f"over {rank * step:g}" if last else f"{rank * step:g}–{(rank + 1) * step:g}"
                plot.key(colour, f"{span} {points.unit}")
        caption = (
            "Each arrow leads from a point to where a fit without that point puts it, at a scale "
            f"of {gain:g}:1. The largest errors carry their ids."
        )
    marks = (
        (points.check, INK, "black rings are check points"),
        (points.rejected, RED, "red rings are rejected points"),
    )
    legend = []
    for mask, colour, meaning in marks:
        if mask.any():
            plot.dots(points.source[mask], colour, 5.5, hollow=True)
            legend.append(meaning)
    plot.dots(points.source[~shown & ~points.used], GREY)
    largest = np.argsort(-np.where(shown, sizes, 0))[: min(_LABELLED_POINTS, shown.sum())]
    for index in {*largest, *np.flatnonzero(points.rejected)[: 4 * _LABELLED_POINTS]}:
        plot.text(points.source[index], points.ids[index][:20], (0, -8))
    rings = f" {', and '.join(legend).capitalize()}." if legend else ""
    return figure(plot.svg("Error at each point"), caption, rings)


def coverage_map(source: Source, used: Array) -> Markup:
    """`used` is the (N, 2) source positions of the points that the fit kept."""
    blocks, plot = coverage(used, source.domain), source.plot(size=(700, 360))
    gaps = source.gaps(blocks)
    for (row, column), count in np.ndenumerate(blocks.counts):
        block = Box(*blocks.corners[row, column], *blocks.corners[row + 1, column + 1])
        shade = (ORANGE, 0.45) if gaps[row, column] else (BLUE, min(0.06 * count, 0.45))
        plot.area(block.outline(), *shade)
    plot.segments(blocks.corners, "#fff", 1.5)
    plot.segments(blocks.corners.swapaxes(0, 1), "#fff", 1.5)
    plot.dots(used[:: 1 + len(used) // _MOST_ARROWS], INK, 1.6)
    for (row, column), count in np.ndenumerate(blocks.counts):
        plot.text(blocks.middles[row, column], str(count))
    advice = f"{gaps.sum()} of {gaps.size} blocks, in orange, have none: add points there."
    return figure(
        plot.svg("Points in each block"),
        "The number of points in each block. ",
        advice if gaps.any() else "Every block of the image has some.",
    )


def point_table(source: Source, points: PointErrors) -> Markup:
    unit, order, note = points.unit, np.arange(len(points.ids)), None
    held_out = np.where(points.used[:, None], points.held_out.ground, np.nan)
    errors = np.column_stack([lengths(points.residuals.ground), lengths(held_out)])
    pixels = lengths(points.unseen.pixels)
    if len(order) > _MOST_ROWS:
        order = np.sort(np.argsort(-np.nan_to_num(pixels))[:_MOST_ROWS])
        note = paragraph(
            f"These are the {_MOST_ROWS:,} points with the largest errors, out of "
            f"{len(points.ids):,}. The residuals layer holds them all."
        )
    positions = [_coordinates(points.source), _coordinates(points.target)]
    rows = [
        [
            points.ids[i],
            points.roles[i],
            *positions[0][i],
            *positions[1][i],
            *errors[i].tolist(),
            float(pixels[i]),
            points.notes[i],
        ]
        for i in order
    ]
    header = ["Id", "Role", *map(str.capitalize, source.axes), "X", "Y", f"Residual ({unit})"]
    header += [f"Held out ({unit})", f"Error ({source.unit})", "Note"]
    counted = points.used | points.check
    classes = ["flagged" if points.rejected[i] else None if counted[i] else "muted" for i in order]
    return join(note, table(header, rows, classes))


def largest_error(points: PointErrors) -> str:
    """A sentence on the worst point that counts."""
    sizes = np.where(points.used | points.check, lengths(points.unseen.ground), np.nan)
    if not np.isfinite(sizes).any():
        return ""
    worst = int(np.nanargmax(sizes))
    return f"The largest is {rounded(sizes[worst])} {points.unit}, at point {points.ids[worst]}."


def _coordinates(points: Array) -> list[list[Number]]:
    """With decimals enough for a hundred-thousandth of the points' extent."""
    step = round_step(Box.around(points).size, 2)
    decimals = int(np.clip(4 - np.floor(np.log10(step)), 1, 9))
    return [[Number(f"{value:.{decimals}f}") for value in point] for point in points.tolist()]
