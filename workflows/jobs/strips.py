"""Scanner strips: the panorama correction alone, and registered strips joined into one raster."""

from __future__ import annotations

from dataclasses import replace

from ...core.errors import OptionError
from ...geodata.coordinates.grid import Grid
from ...geodata.rasters import Raster
from ...geodata.warp.engine import warp_raster
from ...geodata.warp.mosaic import LOWEST_SIGMA, Overlap, write_mosaic
from ...geodata.warp.output_grid import aligned_grid, check_alignment
from ...geodata.warp.panorama import Panorama
from ...geodata.warp.placement import covering_grid, place
from ..run import Run
from ..steps.fitting import read_reference, read_scanner
from ..steps.warping import read_extent, read_options, read_pixel_size, say_grid

_PANORAMA_TOLERANCE = 0.02  # Pixels. The strip is resampled again when it is registered.


def panorama(run: Run) -> None:
    image = run.required_raster("input")
    scanner = read_scanner(run, image.grid)
    if scanner.field_of_view is None:
        raise OptionError(
            "FIELD_OF_VIEW is empty. Give the full angle across the strip, in degrees."
        )
    if not scanner.needs_correction:
        run.warn("A pushbroom has no panorama distortion, so the output equals the input.")
    if image.grid.georeferenced:
        run.warn("The input is georeferenced, so it may not be a raw strip. The output is not.")
    geometry = Panorama(scanner, image.grid)
    say_grid(run, geometry.grid)
    options = replace(read_options(run), tolerance=_PANORAMA_TOLERANCE)
    path = run.required_output("output")
    run.warn(*warp_raster(image, geometry, geometry.grid, path, options, run.progress))


def mosaic(run: Run) -> None:
    strips, sigmas = ([each.on_map for each in run.rasters(n)] for n in ("inputs", "sigmas"))
    if not strips:
        raise OptionError("INPUTS is empty. Choose the registered strips.")
    overlap = Overlap(run.value("method"), run.value("feather_width"), sigmas)
    if sigmas and overlap.method != LOWEST_SIGMA:
        run.warn("The σ rasters are not used. For them to count, set METHOD to the lowest σ.")
    grid = _mosaic_grid(run, strips)
    say_grid(run, grid)
    path = run.required_output("output")
    run.warn(*write_mosaic(strips, grid, path, overlap, read_options(run), run.progress))


def _mosaic_grid(run: Run, strips: list[Raster]) -> Grid:
    reference = read_reference(run)
    crs = run.crs("target_crs") or (reference or strips[0].grid).crs
    first = place(strips[0].grid, strips[0].name, crs)
    placements = [place(strip.grid, strip.name, crs, first) for strip in strips]
    pixel_size, extent = read_pixel_size(run), read_extent(run, crs, first.near)
    if reference is None:
        return covering_grid(placements, pixel_size, extent)
    check_alignment(reference, crs)
    return aligned_grid(reference, pixel_size, extent)
