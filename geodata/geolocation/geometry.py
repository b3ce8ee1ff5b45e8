"""An image's own geometry as its files state it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ...core.geolocation import Geolocation, Lattice
from ...core.geometry import Array
from ...core.geometry.terrain import Terrain
from ..coordinates.crs import reproject, unwrap


@dataclass(frozen=True, eq=False)
class OwnGeometry(ABC):
    """`places` are map positions in `crs`, NaN in gaps, for an image of `size`.

    `origin` names it in messages. It `is_given` if the user named it, and was not just found.
    """

    uses_terrain: ClassVar[bool] = False

    origin: str
    size: tuple[int, int]
    crs: str
    places: Lattice
    is_given: bool

    @abstractmethod
    def in_plane(
        self, crs: str, near: float, terrain: Terrain | None, heights: Array
    ) -> tuple[Geolocation, list[str]]:
        """In the fit's `crs`, around the easting `near`, with warnings.

        `heights` are those that the control points state, in metres.
        """

    def moved(self, places: Lattice, crs: str, near: float) -> Lattice:
        """`places` from this geometry's CRS to another."""
        moved = reproject(places.values.reshape(-1, 2), self.crs, crs)
        return places.holding(unwrap(moved, crs, near))
