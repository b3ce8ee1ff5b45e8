"""Two-colour overlays (Fortin et al. 1984) and offsets before and after, for the report."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..change.overlay import Stretch, yellow_and_blue
from ..geometry import Array, Box, lengths, rms
from ..lazy_scipy import ndimage
from .matcher import Matched, Ties
from .pyramid import PointMap, Pyramid
from .windows import Pair

_OVERVIEW_SIDE = 440  # In picture pixels: two fit side by side on the report's page.
_CLOSE_SIDE = 150  # In pixels of the matched level, which are shown one for one.
# The percentile of edge strength that gets full colour, so that no one edge dims the rest.
_STRONG_EDGE = 96


class Overlay(NamedTuple):
    """RGBA pictures of a `box` of the source."""

    box: Box
    before: Array
    after: Array


class Comparison(NamedTuple):
    """`offsets` (N, 2) are where the start puts each tie point less where it lies, and `after` is
    their RMS under the result, both in reference pixels. `start` names what "before" shows.
    """

    start: str
    box: Box
    ties: Ties
    offsets: Array
    after: float
    overview: Overlay
    close_ups: tuple[Overlay, ...]

    @property
    def before(self) -> float:
        return rms(self.offsets[self.ties.reason == ""])


def compare(
    pair: Pair, matched: Matched, ties: Ties, start: str, before: PointMap, after: PointMap
) -> Comparison:
    """`before` and `after` take source pixels to reference pixels."""
    accepted = ties.accepted
    offsets = before(ties.source) - ties.target

    def overlay(box: Box, step: float) -> Overlay:
        source = _edges(pair.source, np.asarray, box, step)
        first, second = (_edges(pair.reference, mapping, box, step) for mapping in (before, after))
        return Overlay(box, _coloured(source, first), _coloured(source, second))

    whole, step = matched.overlap.box, matched.screened.matches.probe.step
    half = min(_CLOSE_SIDE * step, whole.width, whole.height) / 2
    # Where it was worst, and a typical place.
    ranked = np.argsort(np.nan_to_num(lengths(offsets[ties.reason == ""])))
    places = accepted.source[ranked[[int(0.95 * len(ranked)), len(ranked) // 2]]]
    places = np.clip(places, np.add(whole[:2], half), np.subtract(whole[2:], half))
    return Comparison(
        start,
        pair.source.box,
        ties,
        offsets,
        rms(after(accepted.source) - accepted.target),
        overlay(whole, max(whole.size / _OVERVIEW_SIDE, step)),
        tuple(overlay(Box.around(place[None]).grown(half), step) for place in places),
    )


def _edges(image: Pyramid, to_pixels: PointMap, box: Box, step: float) -> Array:
    """The strength of edges. Brightness would differ between dates even in perfect register."""
    shape = max(int(box.height / step), 2), max(int(box.width / step), 2)
    channels = image.resampled(to_pixels, np.array([box[:2]]) / step, shape, step)[:, 0]
    slopes = [ndimage.gaussian_gradient_magnitude(channel, 0.7) for channel in channels]
    return np.linalg.norm(slopes, axis=0)


def _coloured(source: Array, reference: Array) -> Array:
    def stretch(edges: Array) -> Stretch:
        known = edges[edges > 0]
        return Stretch(0.0, float(np.percentile(known, _STRONG_EDGE)) if known.size else 1.0)

    stretches = stretch(reference), stretch(source)
    return yellow_and_blue(np.nan_to_num(reference), source, stretches=stretches)
