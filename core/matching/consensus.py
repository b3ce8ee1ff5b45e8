"""Verifying a start by RANSAC (Fischler and Bolles 1981) and a binomial test against chance.

Windows are matched on a coarse level, and the largest set whose shifts fit one affine function is
found. If the images were unrelated, a peak would fall anywhere in the search area, and so within
the tolerance with the probability `q = π·tolerance² / area`. For k inliers among n windows,

    p = P(Binomial(n − 3, q) ≥ k − 3)

since any three fit an affine function. Overlapping windows count by their share of new pixels.

The test is also made among the strong peaks alone. Cloud and water give few of those, and so cannot
outvote a small clear part.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Box, lengths
from ..interpolation.polynomials import design_matrix
from ..lazy_scipy import special
from ..progress import Progress
from .guide import Guide
from .overlap import find_overlap
from .windows import Matches, Pair, Probe, measure, window_lattice

SIDE = 16  # Of a window, in pixels of the level: small, so that many fit on a coarse one.
_RADIUS = 8  # Of the search, in pixels of the level. With the tolerance it makes q about 0.045.
_MOST_WINDOWS = 300  # Bounds the cost of a start, of which a search proposes dozens.
_TOLERANCE = 1.8  # In pixels of the level: room for distortion that is not affine.
# Standard deviations of chance: lenient, as it is the agreement that is tested.
_WEAK_PEAK = 2.5
_STRONG_PEAK = 3.6  # The same, which one window in ten reaches by chance.
_TRIALS = 400  # Triples. With a quarter of inliers, one is clean with a probability of 99.8 %.
_MOST_ROUNDS = 5  # Each correction brings more windows within the search. This bounds the cost.
_LEAST_TO_GO_ON = 1.0  # −log₁₀ p. Agreement that chance gives one time in ten is not followed up.
_LEAST_GAIN = 1.1  # Factor by which a round must raise −log₁₀ p for another to be worth it.


class Consensus(NamedTuple):
    """`evidence` is minus the decimal logarithm of p."""

    guide: Guide
    evidence: float


def find_consensus(
    pair: Pair,
    guide: Guide,
    step: int,
    progress: Progress,
    side: int = SIDE,
    rounds: int = _MOST_ROUNDS,
) -> Consensus:
    """Correct the guide's affine part for as long as that brings more windows to agree."""
    best = Consensus(guide, 0.0)
    for _ in range(rounds):
        overlap = find_overlap(pair, best.guide)
        if overlap is None:
            break
        found = _test_within(pair, best.guide, overlap.box, Probe(step, side, _RADIUS), progress)
        gained = found.evidence > _LEAST_GAIN * best.evidence
        best = found if found.evidence > best.evidence else best
        if not gained or best.evidence < _LEAST_TO_GO_ON:
            break
    return best


def _test_within(pair: Pair, guide: Guide, box: Box, probe: Probe, progress: Progress) -> Consensus:
    """One round of windows over `box`."""
    spacing = max(0.7 * probe.width, np.sqrt(box.width * box.height / _MOST_WINDOWS))
    centres = window_lattice(box, probe.width / 2, spacing)
    matches = measure(pair, guide, centres, probe, progress.quiet())
    # Overlapping windows count for less.
    weight = min(spacing / probe.width, 1) ** 2
    peaks = np.flatnonzero(matches.has_peak)
    weak, strong = (peaks[matches.significance[peaks] > z] for z in (_WEAK_PEAK, _STRONG_PEAK))
    found = [_agreement(matches, weak, len(peaks), weight)]
    found.append(_agreement(matches, strong, len(strong), weight))
    return max(found, key=lambda each: each.evidence)


def _agreement(matches: Matches, candidates: Array, among: int, weight: float) -> Consensus:
    """That of the rows `candidates`, of which chance would scatter `among`."""
    guide, rows = matches.guide, _ransac_inliers(matches, candidates)
    if len(rows) > 3:
        inliers, tried = weight * (len(rows) - 3), weight * (among - 3)
        by_chance = np.pi * _TOLERANCE**2 / (2 * _RADIUS - 1) ** 2
        p_value = special.betainc(inliers, tried - inliers + 1, by_chance)
        source = matches.centre[rows]
        with suppress(PointsError):
            corrected = guide.through(source, guide(source + matches.shift[rows]))
            return Consensus(corrected, -float(np.log10(max(p_value, 1e-300))))
    return Consensus(guide, 0.0)


def _ransac_inliers(matches: Matches, rows: Array) -> Array:
    """Those of the rows whose shifts fit one affine function."""
    if len(rows) < 4:
        return rows[:0]
    design, shifts = design_matrix(matches.centre[rows], 1), matches.shift[rows]
    tolerance = _TOLERANCE * matches.probe.step
    triples = np.random.default_rng(0).integers(len(rows), size=(_TRIALS, 3))
    triples = triples[np.abs(np.linalg.det(design[triples])) > 0.1]
    if not len(triples):
        return rows[:0]
    # Each axis alone: two right-hand sides at once would set OpenBLAS's threads spinning.
    fits = np.linalg.solve(design[triples], shifts.T[:, triples, None])[..., 0]
    misses = fits @ design.T - shifts.T[:, None]
    inlier_sets = misses[0] ** 2 + misses[1] ** 2 < tolerance**2
    inliers = inlier_sets[inlier_sets.sum(axis=1).argmax()]
    for _ in range(2):
        fit = np.linalg.lstsq(design[inliers], shifts[inliers], rcond=None)[0]
        inliers = lengths(design @ fit - shifts) < tolerance
    return rows[inliers]
