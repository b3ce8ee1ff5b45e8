"""The expected error of any transform, at any place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..geometry import Array, lengths
from ..models.auto import Auto
from ..models.collocation import Collocation
from ..progress import SILENT, Progress
from ..transform import Transform
from .cross_validation import cross_validate

_NORMAL_95 = 1.645  # One-sided, since a large offset leaves only the error along it.
_MOST_ROUGH_POINTS = 500  # Their fit takes up to half a second, and grows with the cube.


class ErrorSurface(Protocol):
    """Source positions in, target units out, as `Transform.sigma` and `Transform.radius95`."""

    def sigma(self, xy: Array) -> Array: ...

    def radius95(self, xy: Array) -> Array: ...


@dataclass(frozen=True)
class BorrowedSurface:
    """The error of `transform`, if the truth is distributed about `reference` as that says."""

    transform: Transform
    reference: Transform

    def sigma(self, xy: Array) -> Array:
        return np.hypot(self.reference.sigma(xy), self._offset(xy))

    def radius95(self, xy: Array) -> Array:
        """Within 2 % of the quantile of the Rice distribution, for any offset."""
        radius = self.reference.radius95(xy)
        along = _NORMAL_95 * radius / np.sqrt(2 * np.log(20))
        return along + np.hypot(radius - along, self._offset(xy))

    def _offset(self, xy: Array) -> Array:
        best = self.reference.forward(xy)
        return lengths(self.transform.forward(xy, best) - best)


def error_surface(
    transform: Transform, progress: Progress = SILENT, earlier: ErrorSurface | None = None
) -> ErrorSurface:
    """The transform's own σ, or else that of `auto` combined with the distance between the two.

    With the `earlier` surface of nearly the same points, `auto` is refitted quickly.
    """
    if transform.model.has_sigma:
        return transform
    auto = Auto(terrain=getattr(transform.model, "terrain", None))
    if isinstance(earlier, BorrowedSurface):
        reference = auto.refit(transform.observations, earlier.reference, progress)
        return BorrowedSurface(transform, reference)
    return BorrowedSurface(transform, auto.fit(transform.observations, progress))


def has_rough_surface(transform: Transform) -> bool:
    """A strip or a photograph needs the sensor's geometry, which only `auto` tries."""
    is_strip = transform.observations.scanner.field_of_view is not None
    return not (is_strip or transform.geolocation or transform.model.uses_terrain())


def rough_surface(
    transform: Transform, cv_rmse: float, progress: Progress = SILENT
) -> tuple[ErrorSurface, float]:
    """As `error_surface`, but from plain collocation, since `auto` can take longer than a warp.

    Of many points only a sample is fitted. Its σ is then to be multiplied by the factor that is
    returned too: the transform's `cv_rmse` over the sample's.
    """
    observations, model, factor = transform.observations, transform.model, 1.0
    if len(observations) > _MOST_ROUGH_POINTS:
        some = np.random.default_rng(0).permutation(len(observations)) < _MOST_ROUGH_POINTS
        observations = observations.subset(some)
        transform = model.fit(observations, progress)
        sampled = cross_validate(transform, progress).rmse
        factor = cv_rmse / sampled if sampled > 0 else 1.0
    return BorrowedSurface(transform, Collocation().fit(observations, progress)), factor
