"""What a fit writes: the warped image, σ, the transform, residuals, the report and the figures."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...core.accuracy import few_points
from ...core.accuracy.error_surface import (
    BorrowedSurface,
    ErrorSurface,
    error_surface,
    has_rough_surface,
    rough_surface,
)
from ...core.errors import LimitError, PointsError
from ...core.geometry import lengths, rms
from ...core.models.registry import DEFAULT_MODEL
from ...core.progress import Progress
from ...core.support.text import rounded
from ...geodata.coordinates.grid import Grid
from ...geodata.points import ControlPoints, listed
from ...geodata.rasters import Raster
from ...geodata.registration import Registration
from ...geodata.registration.assessment import (
    Assessment,
    Inside,
    assess,
    describe,
    expected_error,
    ground_pixel_size,
)
from ...geodata.registration.footprint import footprint_layer, outline_shape
from ...geodata.registration.suspects import Suspects, find_suspects
from ...geodata.transform_file import write_transform
from ...geodata.vectors.layers import Feature, lines_of
from ...geodata.warp.isolines import isolines
from ...geodata.warp.neatline import Neatline
from ...geodata.warp.sigma import write_sigma
from ...report.html import Markup
from ...report.registration import headline, write_registration_report
from ..run import Run
from .control_points import write_point_layer
from .findings import gather_findings, passes_through, point_errors
from .warping import write_warped

_OUTLINE_STEPS = 200  # On each side of the image: enough to follow a scanner strip's edge.
_OUTPUTS_WITH_SIGMA = ("sigma", "sigma_isolines", "report", "footprint")
# Points. On real sets this small, the quick estimate is up to half off, and beyond them a third.
_TOO_FEW_TO_ESTIMATE = 30


@dataclass(frozen=True, eq=False)
class Fitted:
    """A registration with its errors.

    Where the `surface` is dear and no output shows it, there is a quick `estimate` in its place: a
    rough surface and a factor for it, or the reason why there is none.
    """

    assessment: Assessment
    surface: ErrorSurface | None
    image: Raster | None
    neatline: Neatline | None = None
    estimate: tuple[ErrorSurface, float] | str = ""

    @property
    def inside(self) -> Inside | None:
        neatline, forward = self.neatline, self.assessment.registration.forward
        return None if neatline is None else lambda source: neatline.contains(forward(source))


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
    grid, neatline = write_warped(run, image, registration, warping, align_to)
    fitted = replace(_assessed(run, image, registration, finishing.quiet()), neatline=neatline)
    if fitted.surface and wants_sigma:
        _write_sigma(run, fitted, fitted.surface, grid, mapping)
    _write_accuracy(run, fitted, finishing, sections, ranked)
    if run.has("footprint"):
        _write_footprint(run, fitted, image, grid)
    return fitted


def write_fit(
    run: Run, image: Raster | None, registration: Registration, progress: Progress
) -> Fitted:
    """The outputs that need no warp."""
    _say_fit(run, registration)
    fitted = _assessed(run, image, registration, progress.quiet())
    _write_accuracy(run, fitted, progress)
    return fitted


def fitted_points(assessment: Assessment) -> ControlPoints:
    """With those that the model left out switched off, each with its reason."""
    return assessment.registration.job.points.switched_off(assessment.rejected)


def _assessed(
    run: Run, image: Raster | None, registration: Registration, progress: Progress
) -> Fitted:
    """The σ of a model that has none takes a fit of auto, which can take longer than the warp."""
    assessment, transform = assess(registration, progress), registration.transform
    if transform.model.has_sigma or any(map(run.has, _OUTPUTS_WITH_SIGMA)):
        return Fitted(assessment, error_surface(transform, progress), image)
    try:
        if len(transform.observations) <= _TOO_FEW_TO_ESTIMATE or not has_rough_surface(transform):
            return Fitted(assessment, error_surface(transform, progress), image)
        estimate = rough_surface(transform, rms(assessment.held_out.fit), progress)
        return Fitted(assessment, None, image, estimate=estimate)
    except (LimitError, PointsError) as error:  # Collocation may refuse what the model takes.
        return Fitted(assessment, None, image, estimate=str(error))


def _expected_error(run: Run, fitted: Fitted) -> float:
    registration, surface = fitted.assessment.registration, fitted.surface
    estimate = (surface, 1.0) if surface else fitted.estimate
    if isinstance(estimate, str):
        run.warn(f"The expected error is unknown. {estimate}")
        return math.nan
    known, factor = estimate
    expected, job = factor * expected_error(registration, known, fitted.inside), registration.job
    if not math.isfinite(expected):
        run.warn("The expected error is unknown, since nothing of the image is in the output.")
        return expected
    pixel = ground_pixel_size(registration)
    run.say(headline(expected, job.unit, pixel, "px" if job.source else "source units"))
    if not surface:
        run.say("That is a quick estimate. REPORT or SIGMA gives the full figure.")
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
    expected, suspects = _expected_error(run, fitted), _suspects(run, fitted)
    if surface and (path := run.output_path("report")):
        findings = gather_findings(
            assessment, surface, fitted.image, progress, ranked, fitted.inside, suspects
        )
        write_registration_report(path, findings, sections())
    _say_errors(run, assessment)
    run.record(
        expected_error=expected,
        rmse=assessment.rmse[0],
        cv_rmse=assessment.cv_rmse[0],
        check_rmse=assessment.check_rmse[0],
    )


def _suspects(run: Run, fitted: Fitted) -> Suspects:
    """Beyond those that the fit left out, they are looked for where that takes no further fit."""
    assessment = fitted.assessment
    transform, points = assessment.registration.transform, assessment.registration.job.points.points
    is_dear = (
        not isinstance(fitted.surface, BorrowedSurface) and transform.model.name != DEFAULT_MODEL
    )
    if is_dear and len(transform.observations) > few_points.MOST and not run.has("report"):
        return Suspects(assessment.rejected)
    suspects = find_suspects(assessment, fitted.surface, run.progress.quiet())
    kept = [points[row] for row in suspects.reasons if row not in assessment.rejected]
    if kept:
        tell = run.warn if any(point.score is None for point in kept) else run.say
        tell(f"Suspected blunders, still in the fit: ids {listed([point.id for point in kept])}.")
    run.say(*filter(None, [suspects.doubt]))
    return suspects


def _say_fit(run: Run, registration: Registration) -> None:
    transform, points = registration.transform, registration.job.points.points
    count = len(transform.observations)
    run.say(f"Fitted {transform.model.label} to {count:,} point{'s' * (count != 1)}.")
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
    if assessment.used.any() and not math.isfinite(assessment.cv_rmse[0]):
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
    run: Run, fitted: Fitted, surface: ErrorSurface, grid: Grid, progress: Progress
) -> None:
    with run.output_or_scratch("sigma", ".tif") as path:
        write_sigma(fitted.assessment.registration, surface, grid, path, progress, fitted.neatline)
        if run.has("sigma_isolines"):
            lines = (([level], points) for level, points in isolines(path))
            run.write_layer("sigma_isolines", lines_of({"sigma": float}, lines, grid.crs))


def _write_footprint(run: Run, fitted: Fitted, image: Raster, grid: Grid) -> None:
    assessment, registration = fitted.assessment, fitted.assessment.registration
    edge = registration.forward(image.grid.pixel_box.outline(_OUTLINE_STEPS))
    polygons = fitted.neatline.polygons if fitted.neatline else [[edge]]
    values = [
        run.destinations["output"].source,
        image.name,
        registration.transform.model.label,
        int(assessment.used.sum()),
        run.numbers["expected_error"],
        run.numbers["cv_rmse"],
        registration.job.unit,
    ]
    shape = outline_shape(polygons, [edge, grid.to_map(grid.pixel_box.outline())])
    run.write_layer("footprint", footprint_layer([Feature(values, shape)], grid.crs))
