"""One rough point moved to the best match near it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import MatchError
from ..geometry import Array, Box, lengths
from ..progress import Progress
from .consensus import find_consensus
from .guide import Guide
from .matcher import Ties
from .overlap import finest_step
from .refusals import check_features
from .screening import Screened, screen
from .windows import Matches, Pair, Probe, measure, window_lattice

REACH = 24
"""How far off the rough point may be, in pixels of the coarser image."""
SURROUNDINGS = 110
"""How far around the point the images are looked at, in the same pixels."""

_SIDES = (24, 40, 64)  # Of the point's own window, in pixels. A larger one matches more often.
_CLOSE_RADIUS = 4  # Of its search, once the surroundings have been matched.
_CONVINCING = 5.0  # Standard deviations of chance, with nothing around to vouch for it.
_CONVINCING_NEARBY = 3.5  # The same within the close radius of matched surroundings.
_LEAST_EVIDENCE = 3.0  # −log₁₀ p of the surroundings. The point must then match on its own too.
_NOISE = 2.0  # What the variance of a peak has to grow by, between dates.
_FIELD_REACH = 48  # In pixels of a level, of the windows around the point: beyond its own window.
# The level and the side of those windows. Smaller ones on the finest level would add their noise.
_FIELD_ROUNDS = ((2, 16), (2, 16), (1, 24), (1, 24))
_LEAST_SHARE = 0.15  # Of those windows. With fewer, their field would bend the guide to noise.
_CLOSE = 20  # In pixels. A window of the surroundings that is centred so near holds the point too.
_FEWEST_CLOSE = 2  # Such windows that must match. With fewer, a large one matched a shore far away.


def snap(pair: Pair, guide: Guide, source: Array, progress: Progress) -> Ties:
    """The match of the (1, 2) position `source`, near where `guide` puts it."""
    check_features(pair)
    scale = guide.scale(source)
    step = finest_step(scale)
    for start, probe, convincing in _tries(pair, guide, source, step, progress):
        found = measure(pair, start, source, probe, progress)
        if not (found.has_peak[0] and found.significance[0] > convincing):
            continue
        found = _polished(pair, found, source, progress)
        sigma = np.sqrt(_NOISE * found.variance.mean(axis=1))
        target = found.guide(source + found.shift)
        if sigma[0] < step and lengths(target - guide(source))[0] < 1.5 * REACH * step * scale:
            return Ties(source, target, found.score, sigma, np.array([""], dtype=object))
    raise MatchError(
        f"Nothing within {REACH} pixels of this point matches the image with confidence, so it was "
        "left where it is. Choose a place with a corner or a crossing that both images show."
    )


def _tries(
    pair: Pair, guide: Guide, source: Array, step: int, progress: Progress
) -> Iterator[tuple[Guide, Probe, float]]:
    """Each with the significance that it needs.

    First with the surroundings matched, which takes the distortion out of the window.
    """
    for level in (2 * step, 4 * step):
        rough, evidence = find_consensus(pair, guide, level, progress, rounds=2)
        if evidence > _LEAST_EVIDENCE:
            around, last = _bent_around(pair, rough, source, step, progress)
            close = lengths(last.matches.centre[last.accepted] - source) < _CLOSE * step
            if close.sum() < _FEWEST_CLOSE and last.share >= _LEAST_SHARE:
                yield around, Probe(step, _SIDES[0], _CLOSE_RADIUS), _CONVINCING
                return
            for side in _SIDES:
                yield around, Probe(step, side, _CLOSE_RADIUS), _CONVINCING_NEARBY
            return  # Further off, a peak would contradict the surroundings.
    yield from ((guide, Probe(step, side, REACH), _CONVINCING) for side in _SIDES)


def _bent_around(
    pair: Pair, guide: Guide, source: Array, finest: int, progress: Progress
) -> tuple[Guide, Screened]:
    """With a field from rounds of windows on the two finest levels, and the last of those."""
    for coarser, side in _FIELD_ROUNDS:
        step = coarser * finest
        probe = Probe(step, side, _CLOSE_RADIUS, _CLOSE_RADIUS)
        box = Box.around(source).grown(_FIELD_REACH * step)
        centres = window_lattice(box, 0, probe.width / 2)
        found = screen(measure(pair, guide, centres, probe, progress), progress)
        if found.share >= _LEAST_SHARE:
            guide = found.guide
    return guide, found


def _polished(pair: Pair, found: Matches, source: Array, progress: Progress) -> Matches:
    """A peak is placed best when the shift that is left is small."""
    for _ in range(2):
        guide = found.guide.moved(found.guide(source + found.shift) - found.guide(source))
        closer = measure(pair, guide, source, found.probe._replace(radius=_CLOSE_RADIUS), progress)
        if not closer.has_peak[0]:
            break
        found = closer
    return found
