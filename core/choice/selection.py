"""Model selection by leave-one-out cross-validation (Stone 1974).

The chosen candidate m has the least

    Σ |eₘᵢ| · (1 + 1 / √n)^(−preferenceₘ)

over the n points. Lengths are summed, since in squares a blunder would drown the rest. The factor
is about one standard error of the sum, in the spirit of the one-standard-error rule (Breiman et al.
1984). The least of several errors is biased low, so the errors that are reported are nested: each
point's is that of the candidate that the other points choose.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..geolocation import Geolocation
from ..geometry import Array, is_finite, lengths, rms
from ..kriging.reweighting import blunder_reason
from ..mapping import Curve, Drape, Fact, Mapping
from ..observations import Observations, first_equal_row
from ..support.storage import stored
from .candidates import Candidate


@stored("chosen")
@dataclass(frozen=True, eq=False)
class ChosenMapping(Mapping):
    """The `mapping` of the chosen candidate, and the reasons for it.

    `errors` are the (N, 2) held-out errors of the whole procedure, and `scores` are as in
    `Weighting`. Each row of `doubted` is the source, the target and the extra variance of a point.
    """

    name: str
    mapping: Mapping
    reasons: tuple[Fact, ...]
    errors: Array
    scores: Array
    doubted: Array
    rejected_rows: tuple[int, ...]
    rejected_reasons: tuple[str, ...]

    def __call__(self, points: Array) -> Array:
        return self.mapping(points)

    @property
    def drape(self) -> Drape | None:
        return self.mapping.drape

    def exact_inverse(self, points: Array) -> Array | None:
        return self.mapping.exact_inverse(points)

    def jacobian(self, points: Array) -> Array | None:
        return self.mapping.jacobian(points)

    def sigma(self, source: Array) -> Array | None:
        return self.mapping.sigma(source)

    def radius95(self, source: Array) -> Array | None:
        return self.mapping.radius95(source)

    @property
    def adjustment(self) -> Callable[[Geolocation], Geolocation] | None:
        return self.mapping.adjustment

    def facts(self) -> tuple[Fact, ...]:
        rejected = len(self.rejected_rows)
        downweighted = int(np.isfinite(self.doubted[:, 4]).sum())
        counts = {"Points left out as blunders": rejected, "Points given less weight": downweighted}
        facts = [Fact(label, str(count)) for label, count in counts.items() if count]
        if rejected:
            facts.append(Fact("Held-out RMSE, blunders included", rms(self.errors), "target"))
        return (Fact("Chosen model", self.name), *self.reasons, *self.mapping.facts(), *facts)

    def curves(self) -> tuple[Curve, ...]:
        return self.mapping.curves()

    def warnings(self) -> tuple[str, ...]:
        return self.mapping.warnings()

    def rejected(self) -> dict[int, str]:
        return dict(zip(self.rejected_rows, self.rejected_reasons))

    def extra_for(self, observations: Observations) -> Array:
        """(N,) extra variances of those observations that were among the points, and else 0."""
        known = len(self.doubted)
        pairs = np.hstack([observations.source, observations.target])
        first = first_equal_row(np.vstack([self.doubted[:, :4], pairs]))[known:]
        return np.append(self.doubted[:, 4], 0)[np.minimum(first, known)]


def choose(observations: Observations, candidates: Sequence[Candidate], why: str) -> ChosenMapping:
    """The candidate with the least mean held-out error. `why` is the reason if there is only one.

    A point's held-out error is that of the candidate that the other points would have chosen.
    """
    if len(candidates) == 1:
        return record(observations, candidates[0], (Fact("Why", why),))
    errors = np.array([candidate.errors for candidate in candidates])
    usable = is_finite(errors).all(axis=0) & np.isfinite([r.extra for r in candidates]).any(axis=0)
    margin = 1 + 1 / np.sqrt(max(usable.sum(), 1))
    penalties = np.array([[margin**-candidate.preference] for candidate in candidates])
    losses = np.where(usable, lengths(errors), 0) * penalties
    totals = losses.sum(axis=1, keepdims=True)
    best = candidates[int(np.argmin(totals))]
    nested = errors[np.argmin(totals - losses, axis=0), np.arange(len(observations))]
    reason = "It predicts held-out points best."
    if np.argmin(totals) != np.argmin(totals / penalties):
        reason = "No other predicts held-out points clearly better."
    reasons = [
        Fact(f"Held-out RMSE of {r.name}", rms(r.errors[usable]), "target") for r in candidates
    ]
    return record(observations, best._replace(errors=nested), (Fact("Why", reason), *reasons))


def record(
    observations: Observations, candidate: Candidate, reasons: tuple[Fact, ...]
) -> ChosenMapping:
    """A pinned point is never rejected: the fit may ignore it, but its correction follows."""
    gross = np.flatnonzero(np.isinf(candidate.extra) & ~observations.pinned)
    rejected = {int(observations.rows[i]): blunder_reason(candidate.scores[i]) for i in gross}
    rejected.update(candidate.mapping.rejected())
    doubted = np.column_stack([observations.source, observations.target, candidate.extra])
    return ChosenMapping(
        candidate.name,
        candidate.mapping,
        reasons,
        candidate.errors,
        candidate.scores,
        doubted[candidate.extra > 0],
        tuple(rejected),
        tuple(rejected.values()),
    )
