"""The reasons for which two images are not matched, in words for the user."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import MatchError
from .guide import SEARCHED, Start
from .images import Image
from .overlap import Overlap, find_overlap
from .search import LARGEST_RATIO
from .windows import Pair

SMALLEST_SIDE = 48  # In pixels: three coarse windows, the least that can agree on anything.

_SLIVER_SHARE = 0.15  # Of the smaller image. A narrow overlap below it says nothing about the rest.
_SLIVER_BREADTH = 128  # In pixels of the finest level. Narrower is only about six windows across.
# Of the smaller image: too little to place the rest, however many pixels it has.
_TINY_SHARE = 0.03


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


def is_sliver(overlap: Overlap) -> bool:
    """Too thin a part to say anything about the rest of the image."""
    narrow = overlap.breadth < _SLIVER_BREADTH * overlap.finest_step
    return overlap.share < (_SLIVER_SHARE if narrow else _TINY_SHARE)


def sliver_message(overlap: Overlap, basis: str = "The") -> str:
    return (
        f"{basis} images overlap only in a sliver, about {overlap.breadth:.0f} pixels wide and "
        f"{overlap.share:.0%} of the smaller one. That is too little to match with confidence. "
        "Use a reference that covers more of the input."
    )


def refusal(pair: Pair, starts: Sequence[Start], searched: bool) -> str:
    for start in starts[:1]:
        overlap = find_overlap(pair, start.guide)
        if overlap is None:
            return (
                f"By {start.origin} the images do not overlap, and no match was found elsewhere. "
                "Check that they show the same place, and check their CRSs."
            )
        if is_sliver(overlap):
            return sliver_message(overlap, f"By {start.origin} the")
    tried = [start.origin for start in starts] + [SEARCHED] * searched
    remedy = (
        "Check that they show the same place"
        if starts
        else f"If they do, but share under a quarter of either or one is over {LARGEST_RATIO:g} "
        "times as wide as the other, give three or more seed points"
    )
    return (
        f"No reliable match was found, starting from {' or from '.join(tried)}. The images may not "
        "show the same place, or may share too few features, as over water or cloud. "
        f"{remedy}."
    )
