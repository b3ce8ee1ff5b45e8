"""Approximate transforms, by exhaustive template matching of thumbnails (see Brown 1992).

For each rotation, mirroring, scale and aspect ratio on a grid, one FFT gives the correlation of a
template T with the scene S at all translations d:

    c(d) = Re Σ conj(T(x))·S(x + d) / |T|

The features are doubled angles, so turning a template by α also turns its values by 2α. The highest
peaks are only proposals: `consensus` decides whether one is right.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, lengths
from ..geometry.scanner import NO_SCANNER, Scanner
from ..interpolation.polynomials import PolynomialMapping
from ..lazy_scipy import fft, ndimage
from ..progress import Progress
from ..support.parallel import in_parallel
from .features import edge_directions
from .guide import Guide
from .overlap import common_box, reference_box
from .pyramid import PointMap, Pyramid, block_means
from .windows import Pair

LARGEST_RATIO = 8.0
"""How many times wider than the other one image may be, on the ground."""

# Thumbnail pixels across the smaller image: so coarse that distortion hardly shows.
_OFFSET_SIDE = 72
_OFFSET_REACH = 300  # In thumbnail pixels: about four widths of that image.
_TEMPLATE_SIDE = 40  # In thumbnail pixels. A larger one would need finer steps of angle and scale.
# Length over width. The ends of a long strip would swing too far between angles.
_LONGEST_TEMPLATE = 2.0
# Half a step moves the template's edge by one pixel, which the pooled features forgive.
_ANGLES = np.radians(np.arange(0, 360, 6))
_SCALE_STEP = 1.1  # As a factor. Half a step also moves the template's edge by one pixel.
# Of the images' widths. Larger ones cost the most, so only square pixels are tried there.
_NEAR_RATIO = 3.0
# A scanner's pixels are square only if its speed happens to suit its height.
_STRETCHES = tuple(1.2**power for power in (0, -1, 1, -2, 2, -3, 3))
_PROPOSALS = 3  # From each stage. The true peak is not always the highest, and each costs a test.
_PIXELS_PER_BATCH = 2000  # Of the scene, for all templates: what stays in the processor's cache.
_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_SAME_PLACEMENT = 0.15  # Of a template's size. Proposals that are closer would converge alike.


class _View(NamedTuple):
    """An image seen in a plane, where its data fill `box`."""

    image: Pyramid
    to_pixels: PointMap
    box: Box

    @property
    def side(self) -> float:
        return float(np.sqrt(self.box.width * self.box.height))

    def thumbnail(self, step: float) -> Array:
        """Features with pixels of side `step`, from the box's first corner, of unit RMS."""
        rows, cols = (2 * max(int(side / step), 2) for side in (self.box.height, self.box.width))
        corner = np.array([self.box[:2]]) / (step / 2)
        # Edges are found at twice the resolution and pooled, which forgives a small misfit.
        fine = self.image.resampled(self.to_pixels, corner, (rows, cols), step / 2)
        features = block_means(ndimage.gaussian_filter(edge_directions(fine)[0], 0.7), 2)
        power = np.sum(np.abs(features) ** 2) / max(np.count_nonzero(features), 1)
        return (features / np.sqrt(power or 1)).astype(np.complex64)


class _Proposal(NamedTuple):
    """Four `source` pixels and their `target` pixels. `strength` is in units of chance."""

    strength: float
    source: Array
    target: Array


def offsets(pair: Pair, guide: Guide) -> Iterator[Guide]:
    """The guide moved to each of the best places within a few image widths."""
    boxes = pair.source.data_box, reference_box(pair, guide)
    step = max(min(np.sqrt(box.width * box.height) for box in boxes) / _OFFSET_SIDE, 2)
    near = [
        common_box(one, other.grown(_OFFSET_REACH * step)) for one, other in (boxes, boxes[::-1])
    ]
    if min(near[0].width, near[0].height) < _TEMPLATE_SIDE * step / 2:
        return
    source = _View(pair.source, np.asarray, near[0]).thumbnail(step)
    reference = _View(pair.reference, guide, near[1]).thumbnail(step)
    size = [fft.next_fast_len(int(side)) for side in np.add(source.shape, reference.shape)]
    surface = fft.ifft2(fft.fft2(source, size).conj() * fft.fft2(reference, size)).real
    peaks = np.argwhere(surface == ndimage.maximum_filter(surface, 9, mode="wrap"))
    middle = near[0].centre[None]
    for peak in peaks[np.argsort(-surface[tuple(peaks.T)])[:_PROPOSALS]]:
        lag = np.where(peak < reference.shape, peak, peak - size)[::-1]
        shift = lag * step + near[1][:2] - near[0][:2]
        yield guide.moved(guide(middle + shift) - guide(middle))


