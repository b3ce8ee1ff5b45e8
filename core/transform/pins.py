"""Wiemker's forced fit: a local correction that takes a mapping exactly through pinned points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Box, lengths
from ..lazy_scipy import distance, spatial
from ..mapping import Mapping
from ..support.parallel import in_blocks
from ..support.storage import stored

_EXACT = 1e-9  # A misfit below this share of the extent needs no correction.
_RADIUS_PER_SHIFT = 4.0  # The bump's steepest slope is 2.1 / radius, so this cannot fold.


@stored("pins")
@dataclass(frozen=True, eq=False)
class Pins:
    """A sum of bumps `(1 - r)⁴ (4r + 1)` (Wendland 1995), each zero beyond its own radius."""

    centres: Array
    radii: Array
    weights: Array

    @classmethod
    def through(cls, centres: Array, radii: Array, shifts: Array) -> Pins:
        """The bumps that add up to the (K, 2) `shifts` at their centres."""
        return cls(
            centres, radii, np.linalg.lstsq(_bumps(centres, centres, radii), shifts, None)[0]
        )

    def __call__(self, points: Array) -> Array:
        def shift(block: Array) -> Array:
            return _bumps(block, self.centres, self.radii) @ self.weights

        return in_blocks(shift, points, 100_000 // len(self.centres))


@dataclass(frozen=True, eq=False)
class PinnedMapping(Mapping):
    mapping: Mapping
    pins: Pins

    def __call__(self, points: Array) -> Array:
        return self.mapping(points) + self.pins(points)

    def fold_probes(self) -> Array:
        return self.mapping.fold_probes()


def pin(
    mapping: Callable[[Array], Array], inputs: Array, outputs: Array, pinned: Array
) -> Pins | None:
    """The correction that `mapping` needs at the pinned points, or None if it needs none.

    A bump reaches to the nearest other control point, so that it leaves the rest where they were,
    unless it must be wider to avoid a fold.
    """
    if not pinned.any() or len(inputs) < 2:
        return None
    centres = inputs[pinned]
    misfit = outputs[pinned] - mapping(centres)
    extent = Box.around(outputs).size
    if lengths(misfit).max() <= _EXACT * extent:
        return None
    gaps = spatial.cKDTree(inputs).query(centres, [2])[0][:, 0]
    size = Box.around(inputs).size
    radii = np.maximum(gaps, np.maximum(_RADIUS_PER_SHIFT * lengths(misfit) / extent, 1e-6) * size)
    return Pins.through(centres, radii, misfit)


def _bumps(points: Array, centres: Array, radii: Array) -> Array:
    reach = np.minimum(distance.cdist(points, centres) / radii, 1)
    return np.square(np.square(1 - reach)) * (4 * reach + 1)
