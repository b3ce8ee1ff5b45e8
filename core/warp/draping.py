"""The source position of every output pixel of an image that is draped over terrain.

Relief puts a kink at every cell of the terrain, so `positions` would have to solve nearly every
pixel. But at a fixed height the projection is smooth. It is solved on a coarse lattice at a few
heights, and each pixel takes the polynomial through those at its own height: the anchor point
method of orthophoto production (Kraus 2007), with the height as a third axis.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..geometry import Array, Box, is_finite, lengths
from ..geometry.terrain import Terrain
from ..mapping import Drape
from .windows import Window

_STEPS = (32, 16, 8, 4)  # Of the lattice, in output pixels. If none will do, every pixel is solved.
_LONGEST_STEP = 48  # In source pixels, so that no local correction slips between the nodes.
_DEGREES = (2, 3, 5)  # Of the polynomial in the height. The first does unless the camera is close.
_ERROR_SHARE = 0.4  # Of the tolerance, for each of the lattice and the polynomial.
_KINK = 0.25  # Of a second difference: the error at a kink. That of a smooth bend is half of it.
_TILE_SIDE = 512  # Keeps the arrays in the processor's cache, and the range of heights small.
_SCOUTS = 9  # Nodes a side, in the test of whether a window shows the image at all.
_SCOUT_MARGIN = 0.02  # Of the image's size, for the bend between those nodes.
_ALIGNED = 1e-6  # In cells. A grid that is so parallel to the output is sampled axis by axis.
_SINGLE_ROUNDING = 1e-6  # Of the image's size: what single precision loses in the sums.


@dataclass(frozen=True, eq=False)
class DrapedField:
    """`to_ground` takes (M, 2) output pixel positions to the drape's plane.

    `reduction` is how many source pixels an output pixel spans.
    """

    drape: Drape
    to_ground: Callable[[Array], Array]
    source: Box
    tolerance: float
    reduction: float

    def touches(self, window: Window) -> bool:
        """False if the image is certainly not in the window."""
        col, row, width, height = window
        nodes = Box(col, row, col + width, row + height).lattice(_SCOUTS, _SCOUTS)
        ground = self.to_ground(nodes.reshape(-1, 2))
        if not is_finite(ground).all():
            return True
        seen = self._at_levels(ground.reshape(nodes.shape), np.array(self.drape.terrain.range))
        return bool(_near(seen, self.source.grown(_SCOUT_MARGIN * self.source.size)).any())

    def over(self, window: Window) -> Array | None:
        """(2, rows, cols) source col and row, NaN for hidden ground. None if none is in view."""
        tiles = [tile for tile in window.tiles(_TILE_SIDE) if self.touches(tile)]
        if not tiles:
            return None
        if tiles == [window]:
            return self._tile(window)
        positions: Array = np.full((2, window.height, window.width), np.nan, self._dtype)
        for tile in tiles:
            positions[(slice(None), *tile.slices_in(window))] = self._tile(tile)
        return positions

    @property
    def _dtype(self) -> type:
        return np.float32 if _SINGLE_ROUNDING * self.source.size < self.tolerance / 5 else float

    def _tile(self, window: Window) -> Array:
        for step in _STEPS:
            if step * self.reduction <= _LONGEST_STEP:
                found = self._interpolated(_Lattice(window, step, self._dtype))
                if found is not None:
                    return found
        return self._exact(window)

    def _exact(self, window: Window) -> Array:
        col, row, width, height = window
        pixels = np.stack(np.meshgrid(col + np.arange(width), row + np.arange(height)), axis=-1)
        ground, drape = self.to_ground(pixels.reshape(-1, 2) + 0.5), self.drape
        positions: Array = np.full(ground.shape, np.nan, self._dtype)
        placed = is_finite(ground)
        ground = ground[placed]
        heights = drape.terrain.at(ground)
        unseen = drape.margin(ground, heights) < 0
        if drape.clearance is not None:
            unseen |= drape.clearance.at(ground) < 0
        positions[placed] = np.where(unseen[:, None], np.nan, drape.project(ground, heights))
        return np.ascontiguousarray(positions.T).reshape(2, height, width)

    def _interpolated(self, lattice: _Lattice) -> Array | None:
        """None if the lattice is too coarse for the tolerance."""
        drape, nodes = self.drape, lattice.nodes
        flat = self.to_ground(nodes.reshape(-1, 2))
        if not is_finite(flat).all():
            return None
        ground = flat.reshape(nodes.shape)
        heights, cells = _around(drape.terrain, ground)
        low, high = float(heights.min()), float(heights.max())
        middle, half = (low + high) / 2, (high - low) / 2 or 1.0
        coefficients = self._polynomials(ground, middle, half, _DEGREES if high > low else (0,))
        if coefficients is None:
            return None
        rise = lattice.sample((heights - middle) / half, cells) if high > low else 0.0
        positions: Array = np.empty((2, *lattice.shape), self._dtype)
        for axis, plane in enumerate(positions):
            total = lattice.spread(coefficients[-1, ..., axis])
            for coefficient in coefficients[-2::-1]:
                total *= rise
                total += lattice.spread(coefficient[..., axis])
            plane[:] = total
        if drape.margin(flat, np.full(len(flat), high)).min() < 0:
            margin = drape.margin(flat, drape.terrain.at(flat)).reshape(ground.shape[:2])
            positions[:, lattice.spread(margin) < 0] = np.nan
        if drape.clearance is not None:
            clearance, cells = _around(drape.clearance, ground)
            if clearance.min() < 0:
                np.copyto(positions, np.nan, where=lattice.sample(clearance, cells) < 0)
        return positions

    def _polynomials(
        self, ground: Array, middle: float, half: float, degrees: tuple[int, ...]
    ) -> Array | None:
        """(degree + 1, rows, columns, 2) coefficients in `(height − middle) / half`."""
        allowed = _ERROR_SHARE * self.tolerance
        # With Chebyshev's nodes the error is largest at the ends, so they are the test.
        ends = np.array([-1.0, 1.0]) * (degrees[0] > 0)
        at_ends = self._at_levels(ground, middle + half * ends)
        cells = np.pad(_near(at_ends, self.source), 1)
        matters = cells[1:, 1:] | cells[1:, :-1] | cells[:-1, 1:] | cells[:-1, :-1]
        down = lengths(np.diff(at_ends, 2, axis=1))[:, matters[1:-1]].max(initial=0)
        across = lengths(np.diff(at_ends, 2, axis=2))[:, matters[:, 1:-1]].max(initial=0)
        if _KINK * max(down, across) > allowed:
            return None
        for degree in degrees:
            rises, solver = _chebyshev(degree)
            coefficients = np.tensordot(solver, self._at_levels(ground, middle + half * rises), 1)
            predicted = np.tensordot(np.vander(ends, degree + 1, increasing=True), coefficients, 1)
            if lengths(predicted - at_ends)[:, matters].max(initial=0) <= allowed:
                return coefficients
        return None

    def _at_levels(self, ground: Array, levels: Array) -> Array:
        """(K, rows, columns, 2) source positions of a lattice at each of K heights."""
        flat = ground.reshape(-1, 2)
        seen = self.drape.project(np.tile(flat, (len(levels), 1)), np.repeat(levels, len(flat)))
        return seen.reshape(len(levels), *ground.shape)


class _Lattice:
    """Nodes at the centres of every `step`-th pixel, around a window."""

    def __init__(self, window: Window, step: int, dtype: type) -> None:
        col, row, width, height = window.aligned(step)
        cols, rows = np.arange(col, col + width + 1, step), np.arange(row, row + height + 1, step)
        self.nodes = np.stack(np.meshgrid(cols, rows), axis=-1) + 0.5
        self.shape, self._dtype = (window.height, window.width), dtype
        self._cols = (window.col - col + np.arange(window.width)) / step
        self._rows = (window.row - row + np.arange(window.height)) / step
        self._skipped = window.row - row
        self._shares: Array = np.column_stack([np.ones(step), np.arange(step) / step]).astype(dtype)

    def spread(self, values: Array) -> Array:
        """(rows, columns) values at the nodes, bilinear at every pixel."""
        starts_and_rises: Array = np.empty((len(values) - 1, 2, values.shape[1]), self._dtype)
        starts_and_rises[:, 0], starts_and_rises[:, 1] = values[:-1], values[1:] - values[:-1]
        rows = self._shares @ _between(starts_and_rises, self._cols, axis=2)
        return rows.reshape(-1, self.shape[1])[self._skipped : self._skipped + self.shape[0]]

    def sample(self, heights: Array, cells: Array) -> Array:
        """A grid of `heights`, bilinear at every pixel, given the `cells` of the nodes."""
        columns, rows = cells[:1, :, 0], cells[:, :1, 1]
        skew = max(np.abs(cells[..., 0] - columns).max(), np.abs(cells[..., 1] - rows).max())
        if skew > _ALIGNED:
            return self._sample_turned(heights, cells)
        lines = _between(heights.astype(self._dtype), _between(columns[0], self._cols), axis=1)
        return _between(lines, _between(rows[:, 0], self._rows))

    def _sample_turned(self, heights: Array, cells: Array) -> Array:
        height, width = heights.shape
        x, y = self.spread(cells[..., 0]), self.spread(cells[..., 1])
        if not Box(0, 0, width - 1, height - 1).contains(cells).all():
            x, y = np.clip(x, 0, width - 1), np.clip(y, 0, height - 1)
        left, top = np.trunc(x), np.trunc(y)
        x -= left
        y -= top
        top *= width
        top += left
        # Each cell's four bilinear terms lie side by side, since one look-up costs as much as four.
        padded = np.pad(heights, (0, 1), mode="edge")
        down = np.diff(padded, axis=0)
        terms = [heights, np.diff(padded[:-1]), down[:, :-1], np.diff(down)]
        table = np.stack(terms, axis=-1).reshape(-1, 4).astype(self._dtype)
        level, by_x, by_y, twist = np.moveaxis(
            table.take(top.astype(np.intp), 0, mode="clip"), 2, 0
        )
        found = twist * x
        found += by_y
        found *= y
        found += level
        x *= by_x
        found += x
        return found


@cache  # An inverse for each tile would keep OpenBLAS's threads spinning.
def _chebyshev(degree: int) -> tuple[Array, Array]:
    """The nodes, and the matrix from the values there to a polynomial's coefficients."""
    nodes = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True))


