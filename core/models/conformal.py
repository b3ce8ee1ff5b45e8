"""Collocation with a holomorphic covariance, which keeps angles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import OptionError
from ..geometry import Array, Frame, lengths
from ..kriging.covariance import Holomorphic
from ..kriging.covariance_search import search_length
from ..kriging.equations import Field
from ..kriging.likelihood import WHOLE_SAMPLE, Sample
from ..kriging.mapping import KrigedMapping
from ..kriging.neighbourhoods import shuffled
from ..kriging.posterior import Posterior, mix
from ..kriging.power_series import PowerSeries
from ..kriging.problem import Estimate, Problem
from ..observations import Observations
from ..progress import Progress
from .kriged import Kriged

# Of the points' reach r. The signal grows as exp(r² / 2·length²), which is then e¹⁸.
_SHORTEST_GIVEN = 1 / 6
# Of the image's reach. The signal at its corners is then 23 times that at the centre.
_SHORTEST_ESTIMATED = 1 / 2.5


@dataclass(frozen=True)
class Conformal(Kriged):
    """As `Collocation`, with the covariance `signal²·exp(w·conj(w′) / length²)`.

    w is measured from the mean of the points' sources, so `signal` is the signal's size there.
    The variance starts from `k(w, w)`, and transposes are conjugate transposes. The estimate is
    holomorphic in w, or in conj(w) for a mirrored source, so it keeps every angle.
    """

    name = "conformal"
    title = "Conformal collocation"
    summary = (
        "Lets scale and rotation vary over the image but keeps every angle, so small shapes stay "
        "true, and tells the error at every place. Use it between conformal map projections and "
        "for cadastral plans. It cannot follow shear or unequal scales."
    )
    maximum_points = 100_000

    @property
    def minimum_points(self) -> int:
        return 2

    def solve(self, observations: Observations, progress: Progress) -> KrigedMapping:
        source = observations.source
        shortest = _SHORTEST_GIVEN * lengths(source - Frame.of(source).centre).max()
        if self.length is not None and self.length < shortest:
            raise OptionError(
                f"length is {self.length:g}, so short that a conformal signal would grow without "
                f"bound towards the outer points. Give at least {1.01 * shortest:.3g}, or none."
            )
        return super().solve(observations, progress)

    def _estimation_rows(self, sample: Sample) -> Array:
        """One even sample: the signal is global, and blocks of near points would misjudge it."""
        return np.argsort(shuffled(sample.points)) < WHOLE_SAMPLE

    def _search(self, posterior: Posterior, length: float | None, reach: float) -> None:
        if length is None:
            search_length(posterior, Holomorphic, _SHORTEST_ESTIMATED * reach, start=2)
        else:
            posterior.consider(Holomorphic(length))

    def _field(self, problem: Problem, estimate: Estimate, sample: Sample) -> Field:
        members = tuple(
            PowerSeries.solve(
                one.covariance.length,
                one.signal,
                1.5 * problem.reach,
                sample.points,
                sample.values,
                one.noise * sample.relative,
            )
            for one in estimate.choices
            if isinstance(one.covariance, Holomorphic)
        )
        return mix(members, estimate.choices)
