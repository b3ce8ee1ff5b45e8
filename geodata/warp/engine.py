"""The warp: any raster, through any geometry, onto any grid."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box
from ...core.progress import SILENT, Progress
from ...core.warp.resampling import RESAMPLINGS, Kernel
from ...core.warp.windows import Window
from ..coordinates.grid import Grid
from ..raster_output.formats import tile_side
from ..raster_output.writer import FileOptions, RasterWriter
from ..rasters import Raster, RasterLike
from ..rasters.bands import holds_data
from .geometry import Geometry, GridPositions
from .neatline import Neatline
from .sampler import Piece, Sampler
from .source import Source
from .tiling import map_tiles, whole

DEFAULT_TOLERANCE = 0.1
_COPY_SHARE = 0.3  # Of the progress, where the source is first decoded to a scratch copy.


@dataclass(frozen=True)
class WarpOptions:
    """`tolerance` is the position error that interpolating the model may add, in source pixels.

    `bands` chooses bands by their numbers, from 1. `expand_palette` turns palette indices into
    colours, which can be resampled smoothly.
    """

    resampling: str = RESAMPLINGS[0]
    tolerance: float = DEFAULT_TOLERANCE
    bands: Sequence[int] | None = None
    expand_palette: bool = False
    neatline: Neatline | None = None
    file: FileOptions = FileOptions()  # noqa: RUF009

    def __post_init__(self) -> None:
        Kernel(self.resampling)
        if not 0 <= self.tolerance < math.inf:
            raise OptionError(
                f"A tolerance of {self.tolerance} is impossible. Give source pixels, such as 0.1."
            )


PLAIN = WarpOptions()


class Warp:
    """One source on one grid, ready to give any tile."""

    def __init__(
        self, source: Source, geometry: Geometry, grid: Grid, options: WarpOptions
    ) -> None:
        self.source = source
        self._grid, self._neatline = grid, options.neatline
        box = Box(0, 0, *self.source.window[2:])
        self.positions = GridPositions(geometry, box, grid, options.tolerance)
        self.warnings = list(source.found.warnings)
        method = options.resampling
        if self.source.holds_classes and method != "nearest":
            self.warnings.append(
                f"The values of '{source.raster.name}' are palette or category numbers, which "
                f"{method} resampling would mix into other ones, so nearest was used. To smooth a "
                "palette image, expand it to RGB (EXPAND_PALETTE)."
            )
            method = "nearest"
        self._sampler = Sampler(self.source, method, self.positions.footprint.reduction)

    def piece(self, window: Window, positions: Array, progress: Progress) -> Piece | None:
        allowed = self._neatline.covers(self._grid, window) if self._neatline else None
        return self._sampler.sample(positions, allowed, progress)

    def piece_alone(self, window: Window, progress: Progress) -> Piece | None:
        """Of any window, with its positions solved for it alone."""
        positions = self.positions.over(self.positions.solve(window, progress), window)
        return None if positions is None else self.piece(window, positions, progress)

    def pieces(
        self, scratch_folder: str | None, progress: Progress
    ) -> Generator[tuple[Window, Piece | None], None, None]:
        """Every tile in turn, with None for an empty one."""
        side = tile_side(self.source.content)
        in_tiles = whole(self._grid).area > side**2
        copied = _COPY_SHARE if in_tiles and self.source.needs_copy else 0.0
        with self.source.opened(in_tiles, scratch_folder, progress.part(0, copied)):
            yield from map_tiles(
                self.positions,
                side,
                lambda window, positions: self.piece(window, positions, progress),
                progress.part(copied, 1),
            )


def open_source(
    raster: RasterLike, options: WarpOptions, progress: Progress, without_fill: bool = False
) -> Source:
    return Source(
        Raster.of(raster),
        options.bands,
        progress.quiet(),
        expand_palette=options.expand_palette,
        without_fill=without_fill,
    )


def warp_raster(
    source_path: RasterLike,
    geometry: Geometry,
    grid: Grid,
    output_path: str,
    options: WarpOptions = PLAIN,
    progress: Progress = SILENT,
) -> tuple[str, ...]:
    """Write the warped raster, and return any warnings."""
    warp = Warp(open_source(source_path, options, progress), geometry, grid, options)
    writer = RasterWriter(output_path, grid, warp.source.content, options.file, progress)
    with writer, closing(warp.pieces(writer.folder, writer.progress)) as pieces:
        is_empty = not write_pieces(writer, pieces)
    empty = (
        "No part of the image falls inside the output, which is therefore empty. "
        "Check the extent, the grid to align to and the neatline."
    )
    return (*warp.warnings, *writer.warnings, *([empty] if is_empty else []))


def warp_to_array(
    source_path: RasterLike,
    geometry: Geometry,
    grid: Grid,
    options: WarpOptions = PLAIN,
    progress: Progress = SILENT,
) -> tuple[Array, Array]:
    """(bands, rows, cols) values in the source's type, and (rows, cols) where a band has data."""
    warp = Warp(open_source(source_path, options, progress), geometry, grid, options)
    content = warp.source.content
    values = np.full(
        (len(content.bands), grid.height, grid.width), content.nodata or 0, content.dtype
    )
    valid = np.zeros(values.shape[1:], dtype=bool)
    with closing(warp.pieces(None, progress)) as pieces:
        for window, piece in pieces:
            if piece is not None:
                place = window.slices_in(whole(grid))
                values[(slice(None), *place)] = piece.values
                held = holds_data(piece.values, content)
                valid[place] = piece.shown if held is None else piece.shown & held.any(axis=0)
    return values, valid


def write_pieces(writer: RasterWriter, pieces: Iterable[tuple[Window, Piece | None]]) -> int:
    """Returns how many were not empty."""
    count = 0
    for window, piece in pieces:
        if piece is None:
            writer.skip(*window)
        else:
            writer.write(piece.values, window.col, window.row, piece.shown)
            count += 1
    return count
