"""All models, ranked on the user's points."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
)

from ...core.accuracy.comparison import compare_models
from ...core.errors import PointsError
from ...core.text import rounded
from ...report.ranking import write_ranking_report
from ..base import REPORT, Algorithm
from ..findings import on_the_ground, source_name
from ..job_inputs import INPUT, add_points_and_optional_image, read_job
from ..model_inputs import add_crs_parameters, add_scanner_parameters, read_dem
from ..plain_layers import write_table
from ..reading_options import add_reading_options
from ..registration_outputs import CV_RMSE
from ..run import Run

OUTPUT, BEST_MODEL = "OUTPUT", "BEST_MODEL"
_FIELDS: dict[str, type] = {
    "rank": int,
    "model": str,
    "label": str,
    "cv_rmse": float,
    "rmse": float,
    "problem": str,
}


class CompareModels(Algorithm):
    algorithm_id = "compare_models"
    title = "Compare models"
    group_id = "accuracy"
    keywords = ("cross-validation", "rmse", "ranking")
    summary = (
        "Fits every model to your control points and ranks them by their error at points that "
        "they did not see, in ground metres. Polynomials of each degree are ranked apart.\n\n"
        "A model that these points cannot support is listed last, with the reason."
    )

    def define(self) -> None:
        add_points_and_optional_image(self)
        add_scanner_parameters(self, dem=True, samples=True)
        add_crs_parameters(self, output=False)
        self.add(
            QgsProcessingParameterFeatureSink(
                OUTPUT, "Ranking", QgsProcessing.SourceType.TypeVector
            ),
            "A table with each model's cross-validated and residual RMSE, best first.",
        )
        self.add_report_output("The ranking, with a verdict.")
        self.addOutput(QgsProcessingOutputString(BEST_MODEL, "Best model"))
        self.add_number_output(CV_RMSE, "Its cross-validated RMSE (m)")
        add_reading_options(self)

    def execute(self, run: Run) -> dict[str, Any]:
        image = run.raster(INPUT)
        job = read_job(run, image)
        run.reserve_outputs()
        run.warn(*job.warnings)
        terrain = read_dem(run, job)
        candidates = compare_models(job.observations, run.progress, terrain=terrain)
        ranking = on_the_ground(candidates, job)
        if ranking[0].problem:
            raise PointsError(
                f"No model can be ranked. Even {ranking[0].label}: {ranking[0].problem}"
            )
        rows = []
        for rank, (candidate, entry) in enumerate(zip(candidates, ranking), 1):
            figures = [entry.label, entry.cv_rmse, entry.rmse, entry.problem]
            rows.append([None if entry.problem else rank, candidate.model.name, *figures])
            run.say(f"{entry.label}: {entry.problem or f'{rounded(entry.cv_rmse)} {job.unit}'}")
        write_table(run, OUTPUT, _FIELDS, rows)
        if path := run.output_path(REPORT):
            write_ranking_report(path, source_name(job, image), ranking, job.unit, job.warnings)
        return {BEST_MODEL: ranking[0].label, CV_RMSE: ranking[0].cv_rmse}
