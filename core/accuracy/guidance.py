"""Where the next control point would help most."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..geometry import Array, lengths
from ..kriging.covariance import Stationary
from ..kriging.equations import Kriging
from ..lazy_scipy import spatial
from ..progress import SILENT, Progress
from ..transform import Transform
from .error_surface import ErrorSurface, error_surface

_SITES = 625  # Places tried, 25 by 25. The covariances between all pairs of them are formed.
_INSET = 0.03  # Of the image's size, since nothing can be picked on the very edge.
_MOST_POINTS = 600  # Beyond it only the point nearest to each site is used, which bounds the solve.
# Variance of a point, as a share of the signal's, so that a second one nearby still helps.
_NOISE = 0.05


def suggest_point(
    transform: Transform,
    progress: Progress = SILENT,
    *,
    surface: ErrorSurface | None = None,
    allowed: Callable[[Array], Array] | None = None,
) -> Array:
    """The (2,) source position where a new point would cut the mean of σ² over the image most.

    A point at c takes `cov(x, c)² / var(c)` from the variance at x. The variances are those of
    `surface`, by default the transform's, and the correlations follow from the points' layout.
    `allowed` gives a mask for (M, 2) source positions, to keep off nodata or places already tried.
    """
    surface = surface or error_surface(transform, progress)
    lattice = transform.domain.even_lattice(_SITES).reshape(-1, 2)
    sites = lattice + 2 * _INSET * (transform.domain.centre - lattice)
    rejected = list(transform.mapping.rejected())
    points = transform.observations.source[~np.isin(transform.observations.rows, rejected)]
    variance: Array = np.nan_to_num(surface.sigma(sites)) ** 2
    # An exact fit has no error anywhere, and then the layout alone decides.
    variance = variance + 1e-150
    # A geolocated image may have too few points for a layout, and then the worst place is taken.
    has_layout = len(np.unique(points, axis=0)) > 1
    gain = _explained_shares(points, sites) @ variance if has_layout else variance
    if allowed is not None:
        gain = np.where(allowed(sites), gain, gain - gain.max())
    return sites[np.argmax(gain)]


def _explained_shares(points: Array, sites: Array) -> Array:
    """(M, M) shares of the variance at each site (column) that a new point (row) would remove."""
    if len(points) > _MOST_POINTS:
        points = points[np.unique(spatial.cKDTree(points).query(sites)[1])]
    centre = sites.mean(axis=0)
    size = lengths(sites - centre).max()
    points, sites = (points - centre) / size, (sites - centre) / size
    covariance = Stationary("matern32", 3 / np.sqrt(len(points)))
    noise = np.full(len(points), _NOISE)
    layout = Kriging.solve(covariance, 1.0, "similarity", points, np.zeros(len(points)), noise)
    between = layout.error_covariance(sites)
    variance = between.diagonal().real
    return np.abs(between) ** 2 / np.outer(variance + _NOISE, variance)
