"""The keywords that give two dates, and what a report says of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...geodata.change.pair import Date, Pair, Selection
from ...report.change import Context
from ..run import Run
from .warping import grid_text

_INPUTS = {
    "before": "Before",
    "after": "After",
    "mask": "Cloud mask",
    "sigma_before": "σ of the earlier image",
    "sigma_after": "σ of the later image",
}


def read_bands(run: Run) -> tuple[tuple[int, ...], tuple[int, ...]]:
    before = run.value("bands") or ()
    return before, run.value("bands_after") or before


def read_pair(run: Run) -> Pair:
    """Open the dates, say how they were brought together, and claim the outputs."""
    before, after = read_bands(run)
    for name in "before", "after":
        run.required_raster(name).on_map.examine(run.progress.quiet())
    pair = Pair(
        Date(run.required_raster("before"), before, run.raster("sigma_before")),
        Date(run.required_raster("after"), after, run.raster("sigma_after")),
        Selection(run.raster("mask"), bool(run.value("invert_mask")), run.value("sigma_limit")),
        run.value("resampling"),
    )
    run.reserve_outputs()
    run.say(*pair.notes)
    run.warn(*pair.warnings)
    return pair


def pair_context(
    run: Run,
    title: str,
    pair: Pair,
    warnings: Sequence[str],
    settings: Sequence[tuple[str, Any]] = (),
) -> Context:
    facts = [("Grid", grid_text(pair.grid)), *settings]
    return report_context(run, title, facts, pair.notes, [*pair.warnings, *warnings])


def report_context(
    run: Run,
    title: str,
    facts: Sequence[tuple[str, Any]],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> Context:
    files = [(label, each.name) for name, label in _INPUTS.items() if (each := run.raster(name))]
    return Context(title, f"{files[0][1]} and {files[1][1]}", [*files, *facts], notes, warnings)
