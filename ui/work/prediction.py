"""Where one side of a point should lie, given the other. For worker threads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geometry import Array, is_finite
from .fitting import Accuracy, Fit

_CIRCLE = np.column_stack([f(np.linspace(0, 2 * np.pi, 73)) for f in (np.cos, np.sin)])


class Place(NamedTuple):
    """One position on both sides: `source` in pixels and `target` in `crs`, each (2,).

    `slopes` are (2, 2) units of `crs` for a source pixel. The rings hold 95 % of the answers, and
    are empty while the error is unknown. `sigma` is in the job's unit, and `sigma_ring` shows it.
    """

    source: Array
    target: Array
    crs: str
    slopes: Array
    source_ring: Array
    target_ring: Array
    sigma_ring: Array
    sigma: float


def from_source(fit: Fit, accuracy: Accuracy | None, source: Array, /) -> Place | None:
    """None where the fit has no answer."""
    transform, job = fit.registration.transform, fit.job
    fitted = transform.forward(source + np.array([[0, 0], [1, 0], [0, 1]]))
    placed = job.to_output(fitted)
    if not is_finite(placed).all():
        return None
    sigma, rings = np.nan, [np.zeros((0, 2))] * 3
    if accuracy is not None:
        radius, own = accuracy.surface.radius95(source[None]), accuracy.surface.sigma(source[None])
        sigma = float(own[0] * accuracy.scale)
        rings = [
            source + radius * _CIRCLE @ np.linalg.pinv(fitted[1:] - fitted[0]),
            job.to_output(fitted[0] + radius * _CIRCLE),
            job.to_output(fitted[0] + own * _CIRCLE),
        ]
    slopes = (placed[1:] - placed[0]).T
    return Place(source, placed[0], job.target_crs, slopes, rings[0], rings[1], rings[2], sigma)


def from_target(fit: Fit, accuracy: Accuracy | None, target: Array, /) -> Place | None:
    """`target` is in the output's CRS."""
    source = fit.registration.inverse(target[None])[0]
    return from_source(fit, accuracy, source) if is_finite(source) else None
