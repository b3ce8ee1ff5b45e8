"""Tie points between two images, or a refusal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import MatchError
from ..geometry import Array
from ..progress import SILENT, Progress
from ..scanner import NO_SCANNER, Scanner
from .consensus import find_consensus
from .guide import Guide
from .overlap import Overlap, find_overlap
from .pyramid import Image
from .refinement import POOR_SHARE, refine
from .screening import Screened
from .search import LARGEST_RATIO, offsets, placements
from .windows import Pair

SMALLEST_SIDE = 48
SEARCHED = "a search over position, rotation, scale and mirroring"

_LEAST_EVIDENCE = 6.0
_MOST_ATTEMPTS = 4
_FEWEST_POINTS = 10
_SLIVER_SHARE, _SLIVER_BREADTH, _TINY_SHARE = 0.15, 128, 0.03


class Start(NamedTuple):
    """A rough idea of the mapping, and its `origin` in words, such as "the seed points"."""

    guide: Guide
    origin: str
    moved: bool = False


class Ties(NamedTuple):
    """(N, 2) pixels of the `source` and the `target`, and three (N,) columns.

    `score` is a correlation from 0 to 1, and `sigma` is for each axis, in source pixels. `reason`
    says why a point was rejected, and is "" if it was accepted.
    """

    source: Array
    target: Array
    score: Array
    sigma: Array
    reason: Array

    @property
    def accepted(self) -> Ties:
        return self.subset(self.reason == "")

    def subset(self, which: Array) -> Ties:
        return Ties(*(column[which] for column in self))


@dataclass(frozen=True, eq=False)
class Matched:
    """`start` is the one that led to the result."""

    screened: Screened
    overlap: Overlap
    start: Start

    @property
    def ties(self) -> Ties:
        """One for each window with data in both images."""
        screened, matches = self.screened, self.screened.matches
        target = matches.guide(matches.centre + np.nan_to_num(matches.shift))
        ties = Ties(matches.centre, target, matches.score, screened.sigma, screened.reason)
        return ties.subset(matches.covered)

    @property
    def spacing(self) -> float:
        """The distance between windows, in source pixels."""
        return float(np.sqrt(self.overlap.area / self.screened.matches.covered.sum()))


def match(
    pair: Pair,
    starts: Sequence[Start] = (),
    scanner: Scanner = NO_SCANNER,
    progress: Progress = SILENT,
    search: bool = True,
) -> Matched:
    """Try the given starts, then shifts of them, and then, with `search`, every placement."""
    check_features(pair)
    attempts, sliver = 0, None
    for start, steps in _candidates(pair, starts, scanner if search else None, progress):
        for step in steps:
            guide, evidence = find_consensus(pair, start.guide, step, progress)
            if evidence < _LEAST_EVIDENCE:
                continue
            screened = refine(pair, guide, step, progress.part(0.3, 1))
            overlap = find_overlap(pair, screened.guide) if screened else None
            if screened and overlap and _is_convincing(screened):
                if not _is_sliver(overlap):
                    return Matched(screened, overlap, start)
                sliver = overlap
            attempts += 1
            break
        if sliver or attempts == _MOST_ATTEMPTS:
            break
    raise MatchError(_sliver_message(sliver) if sliver else _refusal(pair, starts, search))


def _candidates(
    pair: Pair, starts: Sequence[Start], scanner: Scanner | None, progress: Progress
) -> Iterator[tuple[Start, list[int]]]:
    """Each start with the levels on which to test it. Only a given start earns a closer look."""

    def levels(start: Start, count: int) -> tuple[Start, list[int]]:
        overlap = find_overlap(pair, start.guide)
        if overlap is None:
            return start, []
        steps = (overlap.coarsest_step >> finer for finer in range(count))
        return start, [step for step in steps if step >= overlap.finest_step]

    for start in starts:
        yield levels(start, 6)
        for guide in offsets(pair, start.guide):
            yield levels(Start(guide, start.origin, moved=True), 2)
    if scanner is not None:
        for guide in placements(pair, scanner, progress.part(0, 0.3)):
            yield levels(Start(guide, SEARCHED), 1)


def check_size(image: Image, name: str) -> None:
    if min(image.width, image.height) < SMALLEST_SIDE:
        raise MatchError(
            f"The {name} is only {image.width} × {image.height} pixels, and matching needs "
            f"{SMALLEST_SIDE} on each side. Pick control points by hand."
        )


def check_features(pair: Pair) -> None:
    for name, image in zip(("input", "reference"), pair):
        if image.is_blank:
            raise MatchError(
                f"The {name} has no features to match: all of it is one value, nodata or masked. "
                "Check the image, its nodata value and the mask."
            )


def _is_convincing(screened: Screened) -> bool:
    return screened.accepted.sum() >= _FEWEST_POINTS and screened.share >= POOR_SHARE


def _is_sliver(overlap: Overlap) -> bool:
    """Too thin a part to say anything about the rest of the image."""
    narrow = overlap.breadth < _SLIVER_BREADTH * overlap.finest_step
    return overlap.share < (_SLIVER_SHARE if narrow else _TINY_SHARE)


def _sliver_message(overlap: Overlap, basis: str = "The") -> str:
    return (
        f"{basis} images overlap only in a sliver, about {overlap.breadth:.0f} pixels wide and "
        f"{overlap.share:.0%} of the smaller one. That is too little to match with confidence. "
        "Use a reference that covers more of the input."
    )


def _refusal(pair: Pair, starts: Sequence[Start], searched: bool) -> str:
    for start in starts[:1]:
        overlap = find_overlap(pair, start.guide)
        if overlap is None:
            return (
                f"By {start.origin} the images do not overlap, and no match was found elsewhere. "
                "Check that they show the same place, and check their CRSs."
            )
        if _is_sliver(overlap):
            return _sliver_message(overlap, f"By {start.origin} the")
    tried = [start.origin for start in starts] + [SEARCHED] * searched
    remedy = (
        "Check that they show the same place"
        if starts
        else f"If they do, or one is over {LARGEST_RATIO:g} times as wide as the other, give three "
        "or more seed points"
    )
    return (
        f"No reliable match was found, starting from {' or from '.join(tried)}. The images may not "
        "show the same place, or may share too few features, as over water or cloud. "
        f"{remedy}."
    )
