"""Space resection that sets blunders aside, and learns how good the points and the heights are.

A point's misfit in the image has the covariance

    C = (σ_source² + scale²·σ_target²)·I + τ²·b·bᵀ

where b is the image's change with the ground's height, and τ the error of the heights. τ is
estimated by maximum likelihood where the misfits show it, as they then point to the nadir.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, Frame, determinants, inverted, lengths
from ..interpolation.polynomials import is_mirrored
from ..kriging.reweighting import FEWEST_POINTS, Weighting, reweigh
from ..observations import Observations
from ..progress import Progress
from .adjustment import Adjustment, Rays
from .priors import Priors
from .projection import PARAMETERS, Camera
from .start import far_off, first_camera

_USUAL_PICKING = 0.7  # In pixels on each axis, where a point gives no σ.
_LEAST_PICKING = 0.01  # In pixels. A point that claims to be exact must not outweigh all others.
_DOUBT = 1.0  # Prior deviation of ln σ about the usual picking error.
_STATED_DOUBT = 0.4  # The same about the points' own σ.
_SMALLEST_ERROR = 1e-3  # In pixels. Exact points differ by rounding alone, which marks no blunder.
_GROSS = 10.0  # Times the largest misfit of the others: too far off to be let into any adjustment.
_FEWEST_FOR_HEIGHTS = 12  # Points. The misfits of fewer follow the camera's own uncertainty.
_EVIDENCE_FOR_HEIGHTS = 4.0  # In log likelihood, so that chance adds nothing to σ.
_HEIGHT_SHARES = 10 ** np.arange(-1, 2.1, 0.25)  # Tried for the variance of heights over picking.


class Resection(NamedTuple):
    """`weighting` is in source units, and `noise` holds the points' (N,) radial variances there.

    `redundancy` is their (N,) `1 − leverage`, and `height_error` is τ in target units. `gross`
    marks the points that are nowhere near their place.
    """

    adjustment: Adjustment
    weighting: Weighting
    noise: Array
    redundancy: Array
    height_error: float
    gross: Array


def resect(
    observations: Observations, heights: Array, focal_length: float | None, progress: Progress
) -> Resection:
    """`heights` are those of the points, in target units."""
    adjustment, gross = approximate(observations, heights, focal_length)
    by_ground = adjustment.camera.slopes(observations.target, heights)[1]
    picking = _stated_variances(observations, by_ground)
    unstated, usual = np.isnan(picking), (_USUAL_PICKING * observations.pixel) ** 2
    picking[unstated] = usual
    if not unstated.any():
        adjustment = replace(adjustment, doubt=_STATED_DOUBT)
    fit = _Fit(observations, heights, adjustment, gross, by_ground[:, :, 2])
    found = fit.reweighted(picking, 0.0, progress.part(0, 0.6))

    kept, misfits = found.weighting.kept, fit.rays.misfits(found.adjustment.camera)
    is_mixed = (unstated & kept).any() and not unstated.all()
    if is_mixed:
        own = unstated & kept
        squares = np.sum(misfits[own] ** 2) / 2
        picking[unstated] = (squares + usual) / (found.redundancy[own].sum() + 1)
    of_heights = _height_variance(misfits[kept], picking[kept], fit.by_height[kept])
    if is_mixed or of_heights:
        found = fit.reweighted(picking, of_heights, progress.part(0.6, 1))
    return found


def approximate(
    observations: Observations, heights: Array, focal_length: float | None
) -> tuple[Adjustment, Array]:
    """A first adjustment with equal weights, and a mask of the points that are grossly wrong."""
    source, target, domain = observations.source, observations.target, observations.domain
    image = Frame(domain.centre, math.hypot(domain.width, domain.height) / 2)
    priors = Priors.of(focal_length and focal_length / image.scale, domain != Box.around(source))
    whitening = np.tile(np.eye(2) / (_USUAL_PICKING * observations.pixel), (len(source), 1, 1))
    rays = Rays(source, target, heights, whitening)

    def blank(used: Array) -> Camera:
        frame, datum = Frame.of(target[used]), float(heights[used].mean())
        mirrored = is_mirrored(source[used], target[used])
        return Camera(image, mirrored, frame, datum, np.zeros(PARAMETERS))

    gross = np.zeros(len(source), dtype=bool)
    if len(source) >= FEWEST_POINTS:
        # A point from another map would drag the frame's origin out of the camera's view.
        radii = lengths(target - np.median(target, axis=0))
        gross = far_off(blank(radii <= _GROSS * np.median(radii)), rays)
    camera = first_camera(blank(~gross), rays.subset(~gross), priors)
    misfits = lengths(rays.misfits(camera))
    gross &= misfits > _GROSS * misfits[~gross].max()
    gross &= misfits > _GROSS * _GROSS * _USUAL_PICKING * observations.pixel
    return Adjustment(camera, rays.subset(~gross), priors, _DOUBT), gross


class _Fit:
    """Adjustments under changing weights, each starting from the one before."""

    def __init__(
        self,
        observations: Observations,
        heights: Array,
        start: Adjustment,
        gross: Array,
        by_height: Array,
    ) -> None:
        whitening = np.empty((len(heights), 2, 2))
        self.rays = Rays(observations.source, observations.target, heights, whitening)
        self.by_height, self._gross, self._pixel = by_height, gross, observations.pixel
        self._latest, self._redundancy = start, np.ones(len(heights))

    def reweighted(self, picking: Array, of_heights: float, progress: Progress) -> Resection:
        """`picking` and `of_heights` are variances, up to a common factor."""
        along = of_heights * self.by_height[:, :, None] * self.by_height[:, None]
        radial = 2 * picking + np.trace(along, axis1=1, axis2=2)

        def leave_one_out(extra: Array) -> tuple[Array, Array]:
            kept = np.isfinite(extra) & ~self._gross
            added = np.where(kept, extra, 0) / 2 / self._latest.noise**2
            covariances = along + (picking + added)[:, None, None] * np.eye(2)
            rays = self.rays._replace(whitening=inverted(np.linalg.cholesky(covariances)))
            self._latest = latest = replace(self._latest, rays=rays.subset(kept)).solved()
            errors, self._redundancy = rays.misfits(latest.camera), np.ones(len(kept))
            errors[kept], self._redundancy[kept] = latest.leave_one_out()
            slopes = latest.camera.slopes(rays.ground, rays.heights)[0]
            of_camera = np.sum(slopes @ latest.covariance * slopes, axis=(1, 2))
            of_camera /= np.maximum(self._redundancy, 1e-9)
            return errors, of_camera + latest.noise**2 * radial

        floor = _SMALLEST_ERROR * self._pixel
        weighting = reweigh(self.rays.source, leave_one_out, floor=floor, progress=progress)
        weighting = weighting._replace(extra=np.where(self._gross, np.inf, weighting.extra))
        noise = self._latest.noise
        height_error = noise * math.sqrt(of_heights)
        return Resection(
            self._latest, weighting, noise**2 * radial, self._redundancy, height_error, self._gross
        )


def _stated_variances(observations: Observations, by_ground: Array) -> Array:
    """(N,) on each axis of the image. NaN for a point that gives no σ."""
    areas = np.abs(determinants(by_ground[:, :, :2]))
    sides = np.array([observations.source_sigma**2, areas * observations.target_sigma**2])
    stated = np.maximum(np.nansum(sides, axis=0), (_LEAST_PICKING * observations.pixel) ** 2)
    return np.where(np.isnan(sides).all(axis=0), np.nan, stated)


def _height_variance(misfits: Array, picking: Array, by_height: Array) -> float:
    """τ², on the scale of the variances `picking`. 0 unless the misfits show it."""
    levers = np.sum(by_height**2, axis=1) / picking
    if len(misfits) < _FEWEST_FOR_HEIGHTS or not misfits.any():
        return 0.0
    tried = np.append(0, _HEIGHT_SHARES / np.median(levers))[:, None]
    along = np.sum(misfits * by_height, axis=1) / picking
    squares = np.sum(misfits**2, axis=1) / picking - tried * along**2 / (1 + tried * levers)
    cost = len(misfits) * np.log(squares.sum(axis=1)) + np.log1p(tried * levers).sum(axis=1) / 2
    return float(tried[np.argmin(cost), 0]) if cost[0] - cost.min() > _EVIDENCE_FOR_HEIGHTS else 0.0
