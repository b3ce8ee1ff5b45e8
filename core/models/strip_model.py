"""Models that take a terrain, and keep only the part of it that the strip needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..geometry.terrain import Terrain
from ..lazy_scipy import require_scipy
from ..observations import Observations
from ..progress import SILENT, Progress
from ..strips.relief import terrain_under
from ..transform import Transform
from .base import Model
from .checks import check_count, check_spread
from .options import option

Self = TypeVar("Self", bound="StripModel")


def terrain_option() -> Any:
    return option(
        None,
        "terrain",
        "Elevation model (DEM)",
        "Ground heights under the image, in any CRS, to remove relief displacement. Without them, "
        "the points' own heights (z) are interpolated, or else the ground is taken to be flat.",
    )


@dataclass(frozen=True)
class StripModel(Model):
    """Subclasses have the field `terrain`, made by `terrain_option`."""

    needs_scanner = True
    cheap_to_swap = False
    maximum_points = 100_000

    def __post_init__(self) -> None:
        super().__post_init__()
        given = vars(self)["terrain"]
        object.__setattr__(self, "terrain", None if given is None else Terrain.of(given))

    def fit(self, observations: Observations, progress: Progress = SILENT) -> Transform:
        return Model.fit(self.trimmed(observations), observations, progress)

    def refit(
        self, observations: Observations, earlier: Transform, progress: Progress = SILENT
    ) -> Transform:
        return Model.refit(self.trimmed(observations), observations, earlier, progress)

    def check_count(self, observations: Observations) -> None:
        check_count(observations, self.label, self.fewest_points(observations), self.maximum_points)

    def trimmed(self: Self, observations: Observations) -> Self:
        """With no more terrain than the strip needs, since a saved transform holds it."""
        self.check_count(observations.without_repeats())
        terrain = vars(self)["terrain"]
        if terrain is None:
            return self
        if len(observations) < 3 or observations.geolocation is not None:
            return replace(self, terrain=None)  # type: ignore[call-arg]
        require_scipy()
        check_spread(observations, needs_area=True)
        needed = self.needed_terrain(terrain, observations)
        return replace(self, terrain=needed)  # type: ignore[call-arg]

    def needed_terrain(self, terrain: Terrain, observations: Observations) -> Terrain:
        return terrain_under(terrain, observations)
