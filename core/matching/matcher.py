"""Tie points between two images, or a refusal, by hypothesis and test.

1. A start is a hypothesis of the transform: one that was given, or one from `search`.
2. `consensus` tests it. Its evidence is −log₁₀ of the probability of such agreement by chance.
3. `refinement` follows one that passes down the pyramid, to sub-pixel tie points.

The first result that covers the overlap is taken, and otherwise the one that matched most.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import MatchError
from ..geometry import Array, rms
from ..geometry.scanner import NO_SCANNER, Scanner
from ..interpolation.polynomials import PolynomialMapping
from ..lazy_scipy import spatial
from ..progress import SILENT, Progress
from .consensus import SIDE, Consensus, find_consensus
from .guide import SEARCHED, Guide, Start
from .images import clouds
from .offsets import offsets
from .overlap import Overlap, find_overlap
from .pyramid import Pyramid
from .refinement import refine
from .refusals import check_features, is_sliver, refusal, sliver_message
from .screening import Screened
from .search import placements
from .windows import Pair

# In window spacings. A place further from every accepted point lacks more than a window or two.
GAP = 2.5

# −log₁₀ p. Dozens of starts are tested, so each may pass by chance 1 time in 100,000.
_LEAST_EVIDENCE = 5.0
_SOME_EVIDENCE = 3.0  # −log₁₀ p from which a level's correction is passed on to the next.
_FINER_SIDE = 24  # Of the windows that test a start below the coarsest level, in their pixels.
# −log₁₀ p that is beyond doubt, so the start is refined before the search ends.
_CLEAR_EVIDENCE = 10.0
_STRONG_EVIDENCE = 20.0  # −log₁₀ p at which a further level could hardly improve the start.
# Times the evidence of a result in hand. Less would likely find that result again.
_CLEARLY_BETTER = 1.3
# Pyramid levels on which a given start is tested: coarse ones may share nothing.
_LEVELS_FOR_A_START = 6
# Starts that pass the test and then fail to refine. It bounds the time of a refusal.
_MOST_FAILURES = 6
_FEWEST_POINTS = 10  # Accepted ones. Fewer cannot check each other, so the match is refused.
# The same if the start is beyond doubt and they agree to a pixel, as along a river in a forest.
_FEWEST_IF_SURE = 6
# Share of the overlap outside gaps that settles the matter. Clouds may hide some.
_MOSTLY = 0.7
_MAJORITY = 0.6  # Of the windows: so many vouch for a result whose start was barely confirmed.
_MORE_THAN_A_LIKENESS = 0.45  # The same. A search finds repeated shapes on a map that give 0.3.
_SLIGHT_BEND = 2.0  # In pixels of the level, off an affine transform: what `consensus` tolerates.
_LEVELS_FOR_AN_OFFSET = 2  # Fewer for a shifted start, which was itself found on a coarse level.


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
    """`start` is the one that led to the result. The source of `pair` may lack its clouds."""

    pair: Pair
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

    @property
    def coverage(self) -> float:
        """The share of the windows with features that lie outside gaps."""
        screened, centres = self.screened, self.screened.matches.centre
        distance = spatial.cKDTree(centres[screened.accepted]).query(centres[screened.tried])[0]
        return float(np.mean(distance < GAP * self.spacing))

    @property
    def worth(self) -> float:
        """The area that matched, and less so the number of points in it."""
        return self.overlap.area * self.screened.share * float(self.screened.accepted.sum()) ** 0.5


class _Hypothesis(NamedTuple):
    """A start that windows on the level `step` agree with, and the guide that they gave."""

    pair: Pair
    start: Start
    step: int
    guide: Guide
    evidence: float


def match(
    pair: Pair,
    starts: Sequence[Start] = (),
    scanner: Scanner = NO_SCANNER,
    progress: Progress = SILENT,
    search: bool = True,
) -> Matched:
    """Try the given starts, also without clouds and shifted, and then, with `search`, any place.

    A start with the wrong scale can be right in one part. So a result with large gaps stands only
    once nothing better has been found.
    """
    check_features(pair)
    progress = _only_rising(progress)
    searching, refining = progress.split(3, 7)
    results: list[Matched] = []
    required, failures = 0.0, 0
    for hypothesis in _hypotheses(pair, starts, scanner if search else None, searching):
        if hypothesis.evidence < required and hypothesis.pair is pair:
            continue
        matched = _refined(hypothesis, refining)
        if matched is None:
            failures += 1
            if failures == _MOST_FAILURES:
                break
            continue
        results.append(matched)
        required = max(required, _CLEARLY_BETTER * hypothesis.evidence)
        if hypothesis.evidence >= _CLEAR_EVIDENCE and matched.coverage >= _MOSTLY:
            break
    if not results:
        raise MatchError(refusal(pair, starts, search))
    best = max(results, key=lambda each: each.worth)
    if is_sliver(best.overlap):
        raise MatchError(sliver_message(best.overlap))
    return best


def _hypotheses(
    pair: Pair, starts: Sequence[Start], scanner: Scanner | None, progress: Progress
) -> Iterator[_Hypothesis]:
    """Lazily, the cheapest first. The search's weaker finds wait until it has ended."""
    for start in starts:
        confirmed = list(_tested(pair, start, _LEVELS_FOR_A_START, progress))
        yield from confirmed
        if not start.is_guess:
            # What is left between the clouds may be too narrow for a wide search.
            closer = start._replace(guide=confirmed[0].guide) if confirmed else start
            yield from _tested_without_clouds(pair, closer, progress)
        for guide in offsets(pair, start.guide):
            yield from _tested(
                pair, Start(guide, start.origin, moved=True), _LEVELS_FOR_AN_OFFSET, progress
            )
    weaker = []
    for start in placements(pair, scanner, progress) if scanner else ():
        for hypothesis in _tested(pair, start, 2, progress):
            if hypothesis.evidence >= _CLEAR_EVIDENCE:
                yield hypothesis
            else:
                weaker.append(hypothesis)
    yield from sorted(weaker, key=lambda hypothesis: -hypothesis.evidence)


