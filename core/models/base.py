"""What a model is: frozen settings that turn observations into a transform."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar, NamedTuple

from ..errors import PointsError
from ..geometry import Array, rms
from ..interpolation.polynomials import PolynomialMapping
from ..lazy_scipy import require_scipy
from ..mapping import Mapping
from ..observations import MAX_POINTS, Observations
from ..progress import SILENT, Progress
from ..support.storage import stored
from ..transform import Transform
from ..transform.pins import pin
from .checks import check_conflicts, check_count, check_spread
from .options import Option


class HeldOut(NamedTuple):
    """(N, 2) `errors`, predicted minus given target, each from a fit that did not see the point.

    NaN where the other points allow no fit. `method` names the scheme, such as "leave-one-out".
    """

    errors: Array
    method: str = "leave-one-out"

    @property
    def rmse(self) -> float:
        return rms(self.errors)


@dataclasses.dataclass(frozen=True)
class Model(ABC):
    """Subclasses are frozen dataclasses whose fields are made by `option`."""

    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    """When to use the model, in a few sentences for the user."""
    adaptive: ClassVar[bool] = True
    """Whether it follows local distortion, and so passes through pinned points."""
    has_sigma: ClassVar[bool] = False
    needs_scanner: ClassVar[bool] = False
    """Whether it is meant for scanner strips alone."""
    cheap_to_swap: ClassVar[bool] = True
    """Whether fitting it with source and target exchanged makes sense and is quick."""
    maximum_points: ClassVar[int] = MAX_POINTS
    refit_budget: ClassVar[int] = 8_000
    """Folds times points that cross-validation may spend where `held_out` has no shortcut."""

    def __init_subclass__(cls) -> None:
        if "name" in cls.__dict__:
            stored(f"model:{cls.name}")(cls)

    def __post_init__(self) -> None:
        for declared in self.options():
            object.__setattr__(self, declared.name, declared.checked(getattr(self, declared.name)))

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        fields = dataclasses.fields(cls)
        return tuple(field.metadata["option"]._replace(name=field.name) for field in fields)

    @classmethod
    def uses_terrain(cls) -> bool:
        return any(declared.kind == "terrain" for declared in cls.options())

    @property
    def minimum_points(self) -> int:
        return 3

    def fewest_points(self, observations: Observations) -> int:
        """`minimum_points`, unless something else is known of the image."""
        return self.minimum_points

    @property
    def interpolates(self) -> bool:
        """Whether it passes through every point, so that its residuals say nothing."""
        return False

    @property
    def label(self) -> str:
        """The name with the options that differ from their defaults."""
        changed = [
            f"{declared.name} {getattr(self, declared.name)}"
            for declared in self.options()
            if declared.kind != "terrain" and getattr(self, declared.name) != declared.default
        ]
        return f"{self.name} ({', '.join(changed)})" if changed else self.name

    def fit(self, observations: Observations, progress: Progress = SILENT) -> Transform[Model]:
        return self._fit(observations, lambda seen: self.solve(seen, progress))

    def refit(
        self, observations: Observations, earlier: Transform[Model], progress: Progress = SILENT
    ) -> Transform[Model]:
        """A quick `fit` after an edit, which keeps the statistical parameters of `earlier`."""
        same_scanner = earlier.observations.scanner == observations.scanner
        if earlier.model.label != self.label or not same_scanner:
            return self.fit(observations, progress)
        return self._fit(observations, lambda seen: self.resolve(seen, earlier.mapping, progress))

    def _fit(
        self, observations: Observations, solve: Callable[[Observations], Mapping]
    ) -> Transform[Model]:
        require_scipy()
        observations = observations.without_repeats()
        fewest = self.fewest_points(observations)
        check_count(observations, self.label, fewest, self.maximum_points)
        if fewest:
            check_spread(observations, needs_area=fewest > 2)
        if self.interpolates:
            check_conflicts(observations, self.name)
        elif self.adaptive:
            check_conflicts(observations.subset(observations.pinned), "pinned")
        seen = observations.corrected()
        mapping = solve(seen)
        if mapping.adjustment is not None and seen.pinned.any():
            seen = observations.adjusted(mapping.adjustment).corrected()
        sides = (seen.target, seen.source) if mapping.backward else (seen.source, seen.target)
        pins = pin(mapping, *sides, seen.pinned) if self.adaptive else None
        return Transform(self, observations, mapping, pins)

    @abstractmethod
    def solve(self, observations: Observations, progress: Progress) -> Mapping:
        """Fit checked observations whose source is in the scanner's corrected plane."""

    def resolve(self, observations: Observations, earlier: Mapping, progress: Progress) -> Mapping:
        """A shortcut to `solve`, given what it returned for nearly the same points."""
        return self.solve(observations, progress)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        """A shortcut to cross-validation, given what `solve` took and returned."""
        return None

    def swapped_fit(self, observations: Observations, backward: bool) -> Mapping:
        """An approximate inverse of what `solve` returns, which settles the choice in a fold."""
        swapped = observations.swapped()
        if self.cheap_to_swap:
            with suppress(PointsError):
                return self.solve(swapped, SILENT)
        sides = observations if backward else swapped
        return PolynomialMapping.fit(sides.source, sides.target, 1)
