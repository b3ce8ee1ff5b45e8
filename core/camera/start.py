"""A first camera, from the points alone.

The direct linear transformation (Abdel-Aziz and Karara 1971) needs six points and relief. The
homography of a plane (Zhang 2000) needs only four, but says little of the focal length. A parallel
projection suits a long lens. Each is turned into a camera and refined, and the best is kept.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..geometry import Array, lengths
from ..kriging.neighbourhoods import shuffled
from .adjustment import Rays, refine
from .priors import Priors
from .projection import ANGLES, FOCAL, PARAMETERS, SCALE, SHIFT, Camera, angles_of

_SAMPLE = 100  # Points that a start is fitted to: plenty for 13 parameters, whatever their number.
_FOCAL_FACTORS = (0.5, 1.0, 3.0)  # Of the usual focal length, for the homography.
_LONG_LENS = 10.0  # The same for the parallel projection.
_REFINED = 3  # Starts, the best fitting first. The others lead to the same cameras or worse.
_FEWEST_FOR_DLT = 6
_TRIALS = 300  # Sets of four points. With 40 % of the points wrong, one in 8 is clean.
_GROSS = 4.0  # Times the median misfit of the homography. Less may be relief.
_LEAST_GROSS = 0.02  # In half diagonals. A smaller error does not mislead the start.


def first_camera(blank: Camera, rays: Rays, priors: Priors) -> Camera:
    """`blank` has the frames of the image and the ground, and any parameters."""
    rays = rays.subset(shuffled(rays.source)[:_SAMPLE])
    image, ground = blank.to_image(rays.source), blank.to_unit(rays.ground, rays.heights)
    starts = [replace(blank, parameters=each) for each in _starts(image, ground, priors)]
    starts.sort(key=lambda camera: float(np.sum(rays.misfits(camera) ** 2)))
    refined = [
        refine(camera, rays, priors.centre(camera.parameters), priors.overall, 1.0)
        for camera in starts[:_REFINED]
    ]
    return min(refined, key=lambda pair: (pair[0].position[2] < blank.datum, pair[1]))[0]


def far_off(blank: Camera, rays: Rays) -> Array:
    """(N,) True for points far from the homography of least median misfit (Rousseeuw 1984)."""
    image, ground = blank.to_image(rays.source), blank.ground.to_unit(rays.ground)
    sample = shuffled(rays.source)[:_SAMPLE]
    majority = (len(sample) + 5) // 2
    draws = np.random.default_rng(0).random((_TRIALS, len(sample)))
    sets = sample[np.argsort(draws, axis=1)[:, :4]]
    misfits = _misfits(_linear_solution(image[sets], ground[sets]), image[sample], ground[sample])
    best = misfits[np.argmin(np.sort(misfits, axis=1)[:, majority - 1])]
    agreed = sample[np.argsort(best)[:majority]]
    misfit = _misfits(_linear_solution(image[agreed], ground[agreed]), image, ground)
    return misfit > max(_GROSS * misfit[agreed].max(), _LEAST_GROSS)


def _starts(image: Array, ground: Array, priors: Priors) -> Iterator[Array]:
    usual = math.exp(priors.log_focal)
    is_free = priors.overall[FOCAL] > 0.1
    homography = _linear_solution(image, ground[:, :2])
    for factor in _FOCAL_FACTORS if is_free else (1.0,):
        yield _parameters(homography, factor * usual)
    if len(image) >= _FEWEST_FOR_DLT:
        matrix = _linear_solution(image, ground)
        sizes = np.linalg.norm(matrix[:, :3], axis=1)
        focal = np.clip(sizes[0] / max(sizes[2], 1e-12), usual / _LONG_LENS, usual * _LONG_LENS)
        yield _parameters(matrix, focal if is_free else usual)
    parallel = np.linalg.lstsq(np.column_stack([ground, np.ones(len(ground))]), image, 1e-6)[0].T
    yield _parameters(np.vstack([parallel, [0, 0, 0, 1]]), usual * (_LONG_LENS if is_free else 1))


def _linear_solution(image: Array, ground: Array) -> Array:
    """The (…, 3, K + 1) matrix, ending in 1, that takes (…, N, K) `ground` to (…, N, 2) `image`."""
    terms = ground.shape[-1] + 1
    rows = np.zeros((*image.shape, 3 * terms - 1))
    rows[..., 0, : terms - 1] = rows[..., 1, terms : 2 * terms - 1] = ground
    rows[..., 0, terms - 1] = rows[..., 1, 2 * terms - 1] = 1
    rows[..., 2 * terms :] = -image[..., None] * ground[..., None, :]
    batch = image.shape[:-2]
    solver = np.linalg.pinv(rows.reshape(*batch, -1, 3 * terms - 1), 1e-8)
    entries = (solver @ image.reshape(*batch, -1, 1))[..., 0]
    return np.concatenate([entries, np.ones((*batch, 1))], axis=-1).reshape(*batch, 3, terms)


def _misfits(matrices: Array, image: Array, ground: Array) -> Array:
    seen = np.column_stack([ground, np.ones(len(ground))]) @ np.swapaxes(matrices, -1, -2)
    return lengths(seen[..., :2] / np.maximum(seen[..., 2:], 1e-9) - image)


def _parameters(matrix: Array, focal: float) -> Array:
    """Of the camera that is nearest to a 3×3 or 3×4 projection, whose left part is `m·Rᵀ`."""
    turn = np.zeros((3, 3))
    turn[:, : matrix.shape[1] - 1] = matrix[:, :-1] * [[1], [1], [-focal]]
    left, singular, right = np.linalg.svd(turn)
    left[:, 2] *= np.linalg.det(left @ right)
    parameters = np.zeros(PARAMETERS)
    parameters[ANGLES], parameters[SHIFT] = angles_of((left @ right).T), matrix[:2, -1]
    parameters[SCALE], parameters[FOCAL] = np.log([max(singular[:2].mean(), 1e-9), focal])
    return parameters
