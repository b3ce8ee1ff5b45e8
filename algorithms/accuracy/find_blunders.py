"""Switch off the control points that the others contradict."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink, QgsProcessingParameterNumber

from ...core.accuracy.blunders import DEFAULT_THRESHOLD, find_blunders
from ...core.models.registry import DEFAULT_MODEL
from ...geodata.assessment import assess
from ...geodata.points import OFF
from ...report.blunders import write_blunder_report
from ..base import REPORT, Algorithm
from ..findings import point_errors, source_of
from ..job_inputs import INPUT, add_points_and_optional_image, read_job
from ..model_inputs import add_crs_parameters, add_scanner_parameters, read_model
from ..point_layer import write_point_layer
from ..reading_options import add_reading_options
from ..run import Run

OUTPUT, THRESHOLD, BLUNDERS = "OUTPUT", "THRESHOLD", "BLUNDERS"


class FindBlunders(Algorithm):
    algorithm_id = "find_blunders"
    title = "Find blunders"
    group_id = "accuracy"
    keywords = ("outliers", "gcp", "errors", "filter")
    summary = (
        "Tests each control point against where the others predict it, and against the trend of "
        "its neighbours. A point that fails gets the role off and the reason.\n\n"
        "No point is deleted, and a point with the role pin is never switched off."
    )

    def define(self) -> None:
        add_points_and_optional_image(self)
        self.add(
            QgsProcessingParameterNumber(
                THRESHOLD,
                "Threshold",
                QgsProcessingParameterNumber.Type.Double,
                defaultValue=DEFAULT_THRESHOLD,
                minValue=1.5,
                maxValue=20,
            ),
            "How many times the error that is usual around it a point may have. A lower value "
            "finds smaller blunders, and switches off more good points.",
        )
        add_scanner_parameters(self, dem=True, samples=True)
        add_crs_parameters(self, output=False)
        self.add(
            QgsProcessingParameterFeatureSink(
                OUTPUT, "Checked points", QgsProcessing.SourceType.TypeVectorPoint
            ),
            "All the points, ready for any registration. The field blunder holds each one's error "
            "as a multiple of the usual one.",
        )
        self.add_report_output("The suspects, on a map and in a table.")
        self.add_number_output(BLUNDERS, "Number of points switched off")
        add_reading_options(self)

    def execute(self, run: Run) -> dict[str, Any]:
        image = run.raster(INPUT)
        job = read_job(run, image)
        model = read_model(run, DEFAULT_MODEL, job)
        run.reserve_outputs()
        run.warn(*job.warnings)
        searching, reporting = run.progress.split(1, run.has(REPORT))
        fitted = model.fit(job.observations, searching)
        threshold = run.read("Double", THRESHOLD)
        found = find_blunders(
            job.observations, searching.quiet(), threshold=threshold, fitted=fitted
        )
        points = job.points.with_points(
            point._replace(role=OFF, reason=found.reasons[row]) if row in found.reasons else point
            for row, point in enumerate(job.points)
        )
        scores = np.full(len(points), np.nan)
        scores[job.observations.rows] = found.scores
        write_point_layer(run, OUTPUT, points, {"blunder": (float, scores.tolist())})
        run.say(*(f"Point {points.points[row].id}: {why}" for row, why in found.reasons.items()))
        run.say(f"Switched off {len(found.reasons)} of {len(job.observations):,} points.")
        if path := run.output_path(REPORT):
            assessment = assess(
                replace(job, points=points).fit(model, reporting), reporting.quiet()
            )
            errors = point_errors(assessment, found.reasons)
            write_blunder_report(path, source_of(job, image), errors, job.warnings)
        return {BLUNDERS: len(found.reasons)}
