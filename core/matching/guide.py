"""The approximate transform: where each source pixel is now thought to lie on the reference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, determinants, is_finite
from ..geometry.lattice import bilinear
from ..geometry.scanner import Scanner
from ..interpolation.polynomials import PolynomialMapping
from ..mapping import Mapping, differentiate
from .pyramid import PointMap

SEARCHED = "a search over position, rotation, scale and mirroring"
SAME_PIXELS = "the same pixel positions"

_TABLE_SIDE = 33  # Nodes. Around a point that is refined they lie 8 pixels apart.


@dataclass(frozen=True, eq=False)
class Guide(Mapping):
    """Source pixels to reference pixels: `affine(plane(p + field(p)))`.

    `plane` is what was known beforehand: the georeferencing, a fit to seed points, or the panorama
    correction. The displacement `field` is in source pixels, where a scanner's lines are straight.
    """

    plane: PointMap
    affine: PointMap | None = None
    field: PointMap | None = None

    @classmethod
    def following(cls, mapping: PointMap, anchors: Array, scanner: Scanner) -> Guide:
        """A guide equal to `mapping`. All that is not affine at the `anchors` becomes its field,
        which the matches will replace, so that no fault of the mapping outlives the start.
        """
        plane, placed = scanner.correct(anchors), mapping(anchors)
        known = is_finite(placed)
        affine = PolynomialMapping.fit(plane[known], placed[known], 1)
        back = PolynomialMapping.fit(affine(plane), plane, 1)
        return cls(scanner.correct, affine, lambda at: scanner.uncorrect(back(mapping(at))) - at)

    def __call__(self, points: Array) -> Array:
        placed = self.plane(points + self.displacement(points))
        return placed if self.affine is None else self.affine(placed)

    def displacement(self, points: Array) -> Array:
        return np.zeros_like(points) if self.field is None else self.field(points)

    def through(self, source: Array, target: Array) -> Guide:
        """With the affine part fitted to these pairs."""
        placed = self.plane(source + self.displacement(source))
        return replace(self, affine=PolynomialMapping.fit(placed, target, 1))

    def moved(self, offset: Array) -> Guide:
        """Shifted by `offset` reference pixels."""
        affine = self.affine or np.asarray
        return replace(self, affine=lambda placed: affine(placed) + offset)

    def scale(self, points: Array) -> float:
        """The typical side of a source pixel at `points`, in reference pixels."""
        return float(np.sqrt(np.nanmedian(np.abs(determinants(differentiate(self, points, 1.0))))))


def tabulated(mapping: PointMap, box: Box) -> PointMap:
    """A quick stand-in for a smooth mapping within `box`. Beyond it, the trend goes on."""
    nodes = box.lattice(_TABLE_SIDE, _TABLE_SIDE).reshape(-1, 2)
    placed = mapping(nodes)
    if not is_finite(placed).all():
        return mapping
    trend = PolynomialMapping.fit(nodes, placed, 1)
    rest = (placed - trend(nodes)).reshape(_TABLE_SIDE, _TABLE_SIDE, 2)
    cell = np.array([box.width, box.height]) / (_TABLE_SIDE - 1)
    return lambda points: trend(points) + bilinear(rest, (np.nan_to_num(points) - box[:2]) / cell)


class Start(NamedTuple):
    """A rough idea of the mapping, and its `origin` in words, such as "the seed points".

    It is `moved` if it had to be shifted a long way, and `is_striking` if the search found it far
    stronger than chance could.
    """

    guide: Guide
    origin: str
    moved: bool = False
    is_striking: bool = False

    @property
    def is_guess(self) -> bool:
        """Whether nothing but the images themselves speaks for it."""
        return self.moved or self.origin in (SEARCHED, SAME_PIXELS)
