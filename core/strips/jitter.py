"""Jitter: motion that is too quick for the points to follow, and so looks like picking noise.

It is the microscale part of the nugget effect (Cressie 1993). Picking noise averages out of the
fit, but jitter stays in the image, so σ must include it. On each axis

    noise² = picking² + jitter²

Three things tell them apart, and the posterior mean of jitter² is taken on a grid. Points on the
same scan line share their jitter, so their differences show the picking alone. Picking is alike on
both axes in pixels, and jitter as an angle. And each has a usual size.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from .flight_solution import Solution

_JITTER = math.radians(0.012)  # Prior median on each axis, as a stabilised mount leaves it.
_JITTER_SPREAD = 0.7  # σ of its logarithm.
_AXIS_SPREAD = 0.4  # The same between the two axes.
_PICKING = 0.83  # Prior median of points that give no σ, over their nominal one: half a pixel.
_PICKING_SPREAD = 0.25  # Scale of its logarithm. The heavy tails admit any picking.
_TAIL = 4.0  # Degrees of freedom of those Student priors.
_SAME_LINE = 1.0  # In lines. Points that are closer along the track share their jitter.
# Share of the points that tell the noise. The others go into the motions.
_REDUNDANCY = 0.5
_LEAST_SPREAD = 0.04  # σ of the log of the estimated noise, at the least: no model is exact.
_STEPS = 120  # Of the grids, which span a factor of 100 or more in steps under that spread.


def jitter_shares(solution: Solution) -> Array:
    """(2,) shares of the noise variance that are jitter, across and along the track."""
    segment = solution.segments[len(solution.segments) // 2]
    strip, noise = segment.strip, np.sqrt(solution.noise)
    # All sizes are in multiples of the points' nominal σ on that axis.
    usual = _JITTER / strip.view.edge_tangent / np.median(segment.noise, axis=0)
    stated = np.isfinite(strip.points.source_sigma) | np.isfinite(strip.points.target_sigma)
    picking = np.geomspace(noise.min() / 10, noise.max() * 2, _STEPS)[:, None]
    jitter = np.geomspace(min(*noise, *usual) / 20, noise.max() * 2, _STEPS)
    common = np.log(jitter / usual.mean())[:, None]

    squares, count = _same_line_differences(solution)
    log_prior = _student(np.log(picking / (1 if stated.all() else _PICKING)) / _PICKING_SPREAD)
    log_prior = log_prior - count * np.log(picking) - squares / picking**2 / 2
    belief = np.exp(log_prior - log_prior.max()) * np.exp(_student(common.T / _JITTER_SPREAD))
    total, means = picking**2 + jitter**2, []
    for axis, draws in enumerate(solution.statistics.parameters):
        by_count = (2 * _REDUNDANCY * len(strip.points)) ** -0.5
        spread = max(np.std(draws[:, 0]), by_count, _LEAST_SPREAD)
        likelihood = np.exp(-((np.log(total / noise[axis] ** 2) / 2 / spread) ** 2) / 2)
        given = np.exp(_student((np.log(jitter / usual[axis]) - common) / _AXIS_SPREAD)).T
        evidence = likelihood @ given + 1e-300
        means.append((likelihood * jitter**2 / total) @ given / evidence)
        belief = belief * evidence
    return np.sum(belief * means, axis=(1, 2)) / max(belief.sum(), 1e-300)


def _same_line_differences(solution: Solution) -> tuple[float, int]:
    """The sum of squares of the picking errors that pairs of points show, and its freedom."""
    weighting, strip = solution.weighting, solution.segments[0].strip
    residuals = weighting.errors * (solution.picking / weighting.variances)[:, None]
    scaled = np.zeros_like(residuals)
    for segment in solution.segments:
        own = segment.members
        scaled[own] = residuals[own] @ segment.directions.T / (segment.unit * segment.noise)
    good = (weighting.extra == 0) & np.isfinite(scaled).all(axis=1)
    close = np.diff(strip.lines[good]) <= _SAME_LINE * strip.points.pixel
    differences = np.diff(scaled[good], axis=0)[close]
    return float(np.sum(differences**2) / 2), differences.size


def _student(scores: Array) -> Array:
    return -(_TAIL + 1) / 2 * np.log1p(scores**2 / _TAIL)
