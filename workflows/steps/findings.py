"""A registration's results, gathered for the reports."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...core.accuracy.comparison import Candidate, compare_models
from ...core.accuracy.error_surface import ErrorSurface
from ...core.mapping import Curve
from ...core.models.base import Model
from ...core.progress import Progress
from ...core.support.text import rounded
from ...geodata.coordinates.crs import crs_name, ground_scale, same_crs
from ...geodata.points import CHECK
from ...geodata.rasters import Raster
from ...geodata.registration import Job, Registration
from ...geodata.registration.assessment import (
    Assessment,
    Inside,
    describe,
    expected_error,
    ground_pixel_size,
    typical_ground_scale,
)
from ...geodata.registration.suspects import Suspects
from ...geodata.warp.thumbnail import grey_thumbnail
from ...report.findings import PointErrors, Ranked, Source, Vectors
from ...report.registration import Findings

_SIGMA_NODES = 9000


def source_name(job: Job, image: Raster | None) -> str:
    return image.name if image else f"{len(job.points):,} control points"


def source_of(job: Job, image: Raster | None) -> Source:
    thumbnail = grey_thumbnail(image) if image else None
    return Source(
        source_name(job, image), job.observations.domain, job.source is not None, thumbnail
    )


def point_errors(assessment: Assessment, rejected: dict[int, str]) -> PointErrors:
    """`rejected` gives the reasons of the points to show as blunders, by their position."""
    job = assessment.registration.job
    rows = np.arange(len(job.points))
    return PointErrors(
        ids=[point.id for point in job.points],
        roles=["rejected" if i in rejected else point.role for i, point in enumerate(job.points)],
        notes=[rejected.get(i, point.reason) for i, point in enumerate(job.points)],
        source=job.points.source,
        target=job.points.target,
        used=assessment.used,
        rejected=np.isin(rows, list(rejected)),
        check=job.points.has_role(CHECK),
        residuals=Vectors(assessment.residuals.ground, assessment.residuals.pixels),
        held_out=Vectors(assessment.held_out.ground, assessment.held_out.pixels),
        method=assessment.method,
        unit=job.unit,
    )


def passes_through(model: Model, rmse: float) -> bool:
    """Whether residuals are zero by design. A mesh's are not where points lie off its nodes."""
    return model.interpolates and rounded(rmse) == "0"


def on_the_ground(candidates: Iterable[Candidate], job: Job) -> list[Ranked]:
    scale = typical_ground_scale(job)
    return [
        Ranked(
            model.label, scale * cv_rmse, scale * rmse, problem, passes_through(model, scale * rmse)
        )
        for model, cv_rmse, rmse, problem, *_ in candidates
    ]


def gather_findings(
    assessment: Assessment,
    surface: ErrorSurface,
    image: Raster | None,
    progress: Progress,
    ranked: bool = True,
    inside: Inside | None = None,
    suspects: Suspects | None = None,
) -> Findings:
    registration = assessment.registration
    job, transform = registration.job, registration.transform
    lattice = transform.domain.even_lattice(_SIGMA_NODES)
    nodes = lattice.reshape(-1, 2)
    source = replace(source_of(job, image), inside=inside)
    reasons, doubt = suspects or Suspects(assessment.rejected)
    points = point_errors(assessment, assessment.rejected)
    notes = [reasons.get(row, note) for row, note in enumerate(points.notes)]
    metres = ground_scale(transform.forward(nodes), job.fit_crs)
    if (shown := source.has_data(nodes)).any():
        metres[~shown] = np.nan
    terrain = getattr(transform.model, "terrain", None)
    candidates = []
    if ranked:
        candidates = compare_models(job.observations, progress, terrain=terrain, fitted=transform)
    return Findings(
        source=source,
        points=replace(points, notes=notes),
        model=transform.model.label,
        interpolates=passes_through(transform.model, assessment.rmse[0]),
        parameters=transform.model.minimum_points,
        expected_error=expected_error(registration, surface, inside),
        pixel=ground_pixel_size(registration),
        suspects=[points.ids[row] for row in reasons],
        doubt=doubt,
        cv_rmse=assessment.cv_rmse,
        sigma=(metres * surface.sigma(nodes)).reshape(lattice.shape[:2]),
        radius95=(metres * surface.radius95(nodes)).reshape(lattice.shape[:2]),
        ranking=on_the_ground(candidates, job),
        facts=_facts(registration),
        curves=[_curve_on_the_ground(curve, job) for curve in transform.mapping.curves()],
        warnings=registration.warnings,
    )


def _facts(registration: Registration) -> list[tuple[str, str]]:
    job, transform = registration.job, registration.transform
    facts = [("Model", transform.model.label)]
    facts += [(fact.label, describe(fact, registration)) for fact in transform.mapping.facts()]
    if job.source:
        size = f"{rounded(ground_pixel_size(registration))} {job.unit}"
        facts.append(("Image", f"{job.source.width} × {job.source.height} pixels of about {size}"))
    scanner = job.scanner
    if scanner.field_of_view is not None:
        view = f"{scanner.sensor}, {scanner.field_of_view:g}°, scanning along {scanner.scan_axis}"
        facts.append(("Scanner", view))
    if not job.target_crs:
        return [*facts, ("Target", "the pixels of a raw image")]
    facts += [
        ("CRS of the points", crs_name(job.points.crs)),
        ("Output CRS", crs_name(job.target_crs)),
    ]
    if not same_crs(job.fit_crs, job.target_crs):
        facts.append(("Fitted in", crs_name(job.fit_crs)))
    return facts


def _curve_on_the_ground(curve: Curve, job: Job) -> Curve:
    if curve.unit == "target":
        return curve._replace(unit=job.unit, values=curve.values * typical_ground_scale(job))
    return curve._replace(unit="px") if curve.unit == "source" else curve
