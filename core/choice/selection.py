"""The choice between rival fits, and the mapping that records it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, is_finite, lengths, rms
from ..mapping import Curve, Fact, Mapping
from ..observations import Observations, first_equal_row
from ..storage import stored
from .candidates import Rival


@stored("chosen")
@dataclass(frozen=True, eq=False)
class ChosenMapping(Mapping):
    """The `mapping` of the rival that won, and why it did.

    `errors` are the (N, 2) held-out errors of the whole procedure, and `scores` are as in
    `Verdict`. Each row of `doubted` is the source, the target and the extra variance of a point.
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

    def jacobian(self, points: Array) -> Array | None:
        return self.mapping.jacobian(points)

    def sigma(self, source: Array) -> Array | None:
        return self.mapping.sigma(source)

    def radius95(self, source: Array) -> Array | None:
        return self.mapping.radius95(source)

    def facts(self) -> tuple[Fact, ...]:
        rejected = len(self.rejected_rows)
        weakened = int(np.isfinite(self.doubted[:, 4]).sum())
        counts = {"Points left out as blunders": rejected, "Points given less weight": weakened}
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


def choose(observations: Observations, rivals: Sequence[Rival], why: str) -> ChosenMapping:
    """The rival with the least mean held-out error. `why` is the reason if there is only one.

    A point's held-out error is that of the rival that the other points would have chosen.
    """
    if len(rivals) == 1:
        return record(observations, rivals[0], (Fact("Why", why),))
    errors = np.array([rival.errors for rival in rivals])
    usable = is_finite(errors).all(axis=0) & np.isfinite([r.extra for r in rivals]).any(axis=0)
    margin = 1 + 1 / np.sqrt(max(usable.sum(), 1))
    handicaps = np.array([[margin**-rival.favour] for rival in rivals])
    losses = np.where(usable, lengths(errors), 0) * handicaps
    totals = losses.sum(axis=1, keepdims=True)
    winner = rivals[int(np.argmin(totals))]
    honest = errors[np.argmin(totals - losses, axis=0), np.arange(len(observations))]
    reason = "It predicts held-out points best."
    if np.argmin(totals) != np.argmin(totals / handicaps):
        reason = "No other predicts held-out points clearly better."
    reasons = [Fact(f"Held-out RMSE of {r.name}", rms(r.errors[usable]), "target") for r in rivals]
    return record(observations, winner._replace(errors=honest), (Fact("Why", reason), *reasons))


def record(observations: Observations, rival: Rival, reasons: tuple[Fact, ...]) -> ChosenMapping:
    """A pinned point is never rejected: the fit may ignore it, but its correction follows."""
    gross = np.flatnonzero(np.isinf(rival.extra) & ~observations.pinned)
    rejected = {int(observations.rows[i]): blunder_reason(rival.scores[i]) for i in gross}
    rejected.update(rival.mapping.rejected())
    doubted = np.column_stack([observations.source, observations.target, rival.extra])
    return ChosenMapping(
        rival.name,
        rival.mapping,
        reasons,
        rival.errors,
        rival.scores,
        doubted[rival.extra > 0],
        tuple(rejected),
        tuple(rejected.values()),
    )


def blunder_reason(score: float) -> str:
    return f"Its leave-one-out error is {score:,.1f} times what is usual there."
