"""The expected position error as a raster on the output's grid, and its isolines."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

import numpy as np
from osgeo import gdal, gdal_array, ogr

from ...core.accuracy.error_surface import ErrorSurface
from ...core.geometry import Array
from ...core.lattice import bilinear
from ...core.progress import SILENT, Progress
from ...core.text import round_levels
from ...core.warp.error_table import tabulate
from ...core.warp.windows import Window
from ..bands import Band, Content
from ..crs import ground_scale
from ..gdal_errors import gdal_errors
from ..gdal_settings import gdal_settings
from ..grid import Grid
from ..raster_formats import tile_side
from ..raster_writer import RasterWriter
from ..rasters import open_raster
from ..registration import Registration
from .engine import write_pieces
from .geometry import GridPositions
from .sampler import Piece, on_image
from .tiling import map_tiles

_TOLERANCE = 0.4  # Source pixels. It only moves the outline, since σ changes slowly.
_SCALE_NODES = 9
_ISOLINE_SIDE = 800
_LEVELS = 10


class Isoline(NamedTuple):
    """(N, 2) `points` in the raster's map coordinates, along which σ is `level`."""

    level: float
    points: Array


def write_sigma(
    registration: Registration,
    surface: ErrorSurface,
    grid: Grid,
    path: str,
    progress: Progress = SILENT,
) -> None:
    """σ in ground metres, or in pixels of a raw reference. NaN off the image."""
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
        return Piece(table.over(found, shown, stride)[None], shown)

    content = Content(np.float32, (Band("σ (RMS radial error)", job.unit),), np.nan)
    writer = RasterWriter(path, grid, content, progress=progress.part(0.5, 1))
    with (
        writer,
        closing(map_tiles(positions, tile_side(content), render, writer.progress)) as tiles,
    ):
        write_pieces(writer, tiles)


def sigma_isolines(path: str) -> list[Isoline]:
    """Of the raster that `write_sigma` wrote, at round levels."""
    dataset = open_raster(path)
    grid = Grid.of(dataset)
    factor = max(np.sqrt(grid.width * grid.height) / _ISOLINE_SIDE, 1)
    size = np.ceil(np.array([grid.width, grid.height]) / factor).astype(int).tolist()
    with gdal_errors(f"Cannot draw the isolines of '{path}'", "Write the σ raster as a GeoTIFF."):
        with gdal_settings(GTIFF_DIRECT_IO="YES"):
            values = open_raster(path).ReadAsArray(buf_xsize=size[0], buf_ysize=size[1])
        finite = values[np.isfinite(values)]
        if not len(finite):
            return []
        low, high = np.percentile(finite, [1, 99])
        lines = _contours(values, round_levels(low, high, _LEVELS))
    scale = np.divide([grid.width, grid.height], size)
    return [Isoline(level, grid.to_map(points * scale)) for level, points in lines]


def _contours(values: Array, levels: Iterable[float]) -> list[Isoline]:
    """In pixels. σ is never negative, so -1 can stand for nodata."""
    fixed = [float(level) for level in levels]
    if not fixed:
        return []
    raster = gdal_array.OpenArray(np.nan_to_num(values, nan=-1.0))
    vector = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = vector.CreateLayer("isolines", geom_type=ogr.wkbLineString)
    layer.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
    gdal.ContourGenerate(raster.GetRasterBand(1), 0, 0, fixed, 1, -1.0, layer, -1, 0)
    return [
        Isoline(line.GetField(0), np.array(line.GetGeometryRef().GetPoints())[:, :2])
        for line in layer
    ]
