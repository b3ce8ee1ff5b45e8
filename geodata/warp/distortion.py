"""A registration's distortion on the ground, and as a raster."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ...core.accuracy.distortion import Distortion, measure_distortion
from ...core.errors import OptionError
from ...core.geometry import Array, lengths
from ...core.progress import Progress
from ...core.warp.windows import Window
from ..coordinates.crs import ground_metric, reproject, unwrap
from ..raster_output.writer import RasterWriter
from ..rasters.bands import Band, Content
from ..registration import Registration
from .engine import write_pieces
from .geometry import GridPositions
from .output_grid import choose_grid, natural_extent
from .sampler import Piece
from .tiling import map_tiles

_DEFAULT_PIXELS = (10_000, 250_000)
_STEP = 1e-5  # For differences, as a share of the source's extent.
_TILE = 256


@dataclass(frozen=True)
class Comparison:
    registration: Registration
    baseline: Registration

    def __post_init__(self) -> None:
        own, other = self.registration.job, self.baseline.job
        sizes = {job.source.pixel_box for job in (own, other) if job.source}
        if len(sizes) > 1 or bool(own.fit_crs) != bool(other.fit_crs):
            raise OptionError(
                "The baseline was fitted to an image of another size, or another kind of target. "
                "Give a transform of the same image, or no baseline."
            )

    def at(self, source: Array) -> Distortion:
        """At (M, 2) source positions, with the `shift` in ground metres."""
        job, transform = self.registration.job, self.registration.transform
        near = float(transform.observations.anchors[1][0, 0])

        def baseline(points: Array) -> Array:
            placed = self.baseline.transform.forward(points)
            return unwrap(
                reproject(placed, self.baseline.job.fit_crs, job.fit_crs), job.fit_crs, near
            )

        found = measure_distortion(
            transform.forward, baseline, source, _STEP * transform.domain.size
        )
        metric = ground_metric(baseline(source), job.fit_crs)
        return found._replace(shift=np.einsum("mij,mj->mi", metric, found.shift))


def write_distortion(
    comparison: Comparison, path: str, pixel_size: float | None, progress: Progress
) -> None:
    registration = comparison.registration
    domain, unit = registration.transform.domain, registration.job.unit
    if pixel_size is None:
        extent, natural = natural_extent(registration, domain, registration.job.target_crs)
        area = extent.width * extent.height
        pixel_size = float(np.sqrt(area / np.clip(area / natural**2, *_DEFAULT_PIXELS)))
    grid = choose_grid(registration, pixel_size)
    bands = (
        Band("displacement", unit),
        Band("displacement east", unit),
        Band("displacement north", unit),
        Band("area scale"),
        Band("angular distortion", "degree"),
        Band("fold"),
    )

    def render(window: Window, found: Array) -> Piece:
        source = np.moveaxis(found, 0, -1).astype(float)
        shown = domain.contains(source)
        shift, _, area, angle = comparison.at(source[shown])
        values = np.full((len(bands), *shown.shape), np.nan, np.float32)
        values[:, shown] = [lengths(shift), *shift.T, area, angle, area <= 0]
        return Piece(values, shown)

    positions = GridPositions(registration, domain, grid, 1e-4 * domain.size)
    writer = RasterWriter(path, grid, Content(np.float32, bands, np.nan), progress=progress)
    with writer, closing(map_tiles(positions, _TILE, render, writer.progress)) as tiles:
        write_pieces(writer, tiles)
