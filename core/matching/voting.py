"""From two sets of patches to affine transforms, by clustering poses (Lowe 2004).

Each patch is paired with the one that it resembles most, and most such pairs are wrong. But each
also gives a rotation, and so predicts where its neighbours belong. The pair that predicts the most
others starts a cluster, which grows as an affine transform is fitted to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from .descriptors import CELL, DIAMETER, Patches

_SCORES_AT_ONCE = 60_000  # Correlations in a block: what stays in the processor's cache.
_MOST_PAIRS = 200  # The most alike. Comparing them with each other costs the square of this.
_SAME_TURN = np.cos(np.radians(30))  # A patch's direction is this rough, where shapes differ too.
_TOLERANCE = 1.1 * CELL  # Of a pair's place: the lattice's spacing, and the cells' blur.
_DRIFT = 0.3  # Of the distance between two pairs: the error of the scale and shape that were tried.
_GROWTH = (2.0, 1.5, 1.0, 1.0)  # Tolerances for the rounds of fitting, from lenient to strict.
# The weight of the first pair's rotation and unit scale, in pairs that lie a patch apart.
_STIFFNESS = 0.25
_CLUSTERS = 2  # From one set of pairs. The largest can be a chance likeness of one place.
_FEWEST = 5  # Pairs in a cluster. Neighbouring patches overlap, so fewer agree everywhere.


class Cluster(NamedTuple):
    """So many `votes`, around the sought place `middle`, for `terms · (1, s, conj(s))`."""

    votes: int
    middle: complex
    terms: Array

    def corners(self) -> tuple[Array, Array]:
        """Three sought places, a patch apart, and where they belong."""
        places = self.middle + DIAMETER * np.array([-1 - 1j, 1 - 1j, 1j]) / 2
        return places, self.terms @ [np.ones(3), places, places.conj()]


def clusters(sought: Patches, among: Patches, mirrored: bool) -> Iterator[Cluster]:
    """The largest few. The `sought` patches are `mirrored` or not, at the scale of the others."""
    if min(len(sought.places), len(among.places)) < _FEWEST:
        return
    rows, nearest, signs = _most_alike(sought, among)
    flip = np.conj if mirrored else np.asarray
    source, target = flip(sought.places[rows]), among.places[nearest]
    turns = signs * among.headings[nearest] / flip(sought.headings[rows])
    one, other = _agreeing(source, target, turns)
    support = np.bincount(one, minlength=len(source))
    for _ in range(_CLUSTERS):
        seed = int(support.argmax())
        if support[seed] < _FEWEST:
            return
        first = other[one == seed]
        members, terms = _grown(source, target, turns, first)
        support[first] = support[members] = 0
        if len(members) >= _FEWEST:
            middle = sought.places[rows[members]].mean()
            yield Cluster(len(members), middle, terms[[0, 2, 1]] if mirrored else terms)


def _most_alike(sought: Patches, among: Patches) -> tuple[Array, Array, Array]:
    """The rows of the best pairs in both sets, and -1 for those that need a half turn.

    A patch is in one pair at most, or a plain one would gather all that match nothing.
    """
    nearest, best = np.empty(len(sought.places), dtype=int), np.empty(len(sought.places))
    count = max(_SCORES_AT_ONCE // len(among.places), 64)
    for start in range(0, len(nearest), count):
        block = np.s_[start : start + count]
        scores = sought.odd[block] @ among.odd.T
        np.abs(scores, out=scores)
        scores += sought.even[block] @ among.even.T
        nearest[block] = scores.argmax(axis=1)
        best[block] = scores[np.arange(len(scores)), nearest[block]]
    order = np.argsort(-best)
    rows = order[np.sort(np.unique(nearest[order], return_index=True)[1])[:_MOST_PAIRS]]
    odd = np.einsum("ij,ij->i", sought.odd[rows], among.odd[nearest[rows]])
    return rows, nearest[rows], np.copysign(1, odd)


def _agreeing(source: Array, target: Array, turns: Array) -> tuple[Array, Array]:
    """The indices of every two pairs that turn alike and lie as that turn would have them."""
    vectors = np.column_stack([turns.real, turns.imag])
    one, other = np.divmod(np.flatnonzero(vectors @ vectors.T.copy() > _SAME_TURN), len(turns))
    apart = source[other] - source[one]
    miss = np.abs(target[other] - target[one] - apart * (turns[one] + turns[other]) / 2)
    agree = miss < _TOLERANCE + _DRIFT * np.minimum(np.abs(apart), 2 * DIAMETER)
    return one[agree], other[agree]


def _grown(source: Array, target: Array, turns: Array, members: Array) -> tuple[Array, Array]:
    """Fit `target = a + b·s + c·conj(s)`, held towards a plain turn where the pairs do not say."""
    middle, turn = source[members].mean(), turns[members].mean()
    offsets = (source - middle) / DIAMETER
    design = np.column_stack([np.ones(len(source)), offsets, offsets.conj()])
    stiffness = np.diag([1e-9, _STIFFNESS, _STIFFNESS])
    prior = stiffness @ [0, DIAMETER * turn, 0]
    alike = (turns * turn.conj()).real > _SAME_TURN * abs(turn)
    for leniency in _GROWTH:
        used = design[members].conj().T
        terms = np.linalg.solve(used @ used.conj().T + stiffness, used @ target[members] + prior)
        members = np.flatnonzero(alike & (np.abs(design @ terms - target) < leniency * _TOLERANCE))
    slopes = terms[1:] / DIAMETER
    return members, np.r_[terms[0] - slopes @ [middle, middle.conj()], slopes]
