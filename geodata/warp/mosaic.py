"""Registered strips into one raster, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ...core.support.parallel import in_parallel
from ...core.warp.blending import Layer, feathering, take_best, weighted_mean
from ...core.warp.resampling import to_type
from ...core.warp.windows import Window
from ..coordinates.grid import Grid
from ..raster_output.border_value import common_palette
from ..raster_output.formats import tile_side
from ..raster_output.writer import RasterWriter
from ..rasters import Raster
from ..rasters.bands import Content, holds_data
from .engine import PLAIN, Warp, WarpOptions, open_source, write_pieces
from .placement import place
from .sampler import Piece
from .tiling import whole, worker_count

# Saved graphical models store positions in this list: only append.
ORDER, FEATHER, LOWEST_SIGMA = METHODS = ("order", "feather", "lowest_sigma")
DEFAULT_FEATHER_WIDTH, MAX_FEATHER_WIDTH = 50, 1000
_UNKNOWN_SIGMA = 1e30


@dataclass(frozen=True)
class Overlap:
    """What decides where strips overlap. `sigmas` has a σ raster for each strip."""

    method: str = ORDER
    feather_width: int = DEFAULT_FEATHER_WIDTH
    sigmas: Sequence[Raster] = ()


def write_mosaic(
    strips: Sequence[Raster],
    grid: Grid,
    output_path: str,
    overlap: Overlap,
    options: WarpOptions = PLAIN,
    progress: Progress = SILENT,
) -> tuple[str, ...]:
    """Write the mosaic, and return any warnings. By order, later strips cover earlier ones."""
    mosaic = _Mosaic(strips, grid, overlap, options, progress.quiet())
    copied = [warp.source for warp in mosaic.warps if warp.source.needs_copy]
    with ExitStack() as stack:
        writer = RasterWriter(output_path, grid, mosaic.content, options.file, progress)
        stack.enter_context(writer)
        *copying, blending = writer.progress.split(*[1] * len(copied), 3 * len(strips))
        for source, part in zip(copied, copying):
            stack.enter_context(source.opened(True, writer.folder, part))
        write_pieces(writer, stack.enter_context(closing(mosaic.pieces(blending))))
    return (*mosaic.warnings, *writer.warnings)


class _Mosaic:
    def __init__(
        self,
        strips: Sequence[Raster],
        grid: Grid,
        overlap: Overlap,
        options: WarpOptions,
        progress: Progress,
    ) -> None:
        self._grid, self._overlap, self._progress = grid, overlap, progress
        self._strips = [self._warp(strip, options) for strip in strips]
        self.content = _common_content(strips, [strip.source.content for strip in self._strips])
        self._check_overlap()
        smooth = WarpOptions("bilinear", bands=[1])
        sigmas = overlap.sigmas if overlap.method == LOWEST_SIGMA else ()
        self._sigmas = [self._warp(sigma, smooth) for sigma in sigmas]
        self.warps = self._strips + self._sigmas
        self.warnings = [warning for strip in self._strips for warning in strip.warnings]
        self._side = tile_side(replace(self.content, dtype=np.float64))

    def pieces(self, progress: Progress) -> Generator[tuple[Window, Piece | None], None, None]:
        output, done = whole(self._grid), 0
        blended = in_parallel(
            lambda tile: (tile, self._blend(tile)), output.tiles(self._side), worker_count()
        )
        with closing(blended):
            for tile, piece in blended:
                yield tile, piece
                done += tile.area
                progress.step(done / output.area)

    def _warp(self, strip: Raster, options: WarpOptions) -> Warp:
        self._progress.check()
        placement = place(strip.grid, strip.name, self._grid.crs)
        warp = Warp(
            open_source(strip, options, self._progress, True), placement, self._grid, options
        )
        warp.source.release()
        return warp

    def _check_overlap(self) -> None:
        method, width, sigmas = (
            self._overlap.method,
            self._overlap.feather_width,
            self._overlap.sigmas,
        )
        if method == LOWEST_SIGMA and len(sigmas) != len(self._strips):
            raise OptionError(
                f"There are {len(self._strips)} strips and {len(sigmas)} σ rasters. To take the "
                "lowest σ, give each strip's SIGMA output, in the same order."
            )
        if method == FEATHER and self._strips[0].source.holds_classes:
            raise OptionError(
                "Palette or category numbers cannot be blended. Mosaic them by order, or expand "
                "the palette to RGB (EXPAND_PALETTE)."
            )
        if method == FEATHER and not 1 <= width <= MAX_FEATHER_WIDTH:
            raise OptionError(
                f"A feathering width of {width} is out of range. "
                f"Give 1 to {MAX_FEATHER_WIDTH} pixels."
            )

    def _blend(self, tile: Window) -> Piece | None:
        content = self.content
        near = [index for index, strip in enumerate(self._strips) if strip.positions.touches(tile)]
        if not near:
            return None
        shape = len(content.bands), tile.height, tile.width
        values = np.full(shape, content.nodata or 0, content.dtype)
        layers = self._layers(tile, near)
        if self._overlap.method == FEATHER and len(near) > 1:
            mean = weighted_mean(layers, shape, values.dtype)
            filled = ~np.isnan(mean)
            np.copyto(
                values, to_type(mean, values.dtype, content.bits, content.nodata), where=filled
            )
        else:
            filled = take_best(layers, values)
        if content.has_alpha:
            values[-1][~filled[-1]] = 0
        return Piece(values, filled.any(axis=0))

    def _layers(self, tile: Window, near: list[int]) -> Iterator[Layer]:
        for index in near:
            layer = self._layer(self._strips[index], tile)
            if layer is not None:
                yield layer._replace(merit=self._merit(index, tile)) if len(near) > 1 else layer

    def _layer(self, warp: Warp, window: Window) -> Layer | None:
        piece = warp.piece_alone(window, self._progress)
        # With hundreds of strips, files that stayed open would use up handles and memory.
        warp.source.release()
        if piece is None:
            return None
        source = warp.source
        held = holds_data(piece.values, source.content)
        if held is None:
            return Layer(piece.values, piece.shown[None])
        if len(held) > 1 and source.content.has_alpha:
            held[-1] = held[:-1].any(axis=0)
        return Layer(piece.values, held & piece.shown)

    def _merit(self, index: int, tile: Window) -> Array | float:
        if self._overlap.method == LOWEST_SIGMA:
            sigma = self._layer(self._sigmas[index], tile)
            if sigma is None:
                return -_UNKNOWN_SIGMA
            return -np.where(sigma.valid[0], sigma.values[0].astype(float), _UNKNOWN_SIGMA)
        if self._overlap.method == FEATHER:
            around = tile.grown(self._overlap.feather_width)
            valid = np.zeros((around.height, around.width), dtype=bool)
            for part in around.tiles(2 * self._side):
                layer = self._layer(self._strips[index], part)
                if layer is not None:
                    valid[part.slices_in(around)] = layer.valid.any(axis=0)
            return feathering(valid, self._overlap.feather_width)
        return 1.0


def _common_content(strips: Sequence[Raster], contents: Sequence[Content]) -> Content:
    """The first strip's, in a type and with a border that suit every strip."""
    first, names = contents[0], [strip.name for strip in strips]
    for count, (name, content) in enumerate(zip(names, contents), 1):
        pair = f"'{names[0]}' and '{name}'"
        if len(content.bands) != len(first.bands):
            raise OptionError(
                f"{pair} have {len(first.bands)} and {len(content.bands)} bands. "
                "Give strips with the same bands."
            )
        if common_palette(contents[:count]) is None:
            raise OptionError(f"{pair} have different palettes. Expand them (EXPAND_PALETTE).")
        if any(
            (a.scale, a.offset) != (b.scale, b.offset) for a, b in zip(content.bands, first.bands)
        ):
            raise OptionError(
                f"{pair} store their values with different scales or offsets. Convert them to "
                "physical values first, with gdal_translate -unscale."
            )
    if palette := common_palette(contents):
        first = replace(first, bands=(replace(first.bands[0], palette=palette), *first.bands[1:]))
    dtype = np.result_type(*(content.dtype for content in contents))
    same_depth = all(content.bits == first.bits for content in contents)
    common = replace(first, dtype=dtype, bits=first.bits if same_depth else None)
    if len({repr(content.nodata) for content in contents}) == 1:
        return common
    # One strip's nodata value may be a valid value of another.
    is_float = dtype.kind == "f"
    return replace(
        common, nodata=math.nan if is_float else None, masked=not (is_float or first.has_alpha)
    )
