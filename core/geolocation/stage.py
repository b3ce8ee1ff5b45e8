"""An image's own geometry as a stage of a transform, around the model that corrects it.

    pixel → lattice → model's plane → model → datum → line of sight → ground

The model's plane is the map, turned and scaled to lie like the image. So a similarity stays one on
the map, lengths are about pixels, and scan lines still run about along their axis.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry import Array, Box, determinants, inverted, is_finite, lengths
from ..support.lazy import lazy
from ..support.parallel import in_blocks
from ..support.storage import stored
from .gaps import Doubt
from .lattice import Lattice
from .lookup import Lookup
from .sight import Sight

_BLOCK = 50_000  # Points mapped at once, which bounds the memory of the temporaries.
_OUTLINE_NODES = 129  # On a side, for the extent.
_ANCHOR_NODES = 7  # On a side: enough to show the shape of a strip that bends.
_SHARP = 0.05  # In pixels, half of the warp's usual tolerance: a node this far off its neighbours.
_MOST_KINKS = 100_000  # Beyond it, kinks are everywhere, and the warp meets them anyway.


@stored("geolocation")
@dataclass(frozen=True, eq=False)
class Geolocation:
    """`lattice` gives the map position of each pixel of an image of `size`. Build it with `of`.

    `origin` says in words where it came from. `plane` is the (3, 2) similarity from the model's
    plane to the map. `error` is the RMS error to assume without points, and `relief` the part of it
    that unknown heights cause, both in map units. It `is_steady` if it comes from a satellite,
    whose error is little more than a shift. `gaps` marks the nodes that were bridged.
    """

    origin: str
    lattice: Lattice
    size: tuple[int, int]
    plane: Array
    error: float
    relief: float = 0.0
    is_steady: bool = False
    gaps: Array | None = None
    sight: Sight | None = None

    @classmethod
    def of(cls, origin: str, lattice: Lattice, size: tuple[int, int], **more: Any) -> Geolocation:
        coarse = lattice.coarse(_OUTLINE_NODES)
        pixels, places = coarse.nodes(), coarse.values.reshape(-1, 2)
        slopes = lattice.steady_slopes(pixels)
        # The image's longer side gives the direction, and its rows run down as any image's do.
        axis = int(size[1] > size[0])
        ahead = (places - places.mean(axis=0)).T @ pixels[:, axis]
        east, north = ahead / lengths(ahead) * np.sqrt(np.median(np.abs(determinants(slopes))))
        linear = np.array(
            [[-north, east], [east, north]] if axis else [[east, north], [north, -east]]
        )
        corner = (places @ inverted(linear)).min(axis=0) @ linear
        return cls(origin, lattice, size, np.vstack([corner, linear]), **more)

    @property
    def pixel_size(self) -> float:
        return float(lengths(self.plane[1]))

    @property
    def image(self) -> Box:
        return Box(0.0, 0.0, *map(float, self.size))

    @lazy
    def domain(self) -> Box:
        """The image's extent in the model's plane."""
        return Box.around(self.correct(self.image.lattice(*[_OUTLINE_NODES] * 2).reshape(-1, 2)))

    @lazy
    def anchors(self) -> tuple[Array, Array]:
        """A few pixels from all over the image, and their rough places on the map."""
        pixels = self.image.lattice(_ANCHOR_NODES, _ANCHOR_NODES).reshape(-1, 2)
        return pixels, self.lattice(pixels)

    @lazy
    def kinks(self) -> Array:
        """(K, 2) pixels at which it bends sharply, as it does at a scan line that was jolted."""
        lattice = self.lattice
        sharp = np.zeros(lattice.values.shape[:2], dtype=bool)
        for axis, positions in enumerate((lattice.rows, lattice.cols)):
            places, steps = np.moveaxis(lattice.values, axis, 0), np.diff(positions)[:, None, None]
            share = steps[:-1] / (steps[:-1] + steps[1:])
            miss = lengths(places[:-2] + share * (places[2:] - places[:-2]) - places[1:-1])
            np.moveaxis(sharp, axis, 0)[1:-1] |= miss > _SHARP * self.pixel_size
        row, col = np.nonzero(sharp)
        some = np.random.default_rng(0).permutation(len(row))[:_MOST_KINKS]
        return np.column_stack([lattice.cols[col[some]], lattice.rows[row[some]]])

    def correct(self, pixels: Array) -> Array:
        """Raw pixels to the model's plane."""
        return (_mapped(self.lattice, pixels) - self.plane[0]) @ inverted(self.plane[1:])

    def uncorrect(self, plane: Array, start: Array | None = None) -> Array:
        """The model's plane to raw pixels, near the pixels `start` where there is a choice."""
        places = plane @ self.plane[1:] + self.plane[0]
        if start is None:
            return _mapped(self._lookup, places)
        return _mapped(
            lambda rows: self._lookup(rows[:, :2], rows[:, 2:]), np.hstack([places, start])
        )

    def land(self, level: Array) -> Array:
        """From the datum, on which the model ends, to the ground."""
        return level if self.sight is None else _mapped(self.sight.land, level)

    def level(self, ground: Array) -> Array:
        """From the ground to the datum: NaN where it is hidden."""
        return ground if self.sight is None else _mapped(self.sight.seen, ground)

    def level_points(self, ground: Array, heights: Array) -> Array:
        """The same for control points, which were seen, with their (N,) `heights` or NaN."""
        if self.sight is None:
            return ground
        return self.sight.level(ground, self.sight.heights_of(ground, heights))

    def doubt(self, pixels: Array) -> Array:
        """(M,) RMS error that gaps add at finite pixels, in map units."""
        return np.zeros(len(pixels)) if self._doubt is None else self._doubt(pixels)

    @lazy
    def _lookup(self) -> Lookup:
        return Lookup(self.lattice, self.image)

    @lazy
    def _doubt(self) -> Doubt | None:
        return None if self.gaps is None else Doubt(self.lattice, self.gaps)


def _mapped(work: Callable[[Array], Array], rows: Array) -> Array:
    """(M, 2): `work` on the rows that start with a finite point, and NaN for the others."""
    finite, found = is_finite(rows), np.full((len(rows), 2), np.nan)
    if finite.any():
        found[finite] = in_blocks(work, rows[finite], _BLOCK)
    return found
