"""Reading the heights under an image from an elevation model in any CRS."""

from __future__ import annotations

import math

import numpy as np

from ..core.camera.footprint import camera_footprint
from ..core.errors import FileError, OptionError
from ..core.geometry import Array, Box, is_finite, lengths
from ..core.geometry.terrain import MAX_CELLS, Terrain
from ..core.models.checks import check_count, check_spread
from ..core.observations import MAX_POINTS
from ..core.progress import SILENT, Progress
from ..core.strips.relief import footprint
from ..core.warp.windows import Window
from .coordinates.crs import crs_name, ground_scale, reproject, spatial_reference, unwrap
from .coordinates.grid import Grid
from .rasters import Raster, RasterLike
from .rasters.bands import Band
from .registration import Job
from .warp.engine import Warp, WarpOptions
from .warp.placement import place
from .warp.sampler import Piece, on_image
from .warp.source import Source
from .warp.tiling import map_tiles, whole

_METRES = {
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(("us survey foot", "us-ft", "ftus", "foot_us"), 1200 / 3937),
    "cm": 0.01,
    "km": 1000.0,
}
_LOWEST, _HIGHEST = -9_000.0, 30_000.0  # Beyond these metres lie only undeclared nodata values.
_OVERSAMPLING = 2  # Resampling at the DEM's own cell size would round off its ridges.
_TOLERANCE = 0.01  # Of a cell, which on a slope of 45° is as much in height.
_TILE_SIDE = 512


def read_terrain(path: RasterLike, job: Job, progress: Progress = SILENT) -> Terrain:
    """The DEM around the job's image, in the fit's CRS and with heights in that plane's units.

    Only that part of the file is read. Gaps stay NaN, and the fit reports and fills them.
    """
    raster = Raster.of(path).on_map
    grid = raster.grid
    if not (grid.georeferenced and grid.crs):
        raise FileError(
            f"The DEM '{path}' has no CRS, so it cannot be placed under the image. Set its layer's "
            "CRS, or leave it out to assume flat ground."
        )
    if not job.fit_crs:
        raise OptionError(
            "A DEM needs control points on a map, but their targets are pixels of a raw image. "
            "Leave the DEM out."
        )
    observations = job.observations
    check_count(observations, "a fit with a DEM", 3, MAX_POINTS)
    check_spread(observations, needs_area=True)
    source = Source(raster, [1], progress, measured=True, as_floats=True)
    terrain = _read(source, job, *footprint(observations), progress)
    seen = camera_footprint(observations, terrain)
    return terrain if seen is None else _read(source, job, *seen, progress)


def _read(source: Source, job: Job, outline: Array, pixel: float, progress: Progress) -> Terrain:
    grid, observations = source.raster.grid, job.observations
    wanted = _wanted_grid(grid, job.fit_crs, outline, pixel)
    heights, beyond = _resample(source, wanted, progress)
    if beyond.all():
        raise FileError(
            f"The DEM '{source.raster}' in {crs_name(grid.crs)} does not cover the image: they do "
            "not overlap at all. Check that it is the right tile, and that its CRS is right."
        )
    band = source.content.bands[0]
    metres = (heights * band.scale + band.offset) * _unit(band, grid)
    metres[(metres < _LOWEST) | (metres > _HIGHEST)] = np.nan
    scale = ground_scale(np.median(observations.target, axis=0, keepdims=True), job.fit_crs)[0]
    return Terrain(metres / scale, wanted.geotransform, beyond if beyond.any() else None)


def _unit(band: Band, grid: Grid) -> float:
    """Metres in a unit of height: as the band or a vertical CRS states, and else metres."""
    stated = band.unit.strip().lower()
    reference = spatial_reference(grid.crs)
    if not stated and reference.IsCompound():
        return float(reference.GetTargetLinearUnits("VERT_CS"))
    return _METRES.get(stated, 1.0)


def _wanted_grid(dem: Grid, crs: str, outline: Array, pixel: float) -> Grid:
    """The DEM's own cells where they will do, and else a grid that lies along the image."""
    if _same_plane(dem, crs, outline) and dem.pixel_size > pixel / 2:
        box = Box.around(dem.to_pixels(outline))
        corner = np.floor(box[:2])
        size = np.ceil(box[2:]) - corner
        if size.prod() <= MAX_CELLS:
            return _grid(dem.to_map(corner), dem.linear, size, crs)
    sides = np.column_stack([outline[1] - outline[0], outline[3] - outline[0]])
    extent = lengths(sides.T)
    cell = _cell_size(dem, crs, outline.mean(axis=0), pixel)
    cell = max(
        cell / _OVERSAMPLING, min(cell, pixel), pixel / 2, math.sqrt(extent.prod() / MAX_CELLS)
    )
    size = np.maximum(np.floor(extent / cell), 2)
    return _grid(outline[0], sides / size, size, crs)


def _same_plane(dem: Grid, crs: str, outline: Array) -> bool:
    """Also where only one of the two names a vertical datum, as a DEM's CRS often does."""
    return bool(lengths(reproject(outline, crs, dem.crs) - outline).max() < 1e-6 * dem.pixel_size)


def _grid(corner: Array, linear: Array, size: Array, crs: str) -> Grid:
    geotransform = tuple(np.column_stack([corner, linear]).ravel().tolist())
    return Grid(int(size[0]), int(size[1]), geotransform, crs, True)


def _cell_size(dem: Grid, crs: str, place: Array, step: float) -> float:
    """The shorter side of the DEM's cells at `place`, in the units of `crs`."""
    probes = reproject(place + step * np.array([[0, 0], [1, 0], [0, 1]]), crs, dem.crs)
    if not is_finite(probes).all():
        return step
    cells = dem.to_pixels(unwrap(probes, dem.crs))
    return step / float(np.linalg.norm(cells[1:] - cells[0], 2))


def _resample(source: Source, wanted: Grid, progress: Progress) -> tuple[Array, Array]:
    """The heights as stored, NaN in every gap, and a mask of the cells beyond the DEM's edge."""
    placement = place(source.raster.grid, source.raster.name, wanted.crs)
    warp = Warp(source, placement, wanted, WarpOptions("bilinear", _TOLERANCE))
    heights = np.full((wanted.height, wanted.width), np.nan)
    beyond, cells = np.ones(heights.shape, dtype=bool), whole(wanted)

    def read(tile: Window, positions: Array) -> tuple[Piece | None, Array]:
        return warp.piece(tile, positions, progress), on_image(positions, source.window)

    with source.opened(False, None, progress):
        for tile, found in map_tiles(warp.positions, _TILE_SIDE, read, progress):
            if found is not None and found[0] is not None:
                heights[tile.slices_in(cells)] = found[0].values[0]
                beyond[tile.slices_in(cells)] = ~found[1]
    return heights, beyond
