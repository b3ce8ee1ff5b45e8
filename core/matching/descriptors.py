"""Descriptors of round patches on a dense lattice, laid out as in DAISY (Tola et al. 2010).

A patch is 37 cells on three rings. Each gives the edges' doubled direction and their strength (see
`features`), less their surroundings' mean, so a map or a radar image resembles a photograph. No
keypoints are detected, because two sensors seldom agree on them.

A patch is turned to the direction of the edges at its centre, which is known but for a half turn.
So each descriptor is split into the part e that a half turn keeps and the part o that it negates.
The better of the two correlations is then `e·e′ + |o·o′|`, for the price of one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array
from .features import squared_gradients
from .pyramid import block_means
from .views import View

CELL = 2.5
"""The distance between cells, in the pixels of an `EdgeMap`."""
DIAMETER = 7 * CELL
"""That of a patch."""

_POOLED = 2  # Pixels each way in which edges are found, for one pixel of the map.
_CELL_BLUR = 0.55  # In cells. It forgives a fifth in scale, and 1.4 to 1 in the pixels' shape.
_SURROUNDINGS = 2.0  # In cells: the Gaussian whose mean is taken away.
_CENTRE_BLUR = 0.65  # In cells, for the direction. A wider one averages out to noise.
# Beside the direction. Strength alone carries a lit town or a radar's river.
_STRENGTH_WEIGHT = 0.8
_LEAST_DATA = 0.7  # Of a patch's surroundings. With less it would describe the image's outline.
_LEAST_LENGTH = 0.05  # Of a descriptor before it is normalised. Less is a blank.
_TURNS = 48  # Directions for which the cells' places are tabulated.
_RIM = int(3 * CELL) + 2  # Pixels around the map, so that every cell of every patch lies on it.
# Half of the cells about the centre. The others lie opposite.
_HALF = CELL * np.concatenate(
    [ring * np.exp(1j * np.pi * np.arange(3 * ring) / (3 * ring)) for ring in (1, 2, 3)]
)


class Patches(NamedTuple):
    """`places` are x + iy on the map, and `headings` are unit complex numbers, both (N,).

    Each row of `even` and `odd` together has unit length.
    """

    places: Array
    headings: Array
    even: Array
    odd: Array


class EdgeMap(NamedTuple):
    """A view's edges in pixels of side `step`. The (rows, cols) arrays include a rim."""

    view: View
    step: float
    directions: Array
    strengths: Array
    headings: Array
    usable: Array

    @classmethod
    def of(cls, view: View, patch: float) -> EdgeMap:
        """For patches of this diameter in the view's plane."""
        step = patch / DIAMETER
        directions, strengths = squared_gradients(view.channels(step / _POOLED))
        known = np.isfinite(strengths)
        fine = [directions.real, directions.imag, np.where(known, strengths, 0), known]
        planes = block_means(np.array(fine, dtype=np.float32), _POOLED)
        around = _blurred(planes, _SURROUNDINGS)
        contrast = planes[:3] - planes[3] * around[:3] / np.maximum(around[3], 1e-3)
        rim = (0, 0), (_RIM, _RIM), (_RIM, _RIM)
        x, y, strength = np.pad(_blurred(contrast, _CELL_BLUR), rim)
        centre = np.pad(_blurred(planes[:2], _CENTRE_BLUR), rim)
        headings = np.arctan2(centre[1], centre[0]) / 2
        usable = np.pad(around[3] > _LEAST_DATA, _RIM)
        return cls(view, step, x + 1j * y, _STRENGTH_WEIGHT * strength, headings, usable)

    def to_pixels(self, places: Array) -> Array:
        """(N,) places on the map to (N, 2) pixels of the image."""
        points = np.column_stack([places.real, places.imag]) + 0.5 - _RIM
        return self.view.to_pixels(self.view.box[:2] + self.step * points)

    def patches(self, spacing: int, mirrored: bool = False) -> Patches:
        """Those on a lattice that show something. `mirrored` ones are seen from behind."""
        width = self.usable.shape[1]
        row, col = spacing * np.argwhere(self.usable[::spacing, ::spacing]).T
        turns = np.rint(self.headings[row, col] * (_TURNS / 2 / np.pi)).astype(int) % _TURNS
        spins = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS).astype(np.complex64)
        cells = np.rint(spins[:, None] * (_HALF.conj() if mirrored else _HALF))
        offsets = (cells.imag * width + cells.real).astype(int)[turns]
        centres, headings = (row * width + col)[:, None], spins[turns]

        def sampled(where: Array) -> Array:
            turned = self.directions.take(where) * headings[:, None].conj() ** 2
            turned = turned.conj() if mirrored else turned
            return np.hstack([turned.view(np.float32), self.strengths.take(where)])

        ahead, behind = sampled(centres + offsets), sampled(centres - offsets)
        even, odd = np.hstack([ahead + behind, 2**0.5 * sampled(centres)]), ahead - behind
        length = np.sqrt(np.einsum("ij,ij->i", even, even) + np.einsum("ij,ij->i", odd, odd))
        kept = length > _LEAST_LENGTH
        parts = (part[kept] / length[kept, None] for part in (even, odd))
        return Patches((col + 1j * row)[kept].astype(np.complex64), headings[kept], *parts)

    def agreement(self, other: EdgeMap, places: Array, terms: Array) -> float:
        """How well the maps correlate at `places`, which go to `terms · (1, s, conj(s))`.

        It is `Σ p / sqrt(Σ p²)` of the products p, which one strong edge cannot make large.
        """
        placed = np.rint(terms[0] + terms[1] * places + terms[2] * places.conj())
        rows, cols = other.usable.shape
        there = np.clip(placed.imag, 0, rows - 1) * cols + np.clip(placed.real, 0, cols - 1)
        there = there.astype(int)
        here = (places.imag.astype(int) * self.usable.shape[1]) + places.real.astype(int)
        directions, turn = self.directions.take(here), terms[1]
        if abs(terms[2]) > abs(turn):
            directions, turn = directions.conj(), terms[2]
        turned = directions * np.exp(2j * np.angle(turn))
        products = (turned * other.directions.take(there).conj()).real
        products += self.strengths.take(here) * other.strengths.take(there)
        products *= other.usable.take(there)
        return float(products.sum() / np.sqrt(products @ products + 1e-12))


def _blurred(planes: Array, cells: float) -> Array:
    """By a Gaussian, with 0 beyond the edges. On small planes, matrix products are the quickest."""
    down, across = (_gaussian(count, cells * CELL) for count in planes.shape[1:])
    return down @ planes @ across


def _gaussian(count: int, sigma: float) -> Array:
    apart = np.abs(np.arange(1 - count, count)) / sigma
    weights = np.where(apart < 3, np.exp(-(apart**2) / 2), 0) / (sigma * np.sqrt(2 * np.pi))
    rows = np.lib.stride_tricks.sliding_window_view(weights.astype(np.float32), count)
    return np.ascontiguousarray(rows[::-1])
