"""The report that ranks registrations by the change that they leave."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.change.ranking import Ranked, Ranking
from ..core.geometry import Box
from .change import Context
from .colours import BLUE, GREY, INK, ORANGE
from .html import Markup, join
from .page import (
    Number,
    figure,
    paragraph,
    properties,
    section,
    table,
    verdict,
    warning_list,
    write_page,
)
from .plot import Plot

_BANDS_IN_A_TABLE = 10


def write_ranking_report(path: str, context: Context, ranking: Ranking) -> None:
    write_page(
        path,
        context.title,
        context.subtitle,
        verdict(ranking.headline, *context.notes),
        warning_list(context.warnings),
        _summary(ranking),
        section(
            "Reduction in each band",
            paragraph(f"Of the second eigenvalue, in percent against {ranking.models[0].label}."),
            _by_band(ranking, ranking.models[1:], lambda m: list(map(_percent, m.reductions))),
        ),
        section(
            "Second eigenvalue in each band",
            _by_band(ranking, ranking.models, lambda model: model.eigenvalues.tolist()),
        ),
        _discrepancies(ranking),
        section("Inputs and settings", properties(context.facts)),
    )


def _summary(ranking: Ranking) -> Markup:
    ranked = sorted(ranking.models, key=ranking.rank_of)
    rows = (
        (
            ranking.rank_of(model),
            model.label,
            Number(f"{_percent(model.mean_reduction)} ± {model.reduction_sigma:.1f}"),
            float(model.eigenvalues.mean()),
            Number(f"{model.correlation:.4f}"),
        )
        for model in ranked
    )
    header = ("Rank", "Model", "Reduction ± σ (%)", "Mean second eigenvalue", "Correlation")
    return section(
        "Ranking",
        paragraph(
            "The second eigenvalue of a band's two dates is its real change plus the false change "
            "that misregistration adds. The real change is the same for every model, so the one "
            "that leaves the least registers best (Wiemker et al. 1996). Negative is better."
        ),
        table(header, rows, _classes(ranking, ranked)),
        figure(_chart(ranked), "The mean reduction as a bar, and each band's as a dot."),
    )


def _chart(ranked: list[Ranked]) -> Markup:
    every = np.concatenate([model.reductions for model in ranked])
    # One wild model must not squash the differences between the good ones.
    low, high = min(every.min(), -1), np.clip(every.max(), 1, 100)
    room = 0.05 * (high - low)
    box = Box(low - room, 0.3, high + room, len(ranked) + 0.5)
    plot = Plot(box, "reduction (%)", "rank", (700, 44 * len(ranked) + 20), y_down=True)
    for place, model in enumerate(ranked, 1):
        mean = model.mean_reduction
        bar = Box(0, place - 0.15, mean, place + 0.25)
        plot.area(bar.outline(), ORANGE if mean > 0 else BLUE, 0.45)
        plot.dots(np.column_stack([model.reductions, np.full(len(model.axes), place + 0.05)]), INK)
        plot.text(np.array([box.centre[0], place - 0.15]), model.label, (0, -4))
    plot.line(np.array([[0, box.ymin], [0, box.ymax]]), GREY, 1)
    return plot.svg("Reduction of the second eigenvalue by model")


def _by_band(ranking: Ranking, models: list[Ranked], cells: Callable[[Ranked], list]) -> Markup:
    tables = []
    for first in range(0, len(ranking.band_names), _BANDS_IN_A_TABLE):
        part = slice(first, first + _BANDS_IN_A_TABLE)
        header = ["Model", *(f"Band {name}" for name in ranking.band_names[part])]
        rows = ([model.label, *cells(model)[part]] for model in models)
        tables.append(table(header, rows, _classes(ranking, models)))
    return join(tables)


def _discrepancies(ranking: Ranking) -> Markup:
    rows = [
        (model.label, *found.held_out, found.fitted.line_sigma, found.fitted.pixel_sigma)
        for model in ranking.models
        if (found := model.discrepancies)
    ]
    title = "Discrepancies at common points"
    if not rows:
        return section(
            title,
            paragraph(
                "The two dates share fewer than two points. Give a feature the same id on both "
                "to see how far apart each model puts it."
            ),
        )
    header = ("Model", "Line: mean", "Line: σ", "Pixel: mean", "Pixel: σ")
    return section(
        title,
        paragraph(
            f"Where the later registration puts each of {ranking.common_points} common points, "
            "minus where the earlier one puts it, in pixels of the later image (Nasu et al. 1984). "
            "Lines count along the track, and pixels along a scan line. Each point is held out of "
            "the fits, except in the last two columns, which are 0 for a model that interpolates."
        ),
        table(
            (*header, "Fitted line: σ", "Fitted pixel: σ"), rows, _classes(ranking, ranking.models)
        ),
    )


def _classes(ranking: Ranking, models: list[Ranked]) -> list[str | None]:
    return ["chosen" if model is ranking.best else None for model in models]


def _percent(value: float) -> Number:
    return Number(f"{value:+.1f}".replace("-", "−") if round(value, 1) else "0.0")
