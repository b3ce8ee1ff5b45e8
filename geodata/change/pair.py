"""Two dates on one grid, with the pixels that can be compared."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.change.results import Compared, LeftOut
from ...core.change.survey import Survey
from ...core.errors import OptionError
from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ...core.support.parallel import core_count
from ...core.support.text import rounded
from ..coordinates.crs import crs_name, ground_scale, same_crs
from ..coordinates.grid import Grid
from ..rasters import Raster, RasterLike
from .overlap import MUCH_COARSER, extent_text, overlap, pixel_ratio, placed_beside
from .reading import Image, StripReader

_VALUES_IN_A_STRIP = 2_000_000
_MOST_ROWS = 256
# One thread reads and writes, and more than this cannot be kept busy: they would only hold memory.
_MOST_WORKERS = 3


@dataclass(frozen=True)
class Date:
    """A raster, its chosen `bands` (by default all that are data), and the raster of its σ."""

    path: RasterLike
    bands: tuple[int, ...] = ()
    sigma: RasterLike | None = None


@dataclass(frozen=True)
class Selection:
    """Which pixels to leave out: where `mask` is not 0 (or, if `inverted`, all others), and where
    the σ of the two dates together is above `sigma_limit`, by default one pixel.
    """

    mask: RasterLike | None = None
    inverted: bool = False
    sigma_limit: float | None = None


class Strip(NamedTuple):
    """(2B, rows, cols) `values`, before and then after, from the row `top` of the pair's grid."""

    top: int
    values: Array
    valid: Array
    left_out: LeftOut

    @property
    def stack(self) -> tuple[Array, Array]:
        return self.values.reshape(len(self.values), -1), self.valid.ravel()


