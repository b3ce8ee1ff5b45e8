"""Registrations ranked by the change that they leave between two dates (Wiemker et al. 1996)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from ...core.change.ranking import Discrepancy, Ranking
from ...core.errors import OptionError, PointsError
from ...core.models.base import Model
from ...core.models.registry import MODEL_NAMES, model_class
from ...geodata.change.ranking import RawDate, Sampling, rank_registrations
from ...geodata.registration import Job
from ...geodata.vectors.layers import table_of
from ...report.change_ranking import write_ranking_report
from ..run import Run
from ..steps.control_points import of_date
from ..steps.dates import read_bands, report_context
from ..steps.fitting import read_dem, read_job, read_reference
from ..steps.warping import read_pixel_size

TITLE = "Rank registrations by the change they leave"


class Choice(NamedTuple):
    label: str
    model: str
    options: dict[str, Any]


WIEMKER = (
    Choice("polynomial (degree 2)", "polynomial", {"degree": 2}),
    Choice("akima", "akima", {}),
    Choice("tps", "tps", {}),
    Choice("radial", "radial", {}),
    Choice("multiquadric (no trend)", "multiquadric", {"trend": "none"}),
    Choice("multiquadric (quadratic trend)", "multiquadric", {"trend": "quadratic"}),
)
# Saved graphical models store positions in this list. It grows only at its end, with the registry.
CHOICES = (
    *WIEMKER,
    *(Choice(f"polynomial (degree {n})", "polynomial", {"degree": n}) for n in (1, 3, 5)),
    *(Choice(name, name, {}) for name in MODEL_NAMES if name not in {c.model for c in WIEMKER}),
)


def compare_registrations(run: Run) -> None:
    reference, bands = read_reference(run), read_bands(run)
    before = _read_date(run, "before", bands[0])
    after = _read_date(run, "after", bands[1], like=before.job)
    candidates = {choice.label: partial(_make_model, run, choice) for choice in _chosen(run)}
    sampling = Sampling(run.value("resampling"), read_pixel_size(run), reference, run.scratch)
    run.reserve_outputs()
    ranking = rank_registrations((before, after), candidates, sampling, run.progress)
    run.say(ranking.headline, *ranking.notes)
    for model in sorted(ranking.models, key=ranking.rank_of):
        run.say(f"{model.label}: {model.mean_reduction:+.1f} ± {model.reduction_sigma:.1f} %")
    run.warn(*ranking.warnings)
    kinds = _columns(ranking)
    run.write_layer("output", table_of(kinds, (map(row.get, kinds) for row in _rows(ranking))))
    if report := run.output_path("report"):
        facts = _facts(before.job, after.job)
        context = report_context(run, TITLE, facts, ranking.notes, ranking.warnings)
        write_ranking_report(report, context, ranking)
    run.record(best_model=ranking.best.label, best_reduction=ranking.best.mean_reduction)


def _chosen(run: Run) -> list[Choice]:
    """The baseline is always among them."""
    labels = [choice.label for choice in CHOICES]
    wanted = run.value("models") if run.has("models") else labels[: len(WIEMKER)]
    for label in set(wanted) - set(labels):
        raise OptionError(f"There is no model {label!r} to rank. Use: {'; '.join(labels)}.")
    return [choice for choice in CHOICES if choice.label in (labels[0], *wanted)]


def _read_date(run: Run, name: str, bands: tuple[int, ...], like: Job | None = None) -> RawDate:
    image = run.required_raster(name)
    try:
        job = read_job(run, image, f"_{name}", like)
    except (PointsError, OptionError) as error:
        raise type(error)(of_date(f"{name.upper()}: {error}", f"_{name}")) from None
    return RawDate(image, job, bands)


def _make_model(run: Run, choice: Choice, job: Job) -> Model:
    kind = model_class(choice.model)
    terrain = {"terrain": read_dem(run, job)} if kind.uses_terrain() else {}
    return kind(**choice.options, **terrain)


def _facts(before: Job, after: Job) -> list[tuple[str, str]]:
    scanner = before.scanner
    corrected = f"for {scanner.field_of_view:g}°" if scanner.needs_correction else "none"
    return [
        ("Control points", f"{len(before.observations)} before, {len(after.observations)} after"),
        ("Panorama correction", corrected),
    ]


def _columns(ranking: Ranking) -> dict[str, type]:
    """The baseline's row has every column but the note."""
    return {name: type(value) for name, value in next(_rows(ranking)).items()} | {"note": str}


def _rows(ranking: Ranking) -> Iterator[dict[str, Any]]:
    bands = [name.replace("/", "_") for name in ranking.band_names]
    for model in ranking.models:
        row = {
            "model": model.label,
            "rank": ranking.rank_of(model),
            "reduction_mean": model.mean_reduction,
            "reduction_sigma": model.reduction_sigma,
            "eigenvalue_mean": float(model.eigenvalues.mean()),
            "correlation": model.correlation,
            "pixels": ranking.pixels,
        }
        for prefix, values in (("eigenvalue", model.eigenvalues), ("reduction", model.reductions)):
            row.update(zip((f"{prefix}_{band}" for band in bands), values.tolist()))
        if model.discrepancies:
            row["common_points"] = ranking.common_points
            for prefix, found in zip(("", "fitted_"), model.discrepancies):
                row.update(zip((prefix + name for name in Discrepancy._fields), found))
        yield row
    for label, reason in ranking.failed.items():
        yield {"model": label, "note": reason}
