"""A grid of ground heights, and where a line of sight meets it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import OptionError
from ..lazy_scipy import ndimage
from ..support.lazy import lazy
from ..support.storage import stored
from .plane import Array, Box, inverted, lengths

MAX_CELLS = 2_000_000  # 8 MB of heights, which a saved transform has to hold.
# In cells, of the means that smooth a gap: wide ones for its middle, then its rim.
_FILL_WIDTHS = (33, 17, 9, 5, 3, 3)
_MOST_STEPS = 200  # Of a ray through the range of heights, which bounds the time over a cliff.
_ITERATIONS = 60  # Of regula falsi, at most. It usually converges in a few.
_PRECISION = 1e-10  # Of the range of heights: fine enough for derivatives by differences.


@stored("terrain")
@dataclass(frozen=True, eq=False)
class Terrain:
    """(rows, columns) `heights` at the cell centres of a GDAL `geotransform` in the target plane.

    Heights are best given in the units of that plane. NaN is a gap, which is filled from its
    surroundings. `beyond` marks the gaps that lie outside the original DEM; the others are voids.
    """

    heights: Array
    geotransform: tuple[float, ...]
    beyond: Array | None = None

    def __post_init__(self) -> None:
        try:
            heights = np.ma.filled(np.ma.array(self.heights, np.float32, copy=True), np.nan)
            geotransform = tuple(float(value) for value in self.geotransform)
        except (TypeError, ValueError):
            raise OptionError("terrain must be numbers: heights and a geotransform.") from None
        if heights.ndim != 2 or not heights.size:
            raise OptionError(
                f"The terrain's heights have shape {heights.shape}. Give (rows, columns)."
            )
        heights[np.isinf(heights)] = np.nan
        heights.setflags(write=False)
        object.__setattr__(self, "heights", heights)
        object.__setattr__(self, "geotransform", geotransform)
        if len(geotransform) != 6 or not np.isfinite(geotransform).all() or not self.cell_size > 0:
            raise OptionError(
                f"The terrain's geotransform is {geotransform}. Give GDAL's six numbers: "
                "(west, cell width, 0, north, 0, -cell height)."
            )

    @classmethod
    def of(cls, given: Any) -> Terrain:
        """From a `Terrain`, `(heights, geotransform)`, `(heights, (xmin, ymin, xmax, ymax))` with
        the first row in the north, or a dict of the fields. rasterio's `Affine` is accepted.
        """
        if isinstance(given, Terrain):
            return given
        if isinstance(given, dict) and set(given) == {"heights", "geotransform"}:
            given = given["heights"], given["geotransform"]
        if not (isinstance(given, (tuple, list)) and len(given) == 2):
            raise OptionError(
                f"terrain is a {type(given).__name__}, which does not say where the heights lie. "
                "Give (heights, geotransform), or a Terrain from geodata.dem.read_terrain."
            )
        heights, place = given
        if hasattr(place, "to_gdal"):
            place = place.to_gdal()
        if np.shape(place) == (4,) and np.ndim(heights) == 2 and np.size(heights):
            box, (rows, columns) = Box(*place), np.shape(heights)
            place = box.xmin, box.width / columns, 0, box.ymax, 0, -box.height / rows
        return cls(heights, place)

    @classmethod
    def level(cls, height: float, cell_size: float) -> Terrain:
        """Flat everywhere. `cell_size` only sets the scale of what counts as rounding."""
        return cls(np.full((1, 1), height), (0, cell_size, 0, 0, 0, -cell_size))

    @property
    def cell_size(self) -> float:
        return math.sqrt(abs(np.linalg.det(self._linear)))

    def at(self, positions: Array) -> Array:
        """(M,) heights, bilinear between cell centres and level beyond the edge."""
        column, row = (self.to_cells(positions) - 0.5).T
        return ndimage.map_coordinates(self.filled, [row, column], order=1, mode="nearest")

    def gaps(self, positions: Array) -> tuple[Array, Array]:
        """(M,) masks of the positions that lie outside the DEM, and of those in its voids."""
        rows, columns = self.heights.shape
        cells = np.nan_to_num(self.to_cells(positions), nan=-1)
        outside = ~Box(0, 0, columns, rows).contains(cells)
        column, row = np.clip(cells, 0, [columns - 1, rows - 1]).astype(int).T
        if self.beyond is not None:
            outside |= self.beyond[row, column]
        return outside, np.isnan(self.heights[row, column]) & ~outside

    def cropped(self, outline: Array, finest: float) -> Terrain:
        """The part around `outline`, with cells merged while they stay within `finest`."""
        size = np.array(self.heights.shape[::-1])
        cells = self.to_cells(outline)
        low = np.clip(np.floor(cells.min(axis=0)) - 1, 0, size - 1).astype(int)
        high = np.clip(np.ceil(cells.max(axis=0)) + 1, low + 1, size).astype(int)
        merged = max(
            int(finest / self.cell_size), math.ceil(math.sqrt(np.prod(high - low) / MAX_CELLS))
        )
        if merged == 1 and (high - low == size).all():
            return self
        window = np.s_[low[1] : high[1], low[0] : high[0]]
        heights = _block_means(self.heights[window], merged)
        beyond = None
        if self.beyond is not None:
            beyond = self.beyond[window][::merged, ::merged] & np.isnan(heights)
        corner = self._linear @ low + self.geotransform[::3]
        geotransform = np.column_stack([corner, self._linear * merged]).ravel()
        return Terrain(heights, tuple(geotransform), beyond)

    def subdivided(self, parts: int) -> Terrain:
        """The same surface, without gaps, with each cell cut into `parts` × `parts`."""
        heights = ndimage.zoom(self.filled, parts, order=1, mode="nearest", grid_mode=True)
        geotransform = np.column_stack([self.geotransform[::3], self._linear / parts]).ravel()
        return Terrain(heights, tuple(geotransform))

    def first_hit(self, origins: Array, leans: Array, start: float = math.inf) -> Array:
        """(M,) height h at which each ray `origin + h·lean` first meets the ground, as it descends
        from the height `start`.
        """

        def clearance(which: Array, height: Array) -> Array:
            return height - self.at(origins[which] + height[:, None] * leans[which])

        bottom, top = self.range[0], min(self.range[1], start)
        everyone = np.arange(len(origins))
        upper, lower = np.full(len(origins), top), np.full(len(origins), bottom)
        above = clearance(everyone, upper)
        # A ray that is shallower than some slope may cross the ground more than once. It descends
        # in steps that cannot pass a ridge, until it has bracketed the first crossing.
        active = np.flatnonzero(self.can_hide(leans))
        while len(active):
            reach = lengths(leans[active])
            least = np.maximum(self.cell_size / 4 / reach, (top - bottom) / _MOST_STEPS)
            step = np.maximum(above[active] / (1 + self._steepest * reach), least)
            trial = np.maximum(upper[active] - step, bottom)
            gap = clearance(active, trial)
            clear = gap > 0
            lower[active[~clear]] = trial[~clear]
            active = active[clear]
            upper[active], above[active] = trial[clear], gap[clear]

        # Regula falsi, in the Illinois form.
        old, old_gap, new, new_gap = upper, above, lower, clearance(everyone, lower)
        active = everyone
        for _ in range(_ITERATIONS):
            active = active[np.abs(new_gap[active]) > _PRECISION * (top - bottom)]
            if not len(active):
                break
            last, last_gap = new[active], new_gap[active]
            trial = last - last_gap * (last - old[active]) / (last_gap - old_gap[active])
            gap = clearance(active, trial)
            crossed = gap * last_gap < 0
            old[active] = np.where(crossed, last, old[active])
            old_gap[active] = np.where(crossed, last_gap, old_gap[active] / 2)
            new[active], new_gap[active] = trial, gap
        return new

    def can_hide(self, leans: Array) -> Array:
        """(M,) whether any slope is steep enough to hide ground from rays that lean so."""
        return self._steepest * lengths(leans) >= 1

    def to_cells(self, positions: Array) -> Array:
        return (positions - self.geotransform[::3]) @ inverted(self._linear).T

    def to_map(self, cells: Array) -> Array:
        return cells @ self._linear.T + self.geotransform[::3]

    @property
    def _linear(self) -> Array:
        return np.reshape(self.geotransform, (2, 3))[:, 1:]

    @lazy
    def filled(self) -> Array:
        """The heights without gaps."""
        heights = self.heights.astype(float)
        gaps = np.isnan(heights)
        if gaps.all() or not gaps.any():
            return np.nan_to_num(heights)
        nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        filled = heights[tuple(nearest)]
        for width in _FILL_WIDTHS:  # Nearest heights alone would leave cliffs inside a gap.
            filled = np.where(gaps, ndimage.uniform_filter(filled, width, mode="nearest"), heights)
        return filled

    @lazy
    def range(self) -> tuple[float, float]:
        """Heights safely below and above all the ground."""
        low, high = float(self.filled.min()), float(self.filled.max())
        margin = 1e-3 * (high - low + self.cell_size)
        return low - margin, high + margin

    @lazy
    def _steepest(self) -> float:
        """A bound on the slope."""
        steps = [np.abs(np.diff(self.filled, axis=axis)).max(initial=0) for axis in (0, 1)]
        return float(np.hypot(*steps) / np.linalg.norm(self._linear, -2))


def _block_means(heights: Array, size: int) -> Array:
    if size == 1:
        return heights
    known = np.isfinite(heights)

    def sums(values: Array) -> Array:
        for axis in (0, 1):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], size), axis, float)
        return values

    with np.errstate(invalid="ignore"):
        return sums(np.where(known, heights, 0)) / sums(known)