def _between(values: Array, positions: Array, axis: int = 0) -> Array:
    """Linear interpolation along an axis, which is level beyond the ends."""
    positions = np.minimum(np.maximum(positions, 0), values.shape[axis] - 1)
    before = positions.astype(np.intp)
    start, found = (values.take(index, axis, mode="clip") for index in (before, before + 1))
    found -= start
    found *= (positions - before).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1 - axis))
    found += start
    return found


def _around(terrain: Terrain, ground: Array) -> tuple[Array, Array]:
    """The heights around a lattice, and its nodes as positions among their centres."""
    cells = terrain.to_cells(ground.reshape(-1, 2)) - 0.5
    across, down = map(_span, cells.T, terrain.heights.shape[::-1])
    return terrain.filled[down, across], (cells - [across.start, down.start]).reshape(ground.shape)


def _span(positions: Array, size: int) -> slice:
    first = min(max(int(positions.min()), 0), size - 1)
    return slice(first, max(int(positions.max()) + 2, first + 1))


def _near(seen: Array, box: Box) -> Array:
    """Which cells of a lattice may meet `box`, from its (K, rows, columns, 2) positions."""
    x, y = seen[..., 0], seen[..., 1]
    beyond = np.array([x < box.xmin, x > box.xmax, y < box.ymin, y > box.ymax]).all(axis=1)
    beyond = beyond[:, 1:] & beyond[:, :-1]
    return ~(beyond[:, :, 1:] & beyond[:, :, :-1]).any(axis=0)
