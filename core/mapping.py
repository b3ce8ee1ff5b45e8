"""What fitting a model yields: one function of the plane, in the direction it was fitted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from .geolocation import Geolocation
from .geometry import Array
from .geometry.terrain import Terrain
from .support.storage import stored


@stored("fact")
@dataclass(frozen=True)
class Fact:
    """Something that the fit found or chose, for the log and the report.

    `unit` is "source" or "target" for a length in those units, which the caller converts,
    "place" for a position in the target plane, and otherwise the unit as it is printed.
    """

    label: str
    value: float | str | tuple[float, float]
    unit: str = ""


class Curve(NamedTuple):
    """A quantity along a scanner strip, such as the roll. `unit` is as in `Fact`."""

    label: str
    unit: str
    lines: Array
    values: Array


class Drape(Protocol):
    """An image laid over terrain. Places are (M, 2) `ground` positions at (M,) `heights`.

    The source position is smooth in all three, so the warp need follow only the terrain's detail.
    """

    @property
    def terrain(self) -> Terrain: ...

    @property
    def clearance(self) -> Terrain | None:
        """Negative where nearer ground hides the place. None if it hides none."""

    def project(self, ground: Array, heights: Array) -> Array:
        """(M, 2) source positions, whether or not the places can be seen."""

    def margin(self, ground: Array, heights: Array) -> Array:
        """(M,) negative for places that are too far away to map."""


class Mapping(ABC):
    """Subclasses are frozen, `@stored` dataclasses whose size grows no faster than the points.

    Only `__call__` is required. The rest are shortcuts and extras that a model may have.
    Arguments are finite (M, 2) arrays, and M may be 0. The source is the scanner's corrected plane.
    """

    backward: ClassVar[bool] = False
    """True if the function runs from the target to the source."""

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """(M, 2) -> (M, 2), continuous and defined outside the control points too."""

    @property
    def is_smooth(self) -> bool:
        """Whether it surely has no kink or crease, so that the warp can trust a coarser lattice."""
        return False

    @property
    def drape(self) -> Drape | None:
        """For rays from one point. They cannot fold, but jump over ground that is hidden."""
        return None

    def jacobian(self, points: Array) -> Array | None:
        """(M, 2, 2) derivatives: `[m, i, j]` is that of output i by input j."""
        return None

    def exact_inverse(self, points: Array) -> Array | None:
        return None

    @property
    def adjustment(self) -> Callable[[Geolocation], Geolocation] | None:
        """For a fit that corrects the geolocation itself. Its σ then goes by the raw pixel."""
        return None

    def fold_probes(self) -> Array:
        """(K, 2) inputs where a fold too narrow for a lattice may lie."""
        return np.zeros((0, 2))

    def sigma(self, source: Array) -> Array | None:
        """(M,) RMS radial error of the transformed position, in target units."""
        return None

    def radius95(self, source: Array) -> Array | None:
        """(M,) radius that holds 95 % of newly measured check points, in target units."""
        return None

    def facts(self) -> tuple[Fact, ...]:
        return ()

    def curves(self) -> tuple[Curve, ...]:
        return ()

    def warnings(self) -> tuple[str, ...]:
        return ()

    def rejected(self) -> dict[int, str]:
        """The points that the fit left out, as their `Observations.rows` with the reason."""
        return {}


def differentiate(
    mapping: Mapping, points: Array, step: float, values: Array | None = None
) -> Array:
    """The mapping's Jacobian, or else forward differences from its `values` at the points."""
    exact = mapping.jacobian(points)
    if exact is not None:
        return exact
    values = mapping(points) if values is None else values
    return np.stack([mapping(points + move) - values for move in step * np.eye(2)], axis=-1) / step
