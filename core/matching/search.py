"""Approximate transforms with no hint, from any overlap, rotation, scale, mirroring and stretch.

As in ASIFT (Morel and Yu 2009), the scales and stretches that a descriptor does not forgive are
tried one by one, here the likeliest first. Each try pairs `descriptors` and lets them vote
(`voting`). A cluster's strength adds the root of its votes to the significance of the correlation
over the whole overlap that it implies, for which a likeness of one place is not enough.

The strongest are only proposals: `consensus` decides whether one is right.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Box, lengths
from ..geometry.scanner import NO_SCANNER, Scanner
from ..progress import Progress
from ..support.parallel import in_parallel
from .descriptors import DIAMETER, EdgeMap, Patches
from .guide import SEARCHED, Guide, Start
from .views import LARGEST_STRETCH, View, evening_stretch, followed_by
from .voting import clusters
from .windows import Pair

LARGEST_RATIO = 8.0
"""How many times wider than the other one image may be, on the ground."""

# On level k, `_FEWEST_ACROSS·√2^k` patches fit across an image. Two levels make a ratio of widths.
_FEWEST_ACROSS = 2.2
# Ratios up to 2.8. The more the larger image costs, the fewer patches the smaller is cut into.
_NEAR = ((2, 2), (2, 3), (3, 2), (1, 3), (3, 1), (1, 4), (3, 0))
_FAR = ((0, 4), (4, 0), (0, 5), (5, 0), (0, 6), (6, 0))  # From 4 up to `LARGEST_RATIO`.
_FINE = ((3, 3), (3, 4), (4, 3), (2, 4), (4, 2))  # Smaller patches, for a small or cloudy overlap.
_SPARSE = 4  # Pixels of an edge map between the patches that are sought: about a quarter of one.
_DENSE = 2  # The same for those that they are sought among: under a cell.
_LEAST_PATCH = 12  # In pixels of the image. A smaller patch has less detail than its cells.
_LONGEST_MAP = 1500  # In its own pixels. It bounds the time and memory for a very long strip.
_STRETCH_STEP = 0.58  # Log stretch between tries. Descriptors forgive 0.35, which covers the gaps.
_SAME_STRETCH = 0.25  # Log stretch. A try so near to an earlier one would add little.
_UNEVEN = 0.45  # Log stretch from which a reference's edges suggest oblong pixels.
_PROMISING = 8.0  # A strength that is tested at once. Chance gives about this in a whole search.
# A strength beyond chance. Of 96 unrelated pairs, two halves of one map reach 14, and the rest 11.
_STRIKING = 16.0
_RUNNERS_UP = 5  # Proposals that are tested at the end. The right one is nearly always the first.
_SAME_PLACEMENT = 0.3  # Of a patch. Proposals that are closer would converge alike.
_SAME_SHAPE = 0.1  # The same for striking ones.


class _Stage(NamedTuple):
    """The stretch of each image, and pairs of their levels."""

    source: complex
    reference: complex
    levels: tuple[tuple[int, int], ...]


class _Proposal(NamedTuple):
    """Three `source` pixels, a patch apart, and their `target` pixels."""

    strength: float
    source: Array
    target: Array


class _Described(NamedTuple):
    """An image at one stretch and level. If it is the one sought, it has mirrored patches too."""

    edges: EdgeMap
    patches: tuple[Patches, ...]


def placements(pair: Pair, scanner: Scanner, progress: Progress) -> Iterator[Start]:
    """Lazily, so that the search ends as soon as one is found to be right."""
    scanners = scanner, NO_SCANNER

    @cache
    def view(which: int, stretch: complex) -> View:
        return View.of(pair[which], stretch, scanners[which])

    @cache
    def described(which: int, stretch: complex, level: int, sought: bool) -> _Described | None:
        return _describe(view(which, stretch), level, sought)

    def proposals(stage: _Stage) -> Iterator[_Proposal]:
        # Dense patches are dear, so they are those of the image whose stretch stays the same.
        back = bool(stage.reference and not stage.source)
        tries = [
            (described(0, stage.source, one, not back), described(1, stage.reference, other, back))
            for one, other in (each[::-1] if back else each for each in stage.levels)
        ]
        for found in in_parallel(lambda both: _proposals(*both, back, progress), tries):
            yield from found

    waiting: list[_Proposal] = []
    tested: list[_Proposal] = []
    for done, stage in enumerate(_stages(pair, scanner)):
        progress.step(1 - 0.85**done)
        waiting = sorted([*waiting, *proposals(stage)], key=lambda each: -each.strength)
        # One that is much weaker than an earlier failure can wait.
        least = max([_PROMISING, *(0.9 * each.strength for each in tested)])
        yield from _starts([each for each in waiting if each.strength > least], 1, tested, scanner)
    yield from _starts(waiting, _RUNNERS_UP, tested, scanner)


def _stages(pair: Pair, scanner: Scanner) -> Iterator[_Stage]:
    yield _Stage(0, 0, _NEAR[:3])
    guess = evening_stretch(pair.source, scanner)
    stretches = _stretches(guess)
    yield from (_Stage(stretch, 0, _NEAR) for stretch in stretches[:1])
    yield _Stage(0, 0, _NEAR[3:])
    yield from (_Stage(stretch, 0, _NEAR) for stretch in stretches[1:])
    yield _Stage(0, 0, _FINE)
    yield _Stage(0, 0, _FAR)
    if abs(guess) > _UNEVEN:
        yield _Stage(guess, 0, _FAR[::2])
    other = evening_stretch(pair.reference)
    if abs(other) > _UNEVEN:
        yield _Stage(guess, other, _NEAR[:3])
        yield from (_Stage(0, stretch, _NEAR[:5]) for stretch in _stretches(other)[:4])


def _stretches(guess: complex) -> list[complex]:
    """The guess, those around it, and those along the rows and columns, the nearest first."""
    around = [followed_by(guess, _STRETCH_STEP * 1j ** (2 * sixth / 3)) for sixth in range(6)]
    upright = [complex(_STRETCH_STEP * steps) for steps in (1, -1, 2, -2)]
    chosen = [0j]
    for stretch in [guess, *upright, *around]:
        is_new = all(abs(followed_by(-other, stretch)) > _SAME_STRETCH for other in chosen)
        if is_new and abs(stretch) < np.log(LARGEST_STRETCH) + _SAME_STRETCH:
            chosen.append(stretch)
    return sorted(chosen[1:], key=lambda stretch: round(abs(followed_by(-guess, stretch)), 2))


def _describe(view: View, level: int, sought: bool) -> _Described | None:
    patch = view.side / (_FEWEST_ACROSS * 2 ** (level / 2))
    if patch < _LEAST_PATCH or view.box.size / patch * DIAMETER > _LONGEST_MAP:
        return None
    edges = EdgeMap.of(view, patch)
    if sought:
        return _Described(edges, (edges.patches(_SPARSE), edges.patches(_SPARSE, mirrored=True)))
    return _Described(edges, (edges.patches(_DENSE),))


def _proposals(
    source: _Described | None, reference: _Described | None, back: bool, progress: Progress
) -> list[_Proposal]:
    """With `back`, it is the reference's patches that are sought."""
    if source is None or reference is None:
        return []
    sought, among = (reference, source) if back else (source, reference)
    found = []
    for mirrored, patches in zip((False, True), sought.patches):
        progress.check()
        for cluster in clusters(patches, among.patches[0], mirrored):
            agreement = sought.edges.agreement(among.edges, patches.places, cluster.terms)
            here, there = cluster.corners()
            pixels = [sought.edges.to_pixels(here), among.edges.to_pixels(there)]
            found.append(_Proposal(cluster.votes**0.5 + agreement, *pixels[:: -1 if back else 1]))
    return found


def _starts(
    ranked: list[_Proposal], most: int, tested: list[_Proposal], scanner: Scanner
) -> Iterator[Start]:
    """For the first few that do not repeat one of the `tested`, to which they are added."""
    most += len(tested)
    for proposal in ranked:
        if len(tested) == most:
            return
        with suppress(PointsError):  # It folds the image onto a line.
            guide = Guide(scanner.correct).through(proposal.source, proposal.target)
            # The place of a striking one is right, so if it failed, another shape may do.
            is_striking = proposal.strength > _STRIKING
            reach = _SAME_SHAPE if is_striking else _SAME_PLACEMENT
            if not any(_is_alike(guide, other, reach) for other in tested):
                tested.append(proposal)
                yield Start(guide, SEARCHED, is_striking=is_striking)


def _is_alike(guide: Guide, other: _Proposal, reach: float) -> bool:
    apart = lengths(guide(other.source) - other.target).max()
    return bool(apart < reach * Box.around(other.target).size)
