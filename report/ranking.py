"""The models, ranked by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.support.text import rounded
from .colours import BLUE
from .findings import Ranked
from .html import Markup, join, tag
from .page import Number, paragraph, properties, section, table, verdict, warning_list, write_page

_EXPLANATION = (
    "The cross-validated RMSE is the error at points that the fit did not see, with every point "
    "counted, suspected blunders too. The residual RMSE flatters a flexible model, and is zero for "
    "one that passes through every point. Differences of a few percent are within chance."
)
_LONGEST_BAR = 3.0  # Times the best model's error.


def ranking_table(ranking: Sequence[Ranked], unit: str, chosen: str = "") -> Markup:
    ranked = [entry for entry in ranking if not entry.problem]
    best = max(ranked[0].cv_rmse, 1e-4) if ranked else 1.0
    rows = [
        [
            rank,
            entry.label,
            entry.cv_rmse,
            _bar(entry.cv_rmse / best),
            Number("0 by design") if entry.interpolates else entry.rmse,
        ]
        for rank, entry in enumerate(ranked, 1)
    ]
    header = ["Rank", "Model", f"Cross-validated RMSE ({unit})", "", f"Residual RMSE ({unit})"]
    classes = ["chosen" if entry.label == chosen else None for entry in ranked]
    left_out: dict[str, list[str]] = {}
    for entry in ranking:
        if entry.problem:
            left_out.setdefault(entry.problem, []).append(entry.label)
    return join(
        paragraph(_EXPLANATION),
        table(header, rows, classes),
        paragraph("Not ranked:") if left_out else None,
        properties((", ".join(labels), problem) for problem, labels in left_out.items()),
    )


def write_ranking_report(
    path: str, name: str, ranking: Sequence[Ranked], unit: str, warnings: Sequence[str]
) -> None:
    best = ranking[0]
    write_page(
        path,
        "Model comparison",
        name,
        verdict(
            f"{best.label} predicts these points best, to {rounded(best.cv_rmse)} {unit} (RMSE).",
            "The winner of a close contest is partly lucky, so its figure is a little optimistic. "
            "The figure of auto allows for the choice that it makes.",
        ),
        warning_list(warnings),
        section("Ranking", ranking_table(ranking, unit, best.label)),
    )


def _bar(ratio: float) -> Markup:
    length = 130 * min(ratio, _LONGEST_BAR) / _LONGEST_BAR
    return tag("svg", tag("rect", width=length, height=10, fill=BLUE), width=130, height=10)
