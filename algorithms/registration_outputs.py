"""What a fit can write: the warped image, the transform, residuals, σ, the report and numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ..core.accuracy.error_surface import ErrorSurface, error_surface
from ..core.geometry import lengths
from ..core.progress import Progress
from ..core.text import rounded
from ..geodata.assessment import Assessment, assess, describe
from ..geodata.grid import Grid
from ..geodata.points import OFF, listed
from ..geodata.rasters import Raster
from ..geodata.registration import Registration
from ..geodata.transform_file import write_transform
from ..geodata.warp.sigma import sigma_isolines, write_sigma
from ..report.html import Markup
from ..report.registration import write_registration_report
from .base import REPORT, Algorithm
from .findings import gather_findings, passes_through, point_errors
from .plain_layers import write_lines
from .point_layer import write_point_layer
from .raster_output import write_warped
from .run import Run
from .styles import style_isolines, style_residuals, style_sigma
from .transform_input import FILE_FILTER, TRANSFORM

RESIDUALS, SIGMA, SIGMA_ISOLINES = "RESIDUALS", "SIGMA", "SIGMA_ISOLINES"
RMSE, CV_RMSE, CHECK_RMSE = "RMSE", "CV_RMSE", "CHECK_RMSE"


def add_fit_outputs(algorithm: Algorithm, transform_required: bool = False) -> None:
    """The outputs that need no image."""
    algorithm.add(
        QgsProcessingParameterFileDestination(
            TRANSFORM, "Transform", FILE_FILTER, None, not transform_required, transform_required
        ),
        "The fitted transform as a JSON file, to apply to other rasters and to vector layers.",
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink(
            RESIDUALS, "Residuals", QgsProcessing.SourceType.TypeVectorPoint, None, True, False
        ),
        "The points with their residuals and cross-validated errors, in ground metres and in "
        "source pixels. The layer loads as arrows.",
    )
    algorithm.add_report_output("A verdict, maps of the errors and of σ, and the model ranking.")
    algorithm.add_number_output(RMSE, "Residual RMSE (m)")
    algorithm.add_number_output(CV_RMSE, "Cross-validated RMSE (m)")
    algorithm.add_number_output(CHECK_RMSE, "RMSE at check points (m)")


def add_registration_outputs(algorithm: Algorithm) -> None:
    """Everything that `write_registration` writes besides the warped image."""
    algorithm.add(
        QgsProcessingParameterRasterDestination(SIGMA, "Expected error (σ)", None, True, False),
        "The expected RMS error of each output pixel's position, in ground metres. For a model "
        "without a σ of its own, it is found by comparison with auto.",
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink(
            SIGMA_ISOLINES,
            "Isolines of σ",
            QgsProcessing.SourceType.TypeVectorLine,
            None,
            True,
            False,
        ),
        "Lines of equal σ, at round values in ground metres.",
    )
    add_fit_outputs(algorithm)


def write_registration(
    run: Run,
    image: Raster,
    registration: Registration,
    progress: Progress,
    *,
    align_to: Grid | None = None,
    sections: Callable[[], Sequence[Markup]] = tuple,
    ranked: bool = True,
) -> dict[str, float]:
    """Warp `image`, write the other outputs that are wanted, and return the numbers.

    `sections` makes further sections for the report, once the image is warped. `ranked` is whether
    the report compares all models.
    """
    wants_sigma = run.has(SIGMA) or run.has(SIGMA_ISOLINES)
    warping, mapping, finishing = progress.split(10, 6 * wants_sigma, 1 + 6 * run.has(REPORT))
    _say_fit(run, registration)
    grid = write_warped(run, image, registration, warping, align_to)
    sigma = cache(lambda: error_surface(registration.transform, progress.quiet()))
    if wants_sigma:
        _write_sigma(run, registration, sigma(), grid, mapping)
    assessment = assess(registration, finishing.quiet())
    return _write_accuracy(run, image, assessment, sigma, finishing, sections, ranked)


def write_fit(
    run: Run, image: Raster | None, registration: Registration, progress: Progress
) -> dict[str, float]:
    _say_fit(run, registration)
    surface = partial(error_surface, registration.transform, progress.quiet())
    return _write_accuracy(run, image, assess(registration, progress.quiet()), surface, progress)


def _say_fit(run: Run, registration: Registration) -> None:
    transform, points = registration.transform, registration.job.points.points
    run.say(f"Fitted {transform.model.label} to {len(transform.observations):,} points.")
    run.say(
        *(f"{fact.label}: {describe(fact, registration)}" for fact in transform.mapping.facts())
    )
    run.warn(*registration.warnings)
    rejected = [points[row].id for row in sorted(transform.mapping.rejected())]
    if rejected and any(point.score is None for point in points):  # Nobody picked tie points.
        run.warn(
            f"Left out as blunders: ids {listed(rejected)}. "
            "Correct them, or give them the role pin if they are right."
        )


def _write_accuracy(
    run: Run,
    image: Raster | None,
    assessment: Assessment,
    surface: Callable[[], ErrorSurface],
    progress: Progress,
    sections: Callable[[], Sequence[Markup]] = tuple,
    ranked: bool = True,
) -> dict[str, float]:
    if path := run.output_path(TRANSFORM):
        write_transform(assessment.registration, path)
    if run.has(RESIDUALS):
        _write_residuals(run, assessment)
    if path := run.output_path(REPORT):
        findings = gather_findings(assessment, surface(), image, progress, ranked)
        write_registration_report(path, findings, sections())
    _say_errors(run, assessment)
    return {
        RMSE: assessment.rmse[0],
        CV_RMSE: assessment.cv_rmse[0],
        CHECK_RMSE: assessment.check_rmse[0],
    }


def _say_errors(run: Run, assessment: Assessment) -> None:
    job, model = assessment.registration.job, assessment.registration.transform.model
    unit = "source px" if job.source else "source units"
    is_exact = passes_through(model, assessment.rmse[0])
    by_design = " (this model passes through every point)" if is_exact else ""
    measures = (
        (f"Expected error ({assessment.method} RMSE)", assessment.cv_rmse, ""),
        ("RMSE at the check points", assessment.check_rmse, ""),
        ("Residual RMSE", assessment.rmse, by_design),
    )
    for label, (ground, pixels), remark in measures:
        if math.isfinite(ground):
            run.say(f"{label}: {rounded(ground)} {job.unit}, {rounded(pixels)} {unit}{remark}")
    if not math.isfinite(assessment.cv_rmse[0]):
        run.warn("The model needs every point, so its accuracy cannot be tested. Add points.")


def _write_residuals(run: Run, assessment: Assessment) -> None:
    job, errors = assessment.registration.job, point_errors(assessment, assessment.rejected)
    points = job.points.with_points(
        point._replace(role=OFF, reason=note) if rejected else point
        for point, note, rejected in zip(job.points, errors.notes, errors.rejected)
    )
    unseen = errors.unseen
    columns = {
        "dx": unseen.ground[:, 0],
        "dy": unseen.ground[:, 1],
        "error": lengths(unseen.ground),
        "error_px": lengths(unseen.pixels),
        "residual": lengths(errors.residuals.ground),
        "resid_px": lengths(errors.residuals.pixels),
    }
    more = {name: (float, values.tolist()) for name, values in columns.items()}
    write_point_layer(run, RESIDUALS, points, more)
    run.style(RESIDUALS, partial(style_residuals, unit=job.unit))


def _write_sigma(
    run: Run, registration: Registration, surface: ErrorSurface, grid: Grid, progress: Progress
) -> None:
    with run.output_or_scratch(SIGMA, ".tif") as path:
        write_sigma(registration, surface, grid, path, progress)
        if run.has(SIGMA_ISOLINES):
            lines = (([level], points) for level, points in sigma_isolines(path))
            write_lines(run, SIGMA_ISOLINES, {"sigma": float}, lines, grid.crs)
    run.style(SIGMA, style_sigma)
    run.style(SIGMA_ISOLINES, style_isolines)
