"""One blunder among a few points, by Bayesian comparison of models (after Box and Tiao 1968).

Among five points a blunder bends the fit so much that an innocent point may look worst, and no
median can tell what error is usual. So each hypothesis, "point i is wrong" and "none is", is
weighed by how well it explains all the points. With positions as complex numbers in pixels,

    W = a + b·w + c·conj(w) + noise,        noise ~ N(0, σ²),   c ~ N(0, τ²)

and a wrong point has the further variance β². a and b are free, and σ, τ and β are summed over on
logarithmic grids. The prior on the shear c decides where the layout alone cannot, as between
opposite corners when the fifth point is on their diagonal. A mirrored image swaps w and conj(w).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Frame, lengths
from ..lazy_scipy import distance
from ..observations import Observations

FEWEST = 4  # Three points fit an affine transform, whatever they are.
MOST = 7  # Beyond, real distortion shows, and the test of `blunders` has medians to go by.

_LEAST_NOISE = 0.5  # Radial, in pixels. Closer agreement is luck, and is no evidence.
_USUAL_NOISE = 3.0  # Pixels. Beyond it, the prior of log σ falls as 1 / σ.
_MOST_NOISE = 0.1  # Of the points' RMS radius: distortion counts as noise here.
_SHEARS = np.geomspace(0.003, 0.3, 5)  # From a flatbed scan to an oblique view.
_LEAST_BLUNDER = 10.0  # In σ.
_LARGEST_BLUNDER = 10.0  # Of the points' RMS radius, unless a point lies further off.
_BLUNDER_ODDS = 0.15  # For each point. High, since a needless look at one costs little.
_STEPS = 24  # Of the grids of σ and β: under a factor of two apart, which the likelihood spans.


class Evidence(NamedTuple):
    """For each point: the `chance` that it is the wrong one, its (N, 2) `errors` in target units
    by the affine transform of the others, and those as `scores`, in multiples of what the others'
    own disagreement would lead one to expect. `scatter` is that of all points, in pixels.
    """

    chance: Array
    errors: Array
    scores: Array
    scatter: float


def weigh_points(observations: Observations) -> Evidence:
    """Of `FEWEST` or more distinct points. A pinned one is taken to be right."""
    count, frame = len(observations), Frame.of(observations.source)
    radius, pixel = frame.scale / observations.pixel, _target_pixel(observations)
    source = frame.to_unit(observations.source) @ [1, 1j]
    target = (observations.target - np.median(observations.target, axis=0)) @ [1, 1j] / pixel
    noise = np.geomspace(_LEAST_NOISE, max(_MOST_NOISE * radius, 2 * _LEAST_NOISE), _STEPS)
    fits = [
        [_without(point, hand, target, noise, radius * _SHEARS) for hand in (source, source.conj())]
        for point in range(count)
    ]
    others, miss, variance = (np.array([[f[k] for f in pair] for pair in fits]) for k in range(3))

    others += -np.log1p(noise / _USUAL_NOISE)[:, None]

    def density(extra: Array | float) -> Array:
        spread = variance + extra
        return others - np.abs(miss) ** 2 / spread - np.log(spread)

    largest = max(_LARGEST_BLUNDER * radius, float(np.abs(target).max()))
    sizes = np.geomspace(_LEAST_BLUNDER * noise, largest + _LEAST_BLUNDER * noise, _STEPS)
    wrong = _log_sum(np.stack([density(size[:, None] ** 2) for size in sizes], axis=1))
    wrong += np.where(observations.pinned, -np.inf, np.log(_BLUNDER_ODDS / _STEPS))
    none = _log_sum(density(0.0))[0]  # The same, whichever point is predicted from the others.
    chance = np.exp(wrong - np.logaddexp.reduce([*wrong, none]))

    weights = np.exp(others - others.max(axis=(1, 2, 3), keepdims=True)).reshape(count, -1)
    errors, usual = (np.average(each.reshape(count, -1), 1, weights) for each in (miss, variance))
    vectors = pixel * np.column_stack([errors.real, errors.imag])
    return Evidence(chance, vectors, np.abs(errors) / np.sqrt(usual), _scatter(source, target))


def _target_pixel(observations: Observations) -> float:
    """The target length of a source pixel. Most pairs of points have no blunder in them."""
    apart = [distance.pdist(side) for side in (observations.source, observations.target)]
    ratios = apart[1][apart[0] > 0] / apart[0][apart[0] > 0]
    lower_middle = np.sort(ratios)[(len(ratios) - 1) // 2] if len(ratios) else 0.0
    return float(lower_middle or 1.0) * observations.pixel


def _without(
    point: int, source: Array, target: Array, noise: Array, shear: Array
) -> tuple[Array, Array, Array]:
    """For each σ and τ: the others' log likelihood, and the point's error and its variance."""
    design = np.column_stack([np.ones_like(source), source, source.conj()])
    rest, seen = np.delete(design, point, axis=0), np.delete(target, point)
    sigma, tau = noise[:, None] ** 2, shear[None] ** 2
    prior = np.zeros((len(noise), len(shear), 3))
    prior[..., 1], prior[..., 2] = 1e-12, sigma / tau  # The first is for points that coincide.
    normal = rest.conj().T @ rest + prior[..., None] * np.eye(3)
    inverse = np.linalg.inv(normal)
    terms = inverse @ (rest.conj().T @ seen)
    squares = (np.abs(terms @ rest.T - seen) ** 2).sum(-1) + (prior * np.abs(terms) ** 2).sum(-1)
    volume = np.linalg.slogdet(normal)[1] + (len(seen) - 3) * np.log(sigma) + np.log(tau)
    leverage = (design[point] @ inverse @ design[point].conj()).real
    return -squares / sigma - volume, terms @ design[point] - target[point], sigma * (1 + leverage)


def _log_sum(logarithms: Array) -> Array:
    return np.logaddexp.reduce(logarithms.reshape(len(logarithms), -1), axis=1)


def _scatter(source: Array, target: Array) -> float:
    design = np.column_stack([np.ones(len(source)), source.real, source.imag])
    plane = np.column_stack([target.real, target.imag])
    residuals = design @ np.linalg.lstsq(design, plane, rcond=None)[0] - plane
    return float(np.sqrt(np.sum(lengths(residuals) ** 2) / (len(source) - 3)))
