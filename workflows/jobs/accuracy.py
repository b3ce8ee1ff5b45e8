"""Which model suits the points, and which points the others contradict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.accuracy import blunders, comparison
from ...core.errors import PointsError
from ...core.models.registry import DEFAULT_MODEL
from ...core.support.text import rounded
from ...geodata.registration.assessment import assess
from ...geodata.vectors.layers import table_of
from ...report.blunders import write_blunder_report
from ...report.ranking import write_ranking_report
from ..run import Run
from ..steps.control_points import write_point_layer
from ..steps.findings import on_the_ground, point_errors, source_name, source_of
from ..steps.fitting import read_dem, read_job, read_model

_RANKING: dict[str, type] = {
    "rank": int,
    "model": str,
    "label": str,
    "cv_rmse": float,
    "rmse": float,
    "problem": str,
}


def compare_models(run: Run) -> None:
    image = run.raster("input")
    job = read_job(run, image)
    run.reserve_outputs()
    run.warn(*job.warnings)
    terrain = read_dem(run, job)
    candidates = comparison.compare_models(job.observations, run.progress, terrain=terrain)
    ranking = on_the_ground(candidates, job)
    if ranking[0].problem:
        raise PointsError(f"No model can be ranked. Even {ranking[0].label}: {ranking[0].problem}")
    rows = []
    for rank, (candidate, entry) in enumerate(zip(candidates, ranking), 1):
        figures = [entry.label, entry.cv_rmse, entry.rmse, entry.problem]
        rows.append([None if entry.problem else rank, candidate.model.name, *figures])
        run.say(f"{entry.label}: {entry.problem or f'{rounded(entry.cv_rmse)} {job.unit}'}")
    run.write_layer("output", table_of(_RANKING, rows))
    if path := run.output_path("report"):
        write_ranking_report(path, source_name(job, image), ranking, job.unit, job.warnings)
    run.record(best_model=ranking[0].label, cv_rmse=ranking[0].cv_rmse)


def find_blunders(run: Run) -> None:
    image = run.raster("input")
    job = read_job(run, image)
    model = read_model(run, DEFAULT_MODEL, job)
    run.reserve_outputs()
    run.warn(*job.warnings)
    searching, reporting = run.progress.split(1, run.has("report"))
    fitted = model.fit(job.observations, searching)
    found = blunders.find_blunders(
        job.observations, searching.quiet(), threshold=run.value("threshold"), fitted=fitted
    )
    points = job.points.switched_off(found.reasons)
    scores = np.full(len(points), np.nan)
    scores[job.observations.rows] = found.scores
    write_point_layer(run, "output", points, {"blunder": (float, scores.tolist())})
    run.say(*(f"Point {points.points[row].id}: {why}" for row, why in found.reasons.items()))
    run.say(f"Switched off {len(found.reasons)} of {len(job.observations):,} points.")
    run.warn(*filter(None, [found.doubt]))
    if path := run.output_path("report"):
        assessment = assess(replace(job, points=points).fit(model, reporting), reporting.quiet())
        errors = point_errors(assessment, found.reasons)
        write_blunder_report(path, source_of(job, image), errors, job.warnings, found.doubt)
    run.record(blunders=len(found.reasons))
