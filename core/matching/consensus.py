"""Testing a rough start: do more windows agree on one affine correction than chance allows?"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Box, lengths
from ..lazy_scipy import special
from ..polynomials import design_matrix
from ..progress import Progress
from .guide import Guide
from .overlap import find_overlap
from .windows import Matches, Pair, Probe, measure, window_lattice

_SIDE, _RADIUS = 16, 8
_MOST_WINDOWS = 300
_TOLERANCE = 1.8
_LEAST_SIGNIFICANCE = 2.5
_TRIALS = 400
_MOST_ROUNDS = 5
_HOPELESS = 1.0


class Consensus(NamedTuple):
    """`evidence` is minus the decimal logarithm of the chance of such agreement."""

    guide: Guide
    evidence: float


def find_consensus(pair: Pair, guide: Guide, step: int, progress: Progress) -> Consensus:
    """Correct the guide's affine part for as long as that brings more windows to agree."""
    best = Consensus(guide, 0.0)
    for _ in range(_MOST_ROUNDS):
        overlap = find_overlap(pair, best.guide)
        if overlap is None:
            break
        found = _agree_within(pair, best.guide, overlap.box, step, progress)
        gained = found.evidence > 1.1 * best.evidence
        best = found if found.evidence > best.evidence else best
        if not gained or best.evidence < _HOPELESS:
            break
    return best


def _agree_within(pair: Pair, guide: Guide, box: Box, step: int, progress: Progress) -> Consensus:
    """One round of windows over `box`."""
    probe = Probe(step, _SIDE, _RADIUS)
    spacing = max(0.7 * probe.width, np.sqrt(box.width * box.height / _MOST_WINDOWS))
    centres = window_lattice(box, probe.width / 2, spacing)
    matches = measure(pair, guide, centres, probe, progress.quiet())
    rows = _largest_agreement(matches)
    if len(rows) > 3:
        # Overlapping windows count for less, and three of them agree with any affine transform.
        weight = min(spacing / probe.width, 1) ** 2
        agreeing, tried = weight * (len(rows) - 3), weight * (matches.has_peak.sum() - 3)
        luck = np.pi * _TOLERANCE**2 / (2 * _RADIUS - 1) ** 2
        chance = special.betainc(agreeing, tried - agreeing + 1, luck)
        source = matches.centre[rows]
        with suppress(PointsError):
            corrected = guide.through(source, guide(source + matches.shift[rows]))
            return Consensus(corrected, -float(np.log10(max(chance, 1e-300))))
    return Consensus(guide, 0.0)


def _largest_agreement(matches: Matches) -> Array:
    """The rows whose shifts fit one affine function, by RANSAC (Fischler and Bolles 1981)."""
    rows = np.flatnonzero(matches.has_peak & (matches.significance > _LEAST_SIGNIFICANCE))
    if len(rows) < 4:
        return rows[:0]
    design, shifts = design_matrix(matches.centre[rows], 1), matches.shift[rows]
    tolerance = _TOLERANCE * matches.probe.step
    triples = np.random.default_rng(0).integers(len(rows), size=(_TRIALS, 3))
    triples = triples[np.abs(np.linalg.det(design[triples])) > 0.1]
    if not len(triples):
        return rows[:0]
    fits = np.linalg.solve(design[triples], shifts[triples])
    votes = lengths(design @ fits - shifts) < tolerance
    agreeing = votes[votes.sum(axis=1).argmax()]
    for _ in range(2):
        fit = np.linalg.lstsq(design[agreeing], shifts[agreeing], rcond=None)[0]
        agreeing = lengths(design @ fit - shifts) < tolerance
    return rows[agreeing]
