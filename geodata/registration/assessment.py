"""A registration's errors at its points, in ground metres and in source pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.accuracy.cross_validation import cross_validate
from ...core.accuracy.error_surface import ErrorSurface
from ...core.geometry import Array, determinants, rms, solve_each
from ...core.mapping import Fact
from ...core.models.base import HeldOut
from ...core.observations import first_equal_row
from ...core.progress import SILENT, Progress
from ...core.support.text import rounded
from ..coordinates.crs import ground_metric, ground_scale, is_geographic
from ..points import CHECK
from .job import Job, Registration

_SIGMA_NODES = 1600  # σ is smooth: four times as many change its RMS by under a per cent.
_FINEST_LATTICE = 256  # Times as many nodes, to find some inside a small neatline.

Inside = Callable[[Array], Array]
"""Whether (M, 2) source positions are within the neatline."""


@dataclass(frozen=True, eq=False)
class Errors:
    """Fitted minus given position, (N, 2) for all of a job's points and NaN where there is none.

    `fit` is in the units of the fit's CRS, `ground` in the job's `unit`, `pixels` in the source's.
    """

    fit: Array
    ground: Array
    pixels: Array

    def rmse(self, which: Array) -> tuple[float, float]:
        """Over the chosen points, on the ground and in pixels. NaN if there are none."""
        return rms(self.ground[which]), rms(self.pixels[which])


@dataclass(frozen=True, eq=False)
class Assessment:
    """`method` names the cross-validation. `used` marks the points that the fit kept, and
    `rejected` gives the reason for those that it left out, by their position in the job's points.
    """

    registration: Registration
    residuals: Errors
    held_out: Errors
    method: str
    used: Array
    rejected: dict[int, str]

    @property
    def rmse(self) -> tuple[float, float]:
        return self.residuals.rmse(self.used)

    @property
    def cv_rmse(self) -> tuple[float, float]:
        return self.held_out.rmse(self.used)

    @property
    def check_rmse(self) -> tuple[float, float]:
        return self.residuals.rmse(self.registration.job.points.has_role(CHECK))


def assess(
    registration: Registration, progress: Progress = SILENT, cross_validated: bool = True
) -> Assessment:
    """Without `cross_validated`, the residuals come at once and the held-out errors are NaN."""
    job, transform = registration.job, registration.transform
    source, rows = job.points.source, transform.observations.rows
    held_out = HeldOut(np.full((len(rows), 2), np.nan))
    if cross_validated:
        held_out = cross_validate(transform, progress)
    errors = np.full_like(source, np.nan)
    errors[rows] = held_out.errors
    fitted = job.observations
    merged_into = fitted.rows[first_equal_row(np.hstack([fitted.source, fitted.target]))]
    errors[fitted.rows] = errors[merged_into]

    rejected = transform.mapping.rejected()
    used = np.zeros(len(source), dtype=bool)
    used[rows] = True
    used[list(rejected)] = False
    metric, slopes = ground_metric(job.fit_target, job.fit_crs), _steady_slopes(registration)

    def measured(vectors: Array) -> Errors:
        return Errors(
            vectors, np.einsum("mij,mj->mi", metric, vectors), solve_each(slopes, vectors)
        )

    residuals = transform.forward(source, job.fit_target) - job.fit_target
    return Assessment(
        registration, measured(residuals), measured(errors), held_out.method, used, rejected
    )


def ground_sigma(registration: Registration, surface: ErrorSurface, source: Array) -> Array:
    """(M,) σ at source positions, in the job's `unit`."""
    placed = registration.transform.forward(source)
    return surface.sigma(source) * ground_scale(placed, registration.job.fit_crs)


def sigma_samples(
    registration: Registration,
    surface: ErrorSurface,
    inside: Inside | None = None,
    count: int = _SIGMA_NODES,
) -> Array:
    """σ at even places all over the image or its neatline, in the job's `unit`."""
    for factor in (1, 4, 16, _FINEST_LATTICE):
        corners = registration.transform.domain.even_lattice(factor * count)
        centres = (corners[1:, 1:] + corners[:-1, :-1]).reshape(-1, 2) / 2
        centres = centres if inside is None else centres[inside(centres)]
        if len(centres) > count / 4:
            break
    sigma = ground_sigma(registration, surface, centres) if len(centres) else np.zeros(0)
    return sigma[np.isfinite(sigma)]


def expected_error(
    registration: Registration, surface: ErrorSurface, inside: Inside | None = None
) -> float:
    """The RMS of `sigma_samples`: the one figure that states a result's accuracy."""
    return rms(sigma_samples(registration, surface, inside)[:, None] * [1, 0])


def ground_pixel_size(registration: Registration) -> float:
    """The typical side of a source pixel, in the job's `unit`."""
    if (own := registration.job.geolocation) is not None:
        return own.pixel_size * typical_ground_scale(registration.job)
    sizes = np.sqrt(np.abs(determinants(_steady_slopes(registration))))
    return float(np.nanmedian(sizes)) * typical_ground_scale(registration.job)


def typical_ground_scale(job: Job) -> float:
    """The job's `unit` in one unit of the fit's CRS, at the middle of the points."""
    middle = np.median(job.observations.anchors[1], axis=0, keepdims=True)
    return float(ground_scale(middle, job.fit_crs)[0])


def describe(fact: Fact, registration: Registration) -> str:
    """A fact's value with its unit, as a surveyor would read it."""
    if isinstance(fact.value, str):
        return fact.value
    job = registration.job
    if isinstance(fact.value, tuple):
        x, y = job.to_output(np.array([fact.value]))[0]
        digits = 6 if is_geographic(job.target_crs) else 1
        return f"{x:.{digits}f}, {y:.{digits}f}"
    if fact.unit == "target":
        return f"{rounded(fact.value * typical_ground_scale(job))} {job.unit}"
    if fact.unit == "source":
        return f"{rounded(fact.value)} {'px' if job.source else 'source units'}"
    return f"{rounded(fact.value)} {fact.unit}".strip()


def _steady_slopes(registration: Registration) -> Array:
    """(N, 2, 2) target units per source pixel, from the overall affine fit and the scan angle.

    An interpolating model's own Jacobian is distorted by the very errors that are being measured.
    """
    job = registration.job
    if job.geolocation is not None:
        return job.geolocation.lattice.steady_slopes(np.nan_to_num(job.points.source))
    seen = registration.transform.observations.corrected()
    if len(seen) < 4:
        linear = registration.transform.jacobian(job.observations.source[:1])[0]
        return np.tile(linear, (len(job.points), 1, 1))
    centred = seen.source - seen.source.mean(axis=0)
    linear = np.linalg.lstsq(centred, seen.target - seen.target.mean(axis=0), rcond=1e-6)
    if linear[2] < 2:
        return registration.transform.jacobian(job.points.source)
    slopes = np.tile(linear[0].T, (len(job.points), 1, 1))
    stretch = job.scanner.stretch(job.scanner.correct(job.points.source))
    slopes[:, :, job.scanner.across] *= stretch[:, None]
    return slopes
