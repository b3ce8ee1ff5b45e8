"""A start that has the right rotation and scale, moved to where the images correlate best.

One FFT gives the correlation of two thumbnails at all translations (see Brown 1992).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..geometry import Array, Box
from ..lazy_scipy import fft, ndimage
from .features import edge_directions
from .guide import Guide
from .overlap import common_box, reference_box
from .pyramid import PointMap, Pyramid, block_means
from .windows import Pair

_SIDE = 72  # Thumbnail pixels across the smaller image: so coarse that distortion hardly shows.
_REACH = 300  # In thumbnail pixels: about four widths of that image.
_NARROWEST = 20  # In thumbnail pixels, of the part within reach. Less would match anywhere.
_PROPOSALS = 3  # The true peak is not always the highest, and each costs a test.


def offsets(pair: Pair, guide: Guide) -> Iterator[Guide]:
    """The guide moved to each of the best places within a few image widths."""
    boxes = pair.source.data_box, reference_box(pair, guide)
    step = max(min(np.sqrt(box.width * box.height) for box in boxes) / _SIDE, 2)
    near = [common_box(one, other.grown(_REACH * step)) for one, other in (boxes, boxes[::-1])]
    if min(near[0].width, near[0].height) < _NARROWEST * step:
        return
    source = _thumbnail(pair.source, np.asarray, near[0], step)
    reference = _thumbnail(pair.reference, guide, near[1], step)
    size = [fft.next_fast_len(int(side)) for side in np.add(source.shape, reference.shape)]
    surface = fft.ifft2(fft.fft2(source, size).conj() * fft.fft2(reference, size)).real
    peaks = np.argwhere(surface == ndimage.maximum_filter(surface, 9, mode="wrap"))
    middle = near[0].centre[None]
    for peak in peaks[np.argsort(-surface[tuple(peaks.T)])[:_PROPOSALS]]:
        lag = np.where(peak < reference.shape, peak, peak - size)[::-1]
        shift = lag * step + near[1][:2] - near[0][:2]
        yield guide.moved(guide(middle + shift) - guide(middle))


def _thumbnail(image: Pyramid, to_pixels: PointMap, box: Box, step: float) -> Array:
    """Features with pixels of side `step`, from the box's first corner."""
    rows, cols = (2 * max(int(side / step), 2) for side in (box.height, box.width))
    # Edges are found at twice the resolution and pooled, which forgives a small misfit.
    fine = image.resampled(to_pixels, np.array([box[:2]]) / (step / 2), (rows, cols), step / 2)
    return block_means(ndimage.gaussian_filter(edge_directions(fine)[0], 0.7), 2)