def _tested(pair: Pair, start: Start, levels: int, progress: Progress) -> Iterator[_Hypothesis]:
    """The start as corrected on up to so many levels, if they confirm it."""
    overlap = find_overlap(pair, start.guide)
    if overlap is None:
        return
    coarsest, finest = overlap.coarsest_step, overlap.finest_step
    steps = [coarsest >> finer for finer in range(1, levels) if coarsest >> finer >= finest]
    # Less of a finer level is common to both images, so its windows must be larger.
    rungs = [(coarsest, SIDE), *((step, _FINER_SIDE) for step in steps or [coarsest])]
    best, confirmed = Consensus(start.guide, 0.0), 0
    for step, side in rungs:
        guide = best.guide if best.evidence >= _SOME_EVIDENCE else start.guide
        found = find_consensus(pair, guide, step, progress, side)
        if confirmed and found.evidence < best.evidence:
            break
        best = max(best, found, key=lambda each: each.evidence)
        confirmed = confirmed or step * (best.evidence >= _LEAST_EVIDENCE)
        if best.evidence >= _STRONG_EVIDENCE:
            break
    if confirmed:
        yield _Hypothesis(pair, start, confirmed, *best)


def _tested_without_clouds(pair: Pair, start: Start, progress: Progress) -> Iterator[_Hypothesis]:
    clear = Pyramid(pair.source.image, progress.quiet(), clouds)
    if clear.left_out and not clear.is_blank:
        yield from _tested(pair._replace(source=clear), start, _LEVELS_FOR_A_START, progress)


def _refined(hypothesis: _Hypothesis, progress: Progress) -> Matched | None:
    pair = hypothesis.pair
    screened = refine(pair, hypothesis.guide, hypothesis.step, progress)
    if screened is None or screened.is_poor or _has_too_few(hypothesis, screened):
        return None
    overlap = find_overlap(pair, screened.guide)
    if overlap is None or _is_doubtful(hypothesis, screened):
        return None
    return Matched(hypothesis.pair, screened, overlap, hypothesis.start)


def _has_too_few(hypothesis: _Hypothesis, screened: Screened) -> bool:
    is_sure = (
        hypothesis.evidence >= _CLEAR_EVIDENCE and screened.misfit < screened.matches.probe.step
    )
    return bool(screened.accepted.sum() < (_FEWEST_IF_SURE if is_sure else _FEWEST_POINTS))


def _is_doubtful(hypothesis: _Hypothesis, screened: Screened) -> bool:
    """A guess that barely passed, and matched few windows or had to bend far to match some."""
    start = hypothesis.start
    if not start.is_guess or start.is_striking or hypothesis.evidence >= _CLEAR_EVIDENCE:
        return False
    if start.origin == SEARCHED and screened.share < _MORE_THAN_A_LIKENESS:
        return True
    places = screened.matches.centre[screened.accepted]
    moved = screened.guide.displacement(places)
    bend = rms(moved - PolynomialMapping.fit(places, moved, 1)(places))
    return screened.share < _MAJORITY and bend > _SLIGHT_BEND * screened.matches.probe.step


def _only_rising(progress: Progress) -> Progress:
    """A second attempt must not send the bar back."""
    reached = 0.0

    def report(fraction: float) -> None:
        nonlocal reached
        reached = max(reached, fraction)
        progress.report(reached)

    return Progress(report, progress.is_cancelled)
