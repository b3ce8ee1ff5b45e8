"""The best prediction that the points allow, with a calibrated σ."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ..choice.contest import ChosenMapping, choose, record
from ..choice.rivals import Rival, exact_rival, perspective_rival, strip_rival, strip_rivals
from ..kriging.elastic import fit_elastic, refit_elastic
from ..kriging.mapping import KrigedMapping
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from ..scanner import SCAN_AXES
from .base import HeldOut, Model
from .checks import check_spread
from .flightpath import Flightpath
from .kriged import is_small_edit
from .options import option


@dataclass(frozen=True)
class Auto(Model):
    """Robust collocation that chooses its trend and covariance, unless a rival predicts better."""

    name = "auto"
    title = "Automatic"
    summary = (
        "Finds out from the points how rigid or elastic the transform should be, filters picking "
        "noise, sets blunders aside and tells the error at every place. It recognises perspective "
        "and scanner strips. Start here."
    )
    has_sigma = True
    cheap_to_swap = False
    maximum_points = 200_000

    terrain: Any = option(
        None,
        "terrain",
        "Terrain",
        "Heights of the ground, which remove relief displacement from a scanner strip.",
        advanced=True,
    )

    @property
    def minimum_points(self) -> int:
        return 2

    def solve(self, observations: Observations, progress: Progress) -> ChosenMapping:
        check_spread(observations, needs_area=len(observations) > 2)
        exact = exact_rival(observations, progress.quiet())
        if exact is not None:
            return choose(observations, [exact], "It passes through every point exactly.")
        elastic = fit_elastic(observations, progress.part(0, 0.7))
        rivals = [Rival.of("collocation", elastic)]
        perspective = perspective_rival(observations, elastic, progress.part(0.7, 0.8))
        rivals += [perspective] if perspective else []
        rivals += strip_rivals(observations, elastic, self._flightpath, progress.part(0.8, 1))
        return choose(observations, rivals, "Its trend and covariance explain the points best.")

    def resolve(self, observations: Observations, earlier: Mapping, progress: Progress) -> Mapping:
        if not isinstance(earlier, ChosenMapping):
            return self.solve(observations, progress)
        if not is_small_edit(earlier, len(earlier.errors), observations):
            return self.solve(observations, progress)
        start = earlier.extra_for(observations)
        if isinstance(earlier.mapping, KrigedMapping):
            elastic = refit_elastic(observations, earlier.mapping, start, progress)
            rival = Rival.of(earlier.name, elastic)
        else:
            axis = next(axis for axis in SCAN_AXES if earlier.name.endswith(axis))
            strip = replace(observations, scanner=replace(observations.scanner, scan_axis=axis))
            rival = strip_rival(strip, self._flightpath, start, progress, earlier.mapping)
        return record(observations, rival, earlier.reasons)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        return HeldOut(mapping.errors) if isinstance(mapping, ChosenMapping) else None

    @property
    def _flightpath(self) -> Model:
        return Flightpath(terrain=self.terrain) if self.terrain is not None else Flightpath()