def placements(pair: Pair, scanner: Scanner, progress: Progress) -> Iterator[Guide]:
    """Guides for the best rotations, scales and mirrorings, the likelier kinds first."""
    near, far = (
        _SCALE_STEP ** np.arange(*np.ceil(np.log(limits) / np.log(_SCALE_STEP)))
        for limits in ((1, _NEAR_RATIO), (_NEAR_RATIO, LARGEST_RATIO * _SCALE_STEP))
    )
    stages = [(stretch, near) for stretch in _STRETCHES]
    stages.insert(len(stages) if scanner.field_of_view else 3, (1.0, far))
    reference = _view(pair.reference, NO_SCANNER, 1.0)
    for done, (stretch, ratios) in enumerate(stages):
        progress.step(done / len(stages))
        source = _view(pair.source, scanner, stretch)
        found = _scan(source, reference, ratios, progress)
        found += [
            _Proposal(strength, target, origin)
            for strength, origin, target in _scan(reference, source, ratios, progress)
        ]
        for proposal in _distinct(found):
            yield Guide(scanner.correct).through(proposal.source, proposal.target)


def _view(image: Pyramid, scanner: Scanner, stretch: float) -> _View:
    factors = np.array([stretch, 1.0])
    box = Box.around(scanner.correct(image.data_box.outline()) * factors)
    return _View(image, lambda points: scanner.uncorrect(points / factors), box)


@dataclass(frozen=True, eq=False)
class _Templates:
    """The middle of a view, turned and mirrored in every way.

    `features` is (K, n, n). `turns` (K, 2, 2) take offsets from their centres to the view's axes.
    """

    view: _View
    step: float
    turns: Array
    features: Array

    @classmethod
    def of(cls, view: _View) -> _Templates:
        sides = np.array([view.box.width, view.box.height])
        half = np.minimum(sides, _LONGEST_TEMPLATE * sides.min()) / 2
        middle = view._replace(box=Box(*(view.box.centre - half), *(view.box.centre + half)))
        step = middle.side / _TEMPLATE_SIDE
        upright = middle.thumbnail(step)
        size = int(np.linalg.norm(upright.shape))
        y, x = np.indices((size, size)) - (size - 1) / 2
        spins = np.exp(1j * _ANGLES)[:, None, None]
        where = (x + 1j * y) * spins + (half / step - 0.5) @ [1, 1j]
        turned = ndimage.map_coordinates(upright, [where.imag, where.real], order=1) / spins**2
        features = np.concatenate([turned, turned[:, ::-1].conj()]).astype(np.complex64)
        cos, sin = np.cos(_ANGLES), np.sin(_ANGLES)
        turns = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
        norms = np.sqrt(np.sum(np.abs(features) ** 2, axis=(1, 2), keepdims=True))
        return cls(
            middle, step, np.concatenate([turns, turns * [1, -1]]), features / (norms + 1e-6)
        )

    def find_in(self, scene: _View, ratio: float, progress: Progress) -> list[_Proposal]:
        """The best few places, if the scene is `ratio` times as wide as the templates."""
        step = scene.side / (ratio * _TEMPLATE_SIDE)
        thumbnail = scene.thumbnail(step)
        side = self.features.shape[-1]
        size = [fft.next_fast_len(max(length + side // 3, side)) for length in thumbnail.shape]
        spectrum = fft.fft2(thumbnail, size).conj()
        found = []
        batches = min(1 + size[0] * size[1] // _PIXELS_PER_BATCH, len(self.turns))
        for chosen in np.array_split(np.arange(len(self.turns)), batches):
            progress.check()
            spectra = fft.fft(fft.fft(self.features[chosen], size[0], 1), size[1], 2) * spectrum
            surfaces = fft.fft2(spectra, norm="forward", overwrite_x=True).real
            index, *peak = np.unravel_index(surfaces.argmax(), surfaces.shape)
            # The correlation is circular: a template's centre is taken to lie nearest the scene.
            spare = np.subtract(size, thumbnail.shape) / 2
            centre = ((np.add(peak, side / 2) + spare) % size - spare)[::-1]
            corners = _CORNERS * _TEMPLATE_SIDE / 3
            origin = self.view.box.centre + self.step * corners @ self.turns[chosen[index]].T
            target = scene.box[:2] + step * (centre + corners)
            pixels = self.view.to_pixels(origin), scene.to_pixels(target)
            found.append(_Proposal(float(surfaces.max()), *pixels))
        return found


def _scan(small: _View, large: _View, ratios: Array, progress: Progress) -> list[_Proposal]:
    ratios = ratios[large.side / ratios >= _TEMPLATE_SIDE]  # Or too few pixels show the template.
    templates = _Templates.of(small)
    found = in_parallel(lambda ratio: templates.find_in(large, ratio, progress), ratios)
    return list(itertools.chain.from_iterable(found))


def _distinct(proposals: list[_Proposal]) -> list[_Proposal]:
    """The strongest few, without those that only repeat a stronger one."""
    chosen: list[_Proposal] = []
    for proposal in sorted(proposals, key=lambda each: -each.strength):
        if not any(_alike(proposal, other) for other in chosen):
            chosen.append(proposal)
        if len(chosen) == _PROPOSALS:
            break
    return chosen


def _alike(one: _Proposal, other: _Proposal) -> bool:
    by_other = PolynomialMapping.fit(other.source, other.target, 1)(one.source)
    return bool(
        lengths(by_other - one.target).max() < _SAME_PLACEMENT * Box.around(one.target).size
    )
