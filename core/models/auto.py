"""The best prediction that the points allow, with a calibrated σ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

from ..camera.footprint import terrain_in_view
from ..camera.mapping import CameraMapping
from ..choice.candidates import (
    Candidate,
    along,
    camera_candidate,
    exact_candidate,
    flightpath_candidate,
    projective_candidate,
)
from ..choice.geolocated import navigation_candidate, stands_alone
from ..choice.selection import ChosenMapping, choose, record
from ..geometry.scanner import SCAN_AXES
from ..geometry.terrain import Terrain
from ..kriging.mapping import KrigedMapping
from ..kriging.robust import fit_robust, refit_robust
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from ..strips.flight_mapping import FlightMapping
from .base import HeldOut
from .camera import FrameCamera
from .checks import MAX_AUTO_POINTS, check_spread
from .flightpath import Flightpath
from .kriged import is_small_edit
from .polynomial import Polynomial
from .projective import Projective
from .similarity import Similarity
from .strip_model import StripModel, terrain_option

# From the fewest parameters to the most.
_GLOBAL_MODELS = (Similarity(), Polynomial(1), Projective(), *map(Polynomial, range(2, 6)))


@dataclass(frozen=True)
class Auto(StripModel):
    """Robust collocation that chooses its trend and covariance, unless another fit is better."""

    name = "auto"
    title = "Automatic"
    summary = (
        "Finds out from the points how rigid or elastic the transform should be, filters picking "
        "noise, sets blunders aside and tells the error at every place. It recognises perspective "
        "and scanner strips, and with a DEM aerial photographs. Start here."
    )
    has_sigma = True
    needs_scanner = False
    maximum_points = MAX_AUTO_POINTS

    terrain: Terrain | None = terrain_option()  # noqa: RUF009

    @property
    def minimum_points(self) -> int:
        return 2

    def needed_terrain(self, terrain: Terrain, observations: Observations) -> Terrain:
        return terrain_in_view(terrain, observations)

    def fewest_points(self, observations: Observations) -> int:
        return self.minimum_points if observations.geolocation is None else 0

    def solve(self, observations: Observations, progress: Progress) -> ChosenMapping:
        navigation = navigation_candidate(observations, progress.quiet())
        if navigation is not None and stands_alone(observations):
            return choose(observations, [navigation], "The points allow no other.")
        check_spread(observations, needs_area=len(observations) > 2)
        exact = exact_candidate(observations, _GLOBAL_MODELS, progress.quiet())
        if exact is not None:
            return choose(observations, [exact], "It passes through every point exactly.")
        collocation = fit_robust(observations, progress.part(0, 0.7))
        plane = projective_candidate(
            observations, collocation, Projective(), progress.part(0.7, 0.8)
        )
        camera = None
        if self.terrain is not None:
            camera = camera_candidate(
                observations, FrameCamera(self.terrain), progress.part(0.8, 0.9)
            )
        if plane and camera:  # The camera has the perspective too, and the relief as well.
            plane = plane._replace(preference=-1)
        tried = (
            Candidate.of("collocation", collocation),
            navigation,
            plane,
            flightpath_candidate(
                observations,
                collocation,
                Flightpath(self.terrain),
                progress.part(0.9, 1),
                has_terrain=self.terrain is not None,
            ),
            camera,
        )
        candidates = [candidate for candidate in tried if candidate is not None]
        return choose(observations, candidates, "Its trend and covariance explain the points best.")

    def resolve(self, observations: Observations, earlier: Mapping, progress: Progress) -> Mapping:
        if not isinstance(earlier, ChosenMapping) or observations.geolocation is not None:
            return self.solve(observations, progress)
        if not is_small_edit(earlier, len(earlier.errors), observations):
            return self.solve(observations, progress)
        inner = earlier.mapping
        if isinstance(inner, CameraMapping):
            candidate = Candidate.of_camera(FrameCamera(self.terrain).solve(observations, progress))
        elif isinstance(inner, FlightMapping):
            strip = along(observations, SCAN_AXES[1 - inner.along])
            candidate = Candidate.of_flight(
                strip, Flightpath(self.terrain).resolve(strip, inner, progress)
            )
        else:
            start = earlier.extra_for(observations)
            collocation = refit_robust(observations, cast(KrigedMapping, inner), start, progress)
            candidate = Candidate.of(earlier.name, collocation)
        return record(observations, candidate, earlier.reasons)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        return HeldOut(mapping.errors) if isinstance(mapping, ChosenMapping) else None
