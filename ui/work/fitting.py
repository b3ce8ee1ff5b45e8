"""From a document to its fit and its accuracy, in stages of rising cost. For worker threads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.accuracy.error_surface import ErrorSurface, error_surface
from ...core.errors import PointsError
from ...core.geometry import Array, Box
from ...core.geometry.polygon import encloses
from ...core.geometry.scanner import Scanner
from ...core.models.auto import Auto
from ...core.models.base import Model
from ...core.models.polynomial import Polynomial
from ...core.models.registry import create_model, model_class
from ...core.models.similarity import Similarity
from ...core.progress import Progress
from ...geodata.coordinates.graticule import units_per_degree
from ...geodata.coordinates.grid import Grid
from ...geodata.coordinates.wrapping import fit_plane
from ...geodata.dem import read_terrain
from ...geodata.geolocation import OwnGeometry, prepare_geolocated
from ...geodata.registration import Job, Registration
from ...geodata.registration.assessment import (
    Assessment,
    Inside,
    assess,
    ground_pixel_size,
    sigma_samples,
    typical_ground_scale,
)
from ...geodata.registration.suspects import Suspects, find_suspects
from ..state.document import Document
from ..text import tr
from .own_geometry import geometry_of

_QUICK_SAMPLES = 400  # Of σ, until the thorough fit gives the figure that Run will report.
_OUTLINE_STEPS = 24


class Fit(NamedTuple):
    """`assessment` has residuals only. `fallback` says why the model is not the `chosen` one.

    A fit that `is_quick` kept the statistical parameters of an earlier one. `footprint` is the
    image's edge in the output's CRS, and `outline` that of what the neatline keeps of it. `pixel`
    is the side of a source pixel in the job's unit. `geometry` is the image's own, as it was read.
    """

    document: Document
    geometry: OwnGeometry | None
    registration: Registration
    assessment: Assessment
    footprint: Array
    outline: Array
    pixel: float
    chosen: Model
    fallback: str
    is_quick: bool

    @property
    def job(self) -> Job:
        return self.registration.job

    @property
    def model(self) -> Model:
        return self.registration.transform.model

    @property
    def inside(self) -> Inside | None:
        ring = np.array(self.document.neatline)
        return (lambda source: encloses([ring], source)) if len(ring) else None


class Accuracy(NamedTuple):
    """`samples` are σ all over the image or its neatline, in the job's unit, of which `scale` go
    into one unit of the `surface`.
    """

    fit: Fit
    surface: ErrorSurface
    scale: float
    samples: Array

    @property
    def typical(self) -> float:
        return float(np.sqrt(np.mean(self.samples**2)))


class Checks(NamedTuple):
    """`assessment` has the held-out errors too."""

    fit: Fit
    assessment: Assessment
    warnings: tuple[str, ...]


def fit_document(document: Document, grid: Grid, earlier: Fit | None, progress: Progress) -> Fit:
    """With too few points for the chosen model, or a layout that it refuses, a simpler one."""
    if earlier is not None and not _is_small_edit(earlier.document, document):
        earlier = None
    geometry = earlier.geometry if earlier else geometry_of(document, document.points.crs)
    job = _prepare(document, geometry, grid)
    chosen = _chosen_model(document, job, earlier)
    is_quick = earlier is not None and not earlier.fallback
    try:
        if earlier is not None and is_quick:
            transform = chosen.refit(job.observations, earlier.registration.transform, progress)
        else:
            transform = chosen.fit(job.observations, progress)
        registration, fallback = Registration(job, transform), ""
    except PointsError as error:
        registration = _fit_simpler(job, chosen, error)
        fallback, is_quick = _explain(chosen, registration, error), False
    footprint = registration.forward(grid.pixel_box.outline(_OUTLINE_STEPS))
    outline = _neatline_on_map(document, registration) if document.neatline else footprint
    residuals = assess(registration, progress, cross_validated=False)
    pixel = ground_pixel_size(registration)
    return Fit(
        document,
        geometry,
        registration,
        residuals,
        footprint,
        outline,
        pixel,
        chosen,
        fallback,
        is_quick,
    )


def estimate_accuracy(fit: Fit, earlier: Accuracy | None, progress: Progress) -> Accuracy | None:
    """None while the points are too few to tell."""
    transform = fit.registration.transform
    if len(transform.observations) < 3 and transform.geolocation is None:
        return None
    try:
        reused = earlier.surface if earlier is not None and fit.is_quick else None
        surface = error_surface(transform, progress, reused)
    except PointsError:
        return None
    scale = typical_ground_scale(fit.job)
    fewer = [_QUICK_SAMPLES] if fit.is_quick else []
    samples = sigma_samples(fit.registration, surface, fit.inside, *fewer)
    return Accuracy(fit, surface, scale, samples) if len(samples) else None


def check_fit(fit: Fit, progress: Progress) -> Checks:
    return Checks(fit, assess(fit.registration, progress), fit.registration.warnings)


def suspects_of(checks: Checks, accuracy: Accuracy | None, progress: Progress) -> Suspects:
    is_its_own = accuracy is not None and accuracy.fit is checks.fit
    return find_suspects(
        checks.assessment, accuracy.surface if accuracy and is_its_own else None, progress
    )


def fit_crs_of(document: Document) -> str:
    """The output's, as "", unless it is a sheet with a graticule.

    Its four corners cannot show how the output's projection bends it, so it gets a local one.
    """
    if not (document.graticule and document.fit.target_crs and document.datum):
        return ""
    corners = Box(*document.graticule).outline()
    return fit_plane(corners * units_per_degree(document.datum), document.datum, corners * [1, -1])


def _neatline_on_map(document: Document, registration: Registration) -> Array:
    ring = np.array(document.neatline)
    edges = np.linspace(ring, np.roll(ring, -1, axis=0), _OUTLINE_STEPS, endpoint=False, axis=1)
    return registration.forward(edges.reshape(-1, 2))


def _prepare(document: Document, geometry: OwnGeometry | None, grid: Grid) -> Job:
    settings = document.fit
    samples = grid.width if settings.scan_axis == "rows" else grid.height
    return prepare_geolocated(
        document.points,
        geometry,
        grid,
        reference=document.raster(settings.reference).on_map.grid if settings.reference else None,
        target_crs=settings.target_crs,
        fit_crs=fit_crs_of(document),
        scanner=Scanner(settings.field_of_view, samples, settings.sensor, settings.scan_axis),
        dem=document.dem,
    )


def _is_small_edit(before: Document, after: Document) -> bool:
    same_task = before.is_set_like(after) and before.points.crs == after.points.crs
    return same_task and len(set(before.points) & set(after.points)) > len(after.points) / 2


def _chosen_model(document: Document, job: Job, earlier: Fit | None) -> Model:
    if earlier is not None and earlier.job.fit_crs == job.fit_crs:
        return earlier.chosen  # Saves reading the DEM again.
    settings = document.fit
    options = dict(settings.chosen_options)
    if settings.dem and model_class(settings.model).uses_terrain() and job.geolocation is None:
        options["terrain"] = read_terrain(document.raster(settings.dem), job)
    return create_model(settings.model, **options)


def _simpler_than(chosen: Model) -> Iterator[Model]:
    highest = chosen.degree - 1 if isinstance(chosen, Polynomial) else 1
    if not isinstance(chosen, Similarity):
        yield from (Polynomial(degree) for degree in range(highest, 0, -1))
        yield Similarity()


def _fit_simpler(job: Job, chosen: Model, refusal: PointsError) -> Registration:
    for model in _simpler_than(chosen) if job.geolocation is None else [Auto()]:
        with suppress(PointsError):
            return job.fit(model)
    raise refusal


def _explain(chosen: Model, registration: Registration, refusal: PointsError) -> str:
    simpler = registration.transform.model.label
    if len(registration.transform.observations) < chosen.minimum_points:
        return tr(
            "Using {simpler} for now: {chosen} needs {needed} points.",
            simpler=simpler,
            chosen=chosen.label,
            needed=chosen.minimum_points,
        )
    return tr("Using {simpler} for now. {reason}", simpler=simpler, reason=refusal)
