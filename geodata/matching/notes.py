"""What the log says of a match."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.geometry import Array, lengths
from ...core.matching.guide import Start
from ...core.matching.matcher import Matched, Ties
from ...core.matching.windows import Pair

_OBLONG = 1.1  # Length over width, from which the pixels' shape is worth a word.
_NOTICEABLE = 0.01  # Of an image. A smaller margin is only the rim of its nodata.


def match_notes(
    pair: Pair, matched: Matched, ties: Ties, start: Start | None, corner: Array
) -> Iterator[str]:
    """`corner` is that of the pair's reference in its file, and `start` was known before."""
    for name, image in zip(("input", "reference"), pair):
        if image.left_out > _NOTICEABLE:
            yield f"The {name}'s frame or margin, {image.left_out:.0%} of it, was left out."
    if matched.pair is not pair:
        share = matched.pair.source.left_out
        yield f"The brightest {share:.0%} of the input was taken for cloud, and left out."
    yield f"Matching started from {matched.start.origin}."
    accepted = ties.accepted
    yield _placement(accepted.source - pair.source.box.centre, accepted.target + corner)
    if start is not None:
        shifts = accepted.target - start.guide(accepted.source)
        right, down = np.nanmedian(shifts, axis=0)
        yield (
            f"The shift from {start.origin} is typically {np.nanmedian(lengths(shifts)):,.1f} "
            f"reference pixels: {right:+,.1f} columns and {down:+,.1f} rows."
        )
    yield (
        f"Accepted {len(accepted.reason):,} of {len(ties.reason):,} tie points, measured in "
        f"windows of {matched.screened.matches.probe.width} input pixels."
    )


def _placement(offsets: Array, target: Array) -> str:
    """From the polar decomposition of an affine fit. `offsets` are from the input's middle."""
    fit = np.linalg.lstsq(np.column_stack([offsets, np.ones(len(offsets))]), target, rcond=None)[0]
    (col, row), mirrored = fit[2], np.linalg.det(fit[:2]) < 0
    left, (length, width), right = np.linalg.svd(fit[:2] * [[-1 if mirrored else 1], [1]])
    cos, sin = (left @ right)[0]
    degrees = round(float(np.degrees(np.arctan2(sin, cos))), 1)
    shape = f", with pixels {length / width:.1f} times as long as wide" * bool(
        length > _OBLONG * width
    )
    return (
        f"The input's middle lies at column {col:,.0f}, row {row:,.0f} of the reference. It is "
        f"{'mirrored left to right, ' if mirrored else ''}turned {abs(degrees):g}° "
        f"{'anticlockwise' if degrees < 0 else 'clockwise'} and scaled by "
        f"{np.sqrt(length * width):.3g}{shape}."
    )
