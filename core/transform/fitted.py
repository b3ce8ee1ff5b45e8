"""A fitted model: immutable, so threads can share it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..errors import OptionError
from ..geolocation import Geolocation
from ..geolocation.sight import Draped
from ..geometry import Array, Box, as_points, is_finite
from ..interpolation.polynomials import PolynomialMapping
from ..mapping import Drape, Mapping
from ..observations import Observations
from ..support.lazy import lazy
from ..support.parallel import in_blocks
from ..support.storage import stored
from .folds import Fold, find_folds
from .inversion import DERIVATIVE_STEP, Inverter
from .pins import PinnedMapping, Pins
from .widening import Widening

_BLOCK = 100_000  # Points mapped at once, which bounds the memory of the temporaries.
_RADIUS_95 = float(np.sqrt(-np.log(0.05)))  # Of a round Gaussian error with an RMS of 1.


class ModelTraits(Protocol):
    """What a transform asks of the model that it came from. See `models.base.Model`."""

    @property
    def name(self) -> str: ...

    @property
    def adaptive(self) -> bool: ...

    @property
    def has_sigma(self) -> bool: ...

    def swapped_fit(self, observations: Observations, backward: bool) -> Mapping: ...


ModelType = TypeVar("ModelType", bound=ModelTraits)


@stored("transform")
@dataclass(frozen=True, eq=False)
class Transform(Generic[ModelType]):
    """The `mapping` that `model` fitted to `observations`, with its true inverse.

    Source positions are raw pixels, also for a scanner strip or an image with its own geolocation.
    Errors are in target units.
    """

    model: ModelType
    observations: Observations
    mapping: Mapping
    pins: Pins | None = None
    widening: Widening | None = None

    def forward(self, xy: Any, start: Array | None = None) -> Array:
        """(M, 2) source positions to the target. `start` is as for `inverse`."""
        plane = self._to_plane(as_points(xy, "xy"))
        found = self._apply(plane, start, fitted_way=not self.mapping.backward)
        return found if self.geolocation is None else self.geolocation.land(found)

    def inverse(self, xy: Any, start: Array | None = None) -> Array:
        """(M, 2) target positions to the source: NaN where there is no answer.

        In a fold, the answer is the one on the image that is nearest to the swapped fit's.
        `start`, (M, 2) estimates of the answers, saves the search and leads to the answer near it.
        """
        goals = as_points(xy, "xy")
        level = goals if self.geolocation is None else self.geolocation.level(goals)
        return self._from_datum(level, start)

    def jacobian(self, xy: Any) -> Array:
        """(M, 2, 2) derivatives of `forward`: `[m, i, j]` is that of target i by source j."""
        points = as_points(xy, "xy")
        step = 10 * DERIVATIVE_STEP * self.domain.size
        near = self.forward(points) if self.mapping.backward else None
        slopes = [
            self.forward(points + move, near) - self.forward(points - move, near)
            for move in step * np.eye(2)
        ]
        return np.stack(slopes, axis=-1) / (2 * step)

    def sigma(self, xy: Any) -> Array:
        """(M,) RMS radial error, `sqrt(var x + var y)`, of `forward(xy)`."""
        return self._uncertainty(self.mapping.sigma, xy)

    def radius95(self, xy: Any) -> Array:
        """(M,) radius about `forward(xy)` that holds 95 % of newly measured check points."""
        return self._uncertainty(self.mapping.radius95, xy, _RADIUS_95)

    @property
    def domain(self) -> Box:
        return self.observations.domain

    @property
    def drape(self) -> Drape | None:
        """The mapping's, if nothing comes before or after it, or a geolocation's over terrain."""
        if self.geolocation is not None:
            sight = self.geolocation.sight
            return None if sight is None or self.folds else Draped(sight, self._from_datum)
        is_alone = self.pins is None and not self.observations.scanner.needs_correction
        return self.mapping.drape if is_alone else None

    @lazy
    def geolocation(self) -> Geolocation | None:
        """The image's own geometry around the mapping, as the fit has adjusted it."""
        return self._adjusted.geolocation if self.observations.pixels is None else None

    @lazy
    def residuals(self) -> Array:
        """(N, 2) fitted minus given target, for `observations`."""
        return self.forward(self.observations.source, self.observations.target) - (
            self.observations.target
        )

    @lazy
    def folds(self) -> tuple[Fold, ...]:
        """The places where the image turns over on itself, largest first."""
        # An adjustment is smooth, and scan lines that double back are no fault of the fit.
        if self.mapping.drape is not None or self.mapping.adjustment is not None:
            return ()
        found = find_folds(self._function, self._inverter.box, self._inverter.anchors)
        if not found:
            return ()
        places = np.array([place for place, _ in found])
        plane = self._function(places) if self.mapping.backward else places
        source = self._to_source(plane)
        return tuple(
            Fold((float(x), float(y)), share)
            for (x, y), (_, share), on_image in zip(source, found, self.domain.contains(source))
            if on_image
        )

    @lazy
    def warnings(self) -> tuple[str, ...]:
        found = list(self.mapping.warnings())
        if self.geolocation is not None and not len(self.observations):
            found.append(
                f"There are no control points, so the image is placed by {self.geolocation.origin} "
                "alone, and its σ is only assumed. One point would remove most of the error."
            )
        if self.observations.pinned.any() and not self.model.adaptive:
            found.append(
                f"The {self.model.name} model is global and cannot pass through pinned points, so "
                "they count as ordinary ones. A locally adaptive model, such as auto, honours them."
            )
        if self.folds:
            places = ", ".join("({:.6g}, {:.6g})".format(*fold.source) for fold in self.folds[:3])
            others = f" and {len(self.folds) - 3} other places" if len(self.folds) > 3 else ""
            found.append(
                f"The transform folds the image over itself near source position {places}{others}. "
                "Check the points there, add points, or use a smoother model such as auto."
            )
        return tuple(found)

    def _from_datum(self, level: Array, start: Array | None = None) -> Array:
        near = None if start is None else self._to_plane(start)
        return self._to_source(self._apply(level, near, fitted_way=self.mapping.backward), start)

    def _to_plane(self, source: Array) -> Array:
        return (self.geolocation or self.observations.scanner).correct(source)

    def _to_source(self, plane: Array, start: Array | None = None) -> Array:
        if self.geolocation is None:
            return self.observations.scanner.uncorrect(plane)
        return self.geolocation.uncorrect(plane, start)

    def _apply(self, points: Array, start: Array | None, fitted_way: bool) -> Array:
        if fitted_way:
            return _where_finite(self._function, points, (2,))
        if start is None:
            return _where_finite(self._inverter, points, (2,))
        pairs = np.hstack([points, start])
        return _where_finite(lambda rows: self._inverter(rows[:, :2], rows[:, 2:]), pairs, (2,))

    def _uncertainty(
        self, measure: Callable[[Array], Any], xy: Any, in_sigmas: float = 1.0
    ) -> Array:
        if not self.model.has_sigma:
            raise OptionError(
                f"The {self.model.name} model has no σ of its own. "
                "Fit auto, collocation, conformal, flightpath or camera."
            )
        points = as_points(xy, "xy")
        by_pixel = self.mapping.adjustment is not None
        found = _where_finite(measure, points if by_pixel else self._to_plane(points), ())
        if self.geolocation is not None:
            found = np.hypot(found, in_sigmas * _where_finite(self.geolocation.doubt, points, ()))
        if self.widening is None:
            return found
        return np.hypot(found, in_sigmas * _where_finite(self.widening, points, ()))

    @lazy
    def _adjusted(self) -> Observations:
        return self.observations.adjusted(self.mapping.adjustment)

    @lazy
    def _function(self) -> Mapping:
        return self.mapping if self.pins is None else PinnedMapping(self.mapping, self.pins)

    @lazy
    def _inverter(self) -> Inverter:
        seen = self._adjusted.corrected()
        box, anchors = seen.domain, seen.source
        if self.mapping.adjustment is not None:  # The points may be none.
            anchors = box.outline()
        if self.mapping.backward:
            corners = PolynomialMapping.fit(seen.source, seen.target, 1)(box.outline())
            box, anchors = Box.around(np.vstack([corners, seen.target])), seen.target
        return Inverter(
            self._function, box, anchors, lambda: bool(self.folds), lambda goals: self._guide(goals)
        )

    @lazy
    def _guide(self) -> Mapping:
        if self.mapping.adjustment is not None:
            corners = self._inverter.anchors
            return PolynomialMapping.fit(self.mapping(corners), corners, 1)
        return self.model.swapped_fit(self._adjusted.corrected(), self.mapping.backward)


def _where_finite(work: Callable[[Array], Array], rows: Array, shape: tuple[int, ...]) -> Array:
    """`work` on the rows that start with a finite point, and NaN for the others."""
    finite = is_finite(rows)
    if len(rows) and finite.all():
        return in_blocks(work, rows, _BLOCK)
    result = np.full((len(rows), *shape), np.nan)
    if finite.any():
        result[finite] = in_blocks(work, rows[finite], _BLOCK)
    return result
