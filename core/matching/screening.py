"""Outlier detection among the matches, with a reason for each that is rejected.

A match must pass four tests:

- its peak is significant against chance;
- its σ is under a pixel, which a lone straight edge fails (the aperture problem);
- its leave-one-out misfit e from the displacement field is small: `Σ e² / var e` over both axes, as
  in data snooping (Baarda 1968);
- enough of the windows around it matched too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Array, lengths
from ..lazy_scipy import spatial
from ..progress import Progress
from .displacement_field import CosineBasis, fit_field
from .guide import Guide
from .windows import Matches

POOR_SHARE = 0.15
"""Chance alone stays well below this share of accepted windows."""

NO_DATA = "no data"
FEATURELESS = "no features"
NO_PEAK = "no peak within the search"
WEAK = "too weak a match"
VAGUE = "only an edge, which fixes one direction"
DISAGREES = "disagrees with its neighbours"
ISOLATED = "too few matches around it"

_WORTH_FITTING = 2.6  # Standard deviations of chance. A weaker peak does not even steer the field.
# Standard deviations of chance, which 1 place in 1,500 exceeds. Weaker is no tie point.
_CONVINCING = 3.2
_SURE = 4.5  # Standard deviations of chance, which 1 place in 300,000 exceeds.
_FEWEST_SURE = 8  # Such matches that share no pixels. They show a clear part, however small.
_LARGEST_SIGMA = 1.0  # In pixels of the level. A point that may slide further is not sub-pixel.
_LARGEST_MISFIT = 4.0  # In standard deviations, which 1 good match in 3,000 exceeds.
_NEIGHBOURS = 12  # Windows asked for support: the eight around one, and the next four.
# Confirmed share of those. It is under a half, so that a shore keeps its points.
_LEAST_SUPPORT = 0.3
_FEWEST = 6  # Matches: twice the field's affine terms, the least that can check each other.
_HARMLESS_MISFIT = 0.5  # In pixels of the level. A smaller one is no blunder, however small its σ.
# Of the search radius. A chance peak falls so near about one time in eight.
_CONFIRMING_MISFIT = 0.4


@dataclass(frozen=True, eq=False)
class Screened:
    """`reason` is "" for an accepted match, and `sigma` is for each axis, in source pixels.

    `guide` is fitted to the matches. `misfit` is the median distance between an accepted match and
    the place that the others predict for it.
    """

    matches: Matches
    reason: Array
    sigma: Array
    guide: Guide
    misfit: float

    @property
    def accepted(self) -> Array:
        return self.reason == ""

    @property
    def tried(self) -> Array:
        return self.matches.has_features

    @property
    def share(self) -> float:
        """The accepted part of the windows in which both images show something."""
        return float(self.accepted.sum() / max(self.tried.sum(), 1))

    @property
    def is_poor(self) -> bool:
        """Whether chance could give as much. Among clouds a small share will do, if it is sure."""
        sure = self.accepted & (self.matches.significance > _SURE)
        return self.share < POOR_SHARE and self._apart(sure, sure).sum() < _FEWEST_SURE

    @property
    def merit(self) -> float:
        """For choosing a size of window: one of twice the area must match 15 % more often."""
        return self.share * float(self.accepted.sum()) ** 0.25

    def without_overlaps(self) -> Screened:
        """Windows that share no pixels: the most precise of the accepted, and others between."""
        kept = self._apart(self.matches.covered, self.accepted)
        return replace(
            self,
            matches=self.matches.subset(kept),
            reason=self.reason[kept],
            sigma=self.sigma[kept],
        )

    def _apart(self, candidates: Array, first: Array) -> Array:
        """Flags for `candidates` that do not overlap, taken greedily from the best of `first`."""
        centres, probe = self.matches.centre, self.matches.probe
        free, kept = candidates.copy(), np.zeros(len(centres), dtype=bool)
        for row in np.argsort(np.where(first, self.sigma, np.inf), kind="stable"):
            if free[row]:
                kept[row] = True
                free &= np.abs(centres - centres[row]).max(axis=1) > probe.width - probe.step
        return kept


def screen(matches: Matches, progress: Progress) -> Screened:
    reason = np.full(len(matches), "", dtype=object)
    reason[matches.significance < _CONVINCING] = WEAK
    reason[~matches.has_peak] = NO_PEAK
    reason[~matches.has_features] = FEATURELESS
    reason[~matches.covered] = NO_DATA
    sigma = np.full(len(matches), np.nan)
    rows = np.flatnonzero(matches.has_peak & (matches.significance > _WORTH_FITTING))
    if len(rows) < _FEWEST:
        reason[reason == ""] = ISOLATED
        return Screened(matches, reason, sigma, matches.guide, np.inf)

    step = matches.probe.step
    places, shifts = matches.centre[rows], matches.shift[rows]
    covered = matches.centre[matches.covered]
    apart = np.median(spatial.cKDTree(covered).query(covered, 2)[0][:, 1])
    shortest = np.clip(1.3 * apart, 0.6 * matches.probe.width, matches.probe.width)
    basis = CosineBasis.over(covered, shortest, len(rows))
    whole = shifts + matches.guide.displacement(places + shifts)
    robust_weights = _first_weights(places, shifts / step, matches.significance[rows])
    fit = fit_field(basis, places, whole, matches.variance[rows], robust_weights, progress)
    sigma[rows] = np.sqrt(fit.noise * matches.variance[rows].mean(axis=1))

    def reject(which: Array, why: str) -> None:
        reason[rows[which & (reason[rows] == "")]] = why

    distance = lengths(fit.misfit)
    reject(
        (fit.standardised_misfit > _LARGEST_MISFIT) & (distance > _HARMLESS_MISFIT * step),
        DISAGREES,
    )
    confirmed = np.zeros(len(matches), dtype=bool)
    confirmed[rows] = (reason[rows] == "") & (
        distance < _CONFIRMING_MISFIT * matches.probe.radius * step
    )
    reject(sigma[rows] > _LARGEST_SIGMA * step, VAGUE)
    tried = matches.has_features
    reject(_support(places, matches.centre[tried], confirmed[tried]) < _LEAST_SUPPORT, ISOLATED)
    kept = distance[reason[rows] == ""]
    misfit = float(np.median(kept)) if len(kept) else np.inf
    return Screened(matches, reason, sigma, replace(matches.guide, field=fit.field), misfit)


def _first_weights(places: Array, shifts: Array, significance: Array) -> Array:
    """Less for a shift that is weak, or that no two of its neighbours share.

    A majority is not asked for: a scanner can throw a single row of windows aside.
    """
    nearest = spatial.cKDTree(places).query(places, min(9, len(places)))[1]
    departure = np.sort(lengths(shifts[nearest] - shifts[:, None]), axis=1)[:, 2]
    return np.minimum(significance / 4, 1) ** 2 / (1 + departure**4)


def _support(places: Array, centres: Array, confirmed: Array) -> Array:
    """The confirmed share of the windows around each place. Chance matches come alone."""
    nearest = spatial.cKDTree(centres).query(places, min(_NEIGHBOURS + 1, len(centres)))[1]
    return confirmed[nearest[:, 1:]].mean(axis=1)
