"""The expected position error as a raster on the output's grid."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from ...core.accuracy.error_surface import ErrorSurface
from ...core.geometry import Array
from ...core.geometry.lattice import bilinear
from ...core.progress import SILENT, Progress
from ...core.warp.error_table import tabulate
from ...core.warp.windows import Window
from ..coordinates.crs import ground_scale
from ..coordinates.grid import Grid
from ..raster_output.formats import tile_side
from ..raster_output.writer import RasterWriter
from ..rasters.bands import Band, Content
from ..registration import Registration
from .engine import write_pieces
from .geometry import GridPositions
from .neatline import Neatline
from .sampler import Piece, on_image
from .tiling import map_tiles

_TOLERANCE = 0.4  # Source pixels. It only moves the outline, since σ changes slowly.
_SCALE_NODES = 9


def write_sigma(
    registration: Registration,
    surface: ErrorSurface,
    grid: Grid,
    path: str,
    progress: Progress = SILENT,
    neatline: Neatline | None = None,
) -> None:
    """σ in ground metres, or in pixels of a raw reference. NaN off the image or its neatline."""
    job, transform = registration.job, registration.transform
    source = job.source.pixel_box if job.source else transform.domain
    nodes = source.lattice(_SCALE_NODES, _SCALE_NODES)
    scales = ground_scale(transform.forward(nodes.reshape(-1, 2)), job.fit_crs)
    scales = np.where(np.isfinite(scales), scales, np.nanmedian(scales)).reshape(
        *nodes.shape[:2], 1
    )

    def on_ground(points: Array) -> Array:
        place = (points - source[:2]) / [source.width, source.height] * (_SCALE_NODES - 1)
        return surface.sigma(points) * bilinear(scales, place)[:, 0]

    table = tabulate(on_ground, source, transform.observations.source, progress.part(0, 0.5))
    positions = GridPositions(registration, source, grid, _TOLERANCE)
    stride = max(int(table.step / max(positions.footprint.reduction)), 1)
    image = Window(0, 0, int(source.xmax), int(source.ymax))

    def render(window: Window, found: Array) -> Piece:
        shown = on_image(found, image)
        if neatline is not None:
            shown = shown & neatline.covers(grid, window)
        return Piece(table.over(found, shown, stride)[None], shown)

    content = Content(np.float32, (Band("σ (RMS radial error)", job.unit),), np.nan)
    writer = RasterWriter(path, grid, content, progress=progress.part(0.5, 1))
    with (
        writer,
        closing(map_tiles(positions, tile_side(content), render, writer.progress)) as tiles,
    ):
        write_pieces(writer, tiles)
