"""What a fit writes: the warped image, σ, the transform, residuals, the report and the figures."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...core.accuracy.error_surface import ErrorSurface, error_surface, rough_surface
from ...core.errors import LimitError, PointsError
from ...core.geometry import lengths, rms
from ...core.progress import Progress
from ...core.support.text import rounded
from ...geodata.coordinates.grid import Grid
from ...geodata.points import ControlPoints, listed
from ...geodata.rasters import Raster
from ...geodata.registration import Registration
from ...geodata.registration.assessment import Assessment, assess, describe, expected_error
from ...geodata.transform_file import write_transform
from ...geodata.vectors.layers import lines_of
from ...geodata.warp.isolines import isolines
from ...geodata.warp.sigma import write_sigma
from ...report.html import Markup
from ...report.registration import write_registration_report
from ..run import Run
from .control_points import write_point_layer
from .findings import gather_findings, passes_through, point_errors
from .warping import write_warped


@dataclass(frozen=True, eq=False)
class Fitted:
    """A registration with its errors. `surface` is None where no output needed it."""

    assessment: Assessment
    surface: ErrorSurface | None
    image: Raster | None


def write_registration(
    run: Run,
    image: Raster,
    registration: Registration,
    progress: Progress,
    *,
    align_to: Grid | None = None,
    sections: Callable[[], Sequence[Markup]] = tuple,
    ranked: bool = True,
) -> Fitted:
    """Warp `image`, write the other outputs that are wanted, and record the figures.

    `sections` makes further sections for the report, once the image is warped. `ranked` is whether
    the report compares all models.
    """
    wants_sigma = run.has("sigma") or run.has("sigma_isolines")
    warping, mapping, finishing = progress.split(10, 6 * wants_sigma, 1 + 6 * run.has("report"))
    _say_fit(run, registration)
    grid = write_warped(run, image, registration, warping, align_to)
    surface = _surface(run, registration)
    if surface and wants_sigma:
        _write_sigma(run, registration, surface, grid, mapping)
    fitted = Fitted(assess(registration, finishing.quiet()), surface, image)
    _write_accuracy(run, fitted, finishing, sections, ranked)
    return fitted


def write_fit(
    run: Run, image: Raster | None, registration: Registration, progress: Progress
) -> Fitted:
    """The outputs that need no warp."""
    _say_fit(run, registration)
    fitted = Fitted(assess(registration, progress.quiet()), _surface(run, registration), image)
    _write_accuracy(run, fitted, progress)
    return fitted


def fitted_points(assessment: Assessment) -> ControlPoints:
    """With those that the model left out switched off, each with its reason."""
    return assessment.registration.job.points.switched_off(assessment.rejected)


def _surface(run: Run, registration: Registration) -> ErrorSurface | None:
    """None if it would take a fit of auto, and no output shows it."""
    is_shown = any(map(run.has, ("sigma", "sigma_isolines", "report")))
    if is_shown or registration.transform.model.has_sigma:
        return error_surface(registration.transform, run.progress.quiet())
    return None


def _expected_error(run: Run, assessment: Assessment, surface: ErrorSurface | None) -> float:
    registration, cv_rmse = assessment.registration, rms(assessment.held_out.fit)
    try:
        transform, progress = registration.transform, run.progress.quiet()
        known, factor = (surface, 1.0) if surface else rough_surface(transform, cv_rmse, progress)
    except (LimitError, PointsError) as error:  # Collocation may refuse what the model takes.
        run.warn(f"The expected error is unknown. {error}")
        return math.nan
    expected = factor * expected_error(registration, known)
    how = "RMS of σ over the image" if surface else "a quick estimate; SIGMA gives the full one"
    run.say(f"Expected error ({how}): {rounded(expected)} {registration.job.unit}")
    return expected


def _write_accuracy(
    run: Run,
    fitted: Fitted,
    progress: Progress,
    sections: Callable[[], Sequence[Markup]] = tuple,
    ranked: bool = True,
) -> None:
    assessment, surface = fitted.assessment, fitted.surface
    if path := run.output_path("transform"):
        write_transform(assessment.registration, path)
    if run.has("residuals"):
        _write_residuals(run, assessment)
    if surface and (path := run.output_path("report")):
        findings = gather_findings(assessment, surface, fitted.image, progress, ranked)
        write_registration_report(path, findings, sections())
    expected = _expected_error(run, assessment, surface)
    _say_errors(run, assessment)
    run.record(
        expected_error=expected,
        rmse=assessment.rmse[0],
        cv_rmse=assessment.cv_rmse[0],
        check_rmse=assessment.check_rmse[0],
    )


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


def _say_errors(run: Run, assessment: Assessment) -> None:
    job, model = assessment.registration.job, assessment.registration.transform.model
    unit = "source px" if job.source else "source units"
    is_exact = passes_through(model, assessment.rmse[0])
    by_design = " (this model passes through every point)" if is_exact else ""
    measures = (
        (f"Cross-validated RMSE ({assessment.method})", assessment.cv_rmse, ""),
        ("RMSE at the check points", assessment.check_rmse, ""),
        ("Residual RMSE", assessment.rmse, by_design),
    )
    for label, (ground, pixels), remark in measures:
        if math.isfinite(ground):
            run.say(f"{label}: {rounded(ground)} {job.unit}, {rounded(pixels)} {unit}{remark}")
    if not math.isfinite(assessment.cv_rmse[0]):
        run.warn("The model needs every point, so its accuracy cannot be tested. Add points.")


def _write_residuals(run: Run, assessment: Assessment) -> None:
    errors = point_errors(assessment, assessment.rejected)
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
    write_point_layer(run, "residuals", fitted_points(assessment), more)


def _write_sigma(
    run: Run, registration: Registration, surface: ErrorSurface, grid: Grid, progress: Progress
) -> None:
    with run.output_or_scratch("sigma", ".tif") as path:
        write_sigma(registration, surface, grid, path, progress)
        if run.has("sigma_isolines"):
            lines = (([level], points) for level, points in isolines(path))
            run.write_layer("sigma_isolines", lines_of({"sigma": float}, lines, grid.crs))