class Pair:
    """`grid` is the overlap on the grid of `before`, or of `after` if that is much coarser.

    `notes` and `warnings` say what was done to bring the rasters together.
    """

    def __init__(
        self,
        before: Date,
        after: Date,
        selection: Selection | None = None,
        resampling: str | None = None,
    ) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        images = [
            Image(Raster.of(date.path).on_map, name, date.bands)
            for date, name in ((before, "BEFORE"), (after, "AFTER"))
        ]
        for image in images:
            self.notes += image.found.notes
            self.warnings += image.warnings
        self.band_numbers = paired_bands(*images)
        is_one_raster = Raster.of(before.path) == Raster.of(after.path)
        if is_one_raster and all(first == second for first, second in self.band_numbers):
            self.warnings.append(  # The dialog begins with the same layer in both fields.
                "BEFORE and AFTER are the same raster, so nothing can differ. Choose the other "
                "date for one of them."
            )
        self._places = self._place(*images)
        self.grid = self._common_grid()
        self._dates = [
            StripReader(*each, self.grid, resampling) for each in zip(images, self._places)
        ]
        self._describe_grid()

        self._selection = selection or Selection()
        self._mask = self._selection.mask and self._beside(self._selection.mask, "MASK", 0)
        self._sigmas = [
            self._beside(date.sigma, f"SIGMA_{images[which].name}", which)
            for which, date in enumerate((before, after))
            if date.sigma
        ]
        self._sigma_limit = self._settle_sigma_limit()

    @property
    def bands(self) -> int:
        return len(self.band_numbers)

    @property
    def colours(self) -> list[int]:
        """GDAL's colour interpretation of each compared band, on the earlier date."""
        return self._dates[0].colours

    def strips(
        self,
        progress: Progress = SILENT,
        rows: int | None = None,
        touching: Sequence[range] | None = None,
    ) -> Iterator[Strip]:
        """From the top down, by default as many `rows` at a time as are quick to handle.

        Strips that are not `touching` any of these rows are skipped, but for the last, which
        closes the files.
        """
        width, height, bands = self.grid.width, self.grid.height, self.bands
        rows = rows or strip_rows(2 * bands * width)
        kind = np.result_type(*(date.dtype for date in self._dates))
        for top in range(0, height, rows):
            progress.step(top / height)
            wanted = touching is None or any(r.start - rows < top < r.stop for r in touching)
            if not (wanted or top + rows >= height):
                continue
            values = np.empty((2 * bands, min(rows, height - top), width), dtype=kind)
            valid = self._dates[0].read(top, values[:bands])
            valid &= self._dates[1].read(top, values[bands:])
            counts = [valid.size, np.count_nonzero(valid)]
            for usable in (self._clear, self._well_placed):
                kept = usable(top, valid.shape)
                if kept is not True:  # Combining with a plain bool is numpy's slow path.
                    valid &= kept
                counts.append(np.count_nonzero(valid))
            yield Strip(top, values, valid, LeftOut(*(-np.diff(counts)).tolist()))

    def survey(self, progress: Progress = SILENT) -> Compared:
        """Read both dates once, for their statistics."""
        tallies = []

        def stacks() -> Iterator[tuple[Array, Array]]:
            for strip in self.strips(progress):
                tallies.append(strip.left_out)
                yield strip.stack

        survey = Survey.of(stacks(), self.bands, worker_count())
        left_out = LeftOut(*np.sum(tallies, axis=0).tolist())
        if not survey.moments.count:
            remedy = "Check that both rasters have data in the same place, and their nodata values"
            if left_out.poorly_placed:
                remedy = f"Raise SIGMA_LIMIT from {rounded(self._sigma_limit)}, or add points"
            elif left_out.masked:
                remedy = "Check that MASK is 0 on the ground to compare, or invert it"
            raise OptionError(
                f"There are no valid pixels to compare. Those of the overlap: {left_out}. {remedy}."
            )
        return Compared(survey, self.band_numbers, left_out)

    def _place(self, before: Image, after: Image) -> tuple[Grid, Grid]:
        known, other = sorted(
            (before, after), key=lambda i: (not i.grid.georeferenced, not i.grid.crs)
        )
        place = placed_beside(other.grid, known.grid, other.name, known.name)
        if not known.grid.georeferenced:
            self.notes.append(
                "The rasters have no georeferencing, and are compared pixel by pixel."
            )
        elif place != other.grid:
            lacking = "CRS" if other.grid.georeferenced else "georeferencing"
            self.warnings.append(f"{other.name} has no {lacking}. That of {known.name} is assumed.")
        return (known.grid, place) if known is before else (place, known.grid)

    def _common_grid(self) -> Grid:
        before, after = self._places
        grid = overlap(before, after)
        if grid is None or pixel_ratio(grid, after) <= 1 / MUCH_COARSER:
            grid = overlap(after, before) or grid
        if grid is None:
            raise OptionError(
                f"The rasters do not overlap. BEFORE covers {extent_text(before)}, and AFTER "
                f"{extent_text(after)}. Check that they show one place, and their CRSs."
            )
        return grid

    def _describe_grid(self) -> None:
        grid = self.grid
        size = f"{grid.width} × {grid.height} pixels"
        if any((place.width, place.height) != (grid.width, grid.height) for place in self._places):
            self.notes.append(f"The extents or grids differ. Only the overlap is compared: {size}.")
        for date, other, place in zip(self._dates, self._dates[::-1], self._places):
            if date.resampling:
                moved = "" if same_crs(place.crs, grid.crs) else f", from {crs_name(place.crs)}"
                self.notes.append(
                    f"{date.image.name} is aligned to the grid of {other.image.name} over their "
                    f"overlap{moved}, by {date.resampling} resampling."
                )

    def _beside(self, path: RasterLike, name: str, date: int) -> StripReader:
        """A raster of one band that belongs to the earlier (0) or the later (1) date."""
        is_mask = name == "MASK"
        image = Image(replace(Raster.of(path), keep_fill=True).on_map, name, (1,), codes=is_mask)
        place = placed_beside(image.grid, self._places[date], name, self._dates[date].image.name)
        if overlap(self.grid, place) is None:
            raise OptionError(
                f"{name} does not overlap the images. It covers {extent_text(place)}, and they "
                f"share {extent_text(self.grid)}. Give the raster that belongs to them, or none."
            )
        return StripReader(image, place, self.grid, "nearest" if is_mask else "bilinear")

    def _settle_sigma_limit(self) -> float:
        grid, limit = self.grid, self._selection.sigma_limit
        if not self._sigmas:
            if limit is not None:
                self.warnings.append("SIGMA_LIMIT has no effect without a σ raster.")
            return np.inf
        if limit is None:
            centre = grid.to_map(grid.pixel_box.centre[None])
            limit = grid.pixel_size * float(ground_scale(centre, grid.crs)[0])
        unit = "m" if grid.crs else "units"
        self.notes.append(f"Pixels whose combined σ is above {rounded(limit)} {unit} are left out.")
        return limit

    def _clear(self, top: int, shape: tuple[int, ...]) -> Array | bool:
        if not self._mask:
            return True
        marked = np.nan_to_num(_one_band(self._mask, top, shape)) != 0
        return marked == self._selection.inverted

    def _well_placed(self, top: int, shape: tuple[int, ...]) -> Array | bool:
        """False also where a σ is unknown."""
        variance = sum(_one_band(sigma, top, shape) ** 2 for sigma in self._sigmas)
        return variance <= self._sigma_limit**2


def strip_rows(values_in_a_row: int) -> int:
    """A power of two, so that strips fill the tiles of the files."""
    return 2 ** int(np.log2(np.clip(_VALUES_IN_A_STRIP / values_in_a_row, 1, _MOST_ROWS)))


def worker_count() -> int:
    return min(core_count(), _MOST_WORKERS)


def paired_bands(before: Image, after: Image) -> tuple[tuple[int, int], ...]:
    """Settles the images' `numbers`. A band that is useless on one date is left out of both."""
    if len(before.numbers) != len(after.numbers):
        # The useless bands may have been removed from one of the files already.
        for image in before, after:
            image.numbers = [number for number in image.numbers if number not in image.useless]
    if len(before.numbers) != len(after.numbers):
        raise OptionError(
            f"The band counts differ: BEFORE has {len(before.numbers)} bands to compare and AFTER "
            f"has {len(after.numbers)}. Choose the bands that correspond (BANDS, and BANDS_AFTER "
            "if their numbers differ)."
        )
    pairs = tuple(
        (one, other)
        for one, other in zip(before.numbers, after.numbers)
        if one not in before.useless and other not in after.useless
    )
    if not pairs:
        raise OptionError(
            "No band is left to compare: each is empty or flagged as bad on one of the dates. "
            "Choose bands that hold data (BANDS)."
        )
    before.numbers, after.numbers = ([pair[which] for pair in pairs] for which in (0, 1))
    return pairs


def _one_band(reader: StripReader, top: int, shape: tuple[int, ...]) -> Array:
    values = np.empty((1, *shape))
    return np.where(reader.read(top, values), values[0], np.nan)
