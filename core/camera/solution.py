"""From points and a terrain to the mapping, with what the report says of the camera."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..errors import PointsError
from ..geometry import Array, is_finite, lengths, rms
from ..geometry.terrain import Terrain
from ..interpolation.polynomials import design_matrix
from ..kriging.calibration import Calibration, calibrate
from ..kriging.problem import ASSUMED_NOISE
from ..kriging.reweighting import Weighting, blunder_reason
from ..observations import Observations
from ..progress import Progress
from ..transform.pins import pin
from .adjustment import Adjustment
from .correction import correct
from .description import camera_facts, coverage_warnings
from .mapping import CameraMapping, View
from .projection import PARAMETERS, Camera
from .resection import Resection, approximate, resect

FEWEST_POINTS = 4  # Three leave up to four cameras, even if the focal length is known.

# Distance over depth of ground 5° below the horizon. Beyond it a pixel covers 130 times the ground
# that it does at the nadir, and the output would be mostly haze.
_REACH = 11.4
_REACH_BEYOND_POINTS = 1.5  # As a factor, if the points themselves lie that far out.
_EVIDENCE_AGAINST_FOCAL = 7.0  # In log Bayes factor: odds of 1,000 to 1.
_PRIOR_FREEDOM = 3  # In points: what the prior of the picking error adds to the knowledge of it.


def solve_camera(
    observations: Observations,
    terrain: Terrain,
    focal_length: float | None,
    progress: Progress,
    known_height_error: float | None = None,
) -> CameraMapping:
    """`known_height_error` is None for a DEM, and else that of the `terrain` that stands in."""
    ground = observations.target
    heights = terrain.at(ground)
    resection = resect(observations, heights, focal_length, progress.part(0, 0.3))
    adjustment, weighting = resection.adjustment, resection.weighting
    camera = adjustment.camera
    view = view_of(camera, terrain, adjustment.rays.ground, adjustment.rays.heights)
    projected = camera.project(ground, heights)
    covariance, height_error = adjustment.covariance, resection.height_error
    corrected = correct(observations, resection, projected, progress.part(0.3, 1))
    if corrected is None:
        calibration = _calibrated(projected, resection)
    else:
        correction, weighting = corrected
        view, own = replace(view, correction=correction), correction.kriged.calibration
        calibration = Calibration(own.noise * own.factor, own.quantile)
        # The camera took for noise what the collocation has now explained.
        left = min(_kept_rms(weighting) / _kept_rms(resection.weighting), 1)
        covariance, height_error = left**2 * _beyond_trend(adjustment), left * height_error

    # Without a point, its ray would have landed where this camera sees the ray moved by its error.
    errors = view.land(view.project(ground, heights) - weighting.errors) - ground
    if len(observations) <= FEWEST_POINTS:
        errors[:] = np.nan
    pins = pin(lambda at: at + view.shifts(at), projected, observations.source, observations.pinned)
    rejected = np.flatnonzero(~weighting.kept & ~observations.pinned)
    cautions = [
        *coverage_warnings(view, observations.domain, known_height_error is None),
        *_focal_warnings(observations, heights, adjustment, focal_length),
    ]
    if len(observations) <= FEWEST_POINTS:
        cautions.append(ASSUMED_NOISE.format(count=len(observations)))
    mapping = CameraMapping(
        replace(view, pins=pins),
        covariance,
        math.hypot(height_error, known_height_error or 0),
        calibration,
        errors,
        weighting.scores,
        weighting.extra,
        tuple((int(observations.rows[i]), blunder_reason(weighting.scores[i])) for i in rejected),
        cautions=tuple(cautions),
    )
    return replace(mapping, found=camera_facts(mapping, adjustment, observations.domain))


def view_of(camera: Camera, terrain: Terrain, ground: Array, heights: Array) -> View:
    """Refuses a camera that does not look down on the `ground` of the points."""
    position = camera.position
    if position[2] <= max(heights.max(), terrain.at(position[None, :2])[0]):
        raise PointsError(
            "No camera above the ground fits these points. Look for points whose targets are "
            "exchanged, and check the DEM. If the image is no aerial photograph, use auto."
        )
    furthest = np.max(lengths(ground - position[:2]) / (position[2] - heights))
    return View(camera, terrain, max(_REACH, _REACH_BEYOND_POINTS * float(furthest)))


def _calibrated(projected: Array, resection: Resection) -> Calibration:
    weighting, kept = resection.weighting, resection.weighting.kept
    return calibrate(
        projected[kept],
        weighting.errors[kept],
        weighting.variances[kept],
        float(np.median(resection.noise)),
        weighting.freedom + _PRIOR_FREEDOM,
        spare=float(np.mean(~kept)),
    )


def _kept_rms(weighting: Weighting) -> float:
    return rms(weighting.errors[weighting.kept & is_finite(weighting.errors)])


def _beyond_trend(adjustment: Adjustment) -> Array:
    """The parameters' covariance, less what an affine trend in the image accounts for."""
    rays = adjustment.rays
    slopes = adjustment.camera.slopes(rays.ground, rays.heights)[0]
    trend = np.kron(design_matrix(rays.source, 1), np.eye(2))
    # The changes of the parameters that come nearest to each term of the trend.
    shifts = np.linalg.lstsq(slopes.reshape(-1, PARAMETERS), trend, rcond=1e-9)[0]
    rest = np.eye(PARAMETERS) - shifts @ np.linalg.pinv(trend) @ slopes.reshape(-1, PARAMETERS)
    return rest @ adjustment.covariance @ rest.T


def _focal_warnings(
    observations: Observations, heights: Array, held: Adjustment, focal_length: float | None
) -> tuple[str, ...]:
    if focal_length is None:
        return ()
    free = replace(approximate(observations, heights, None)[0], rays=held.rays, doubt=held.doubt)
    free = free.solved()
    if free.log_evidence - held.log_evidence < _EVIDENCE_AGAINST_FOCAL:
        return ()
    return (
        f"The points show a focal length of {free.camera.focal_length:,.0f} pixels, not the "
        f"{focal_length:g} that was given and used. Give it in pixels: millimetres divided by a "
        "pixel's size on the film or sensor. Or leave it empty.",
    )
