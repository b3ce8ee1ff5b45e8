"""`mosaic`: registered strips into one raster."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingUtils,
)

from ...core.errors import OptionError
from ...geodata.grid import Grid
from ...geodata.rasters import read_grid
from ...geodata.warp.mosaic import (
    DEFAULT_FEATHER_WIDTH,
    LOWEST_SIGMA,
    MAX_FEATHER_WIDTH,
    METHODS,
    ORDER,
    Overlap,
    write_mosaic,
)
from ...geodata.warp.output_grid import aligned_grid, check_alignment
from ...geodata.warp.placement import covering_grid, place
from ..base import Algorithm
from ..model_inputs import TARGET_CRS
from ..raster_output import (
    OUTPUT,
    add_file_parameters,
    add_grid_parameters,
    add_resampling_parameters,
    read_extent,
    read_options,
    read_pixel_size,
    read_reference,
    say_grid,
)
from ..run import Run

INPUTS, METHOD, SIGMAS, FEATHER_WIDTH = "INPUTS", "METHOD", "SIGMAS", "FEATHER_WIDTH"
_RASTERS = QgsProcessing.SourceType.TypeRaster
_METHOD_LABELS = ["By order: later strips on top", "Feathering", "The strip with the lowest σ"]


class Mosaic(Algorithm):
    algorithm_id = "mosaic"
    title = "Mosaic registered strips"
    group_id = "scanner"
    keywords = ("merge", "feather", "blend", "stitch")
    summary = (
        "Joins registered strips or sheets into one raster. They need the same bands, and may "
        "differ in grid, CRS and data type. Their nodata and transparent borders cover nothing.\n\n"
        "By order and by lowest σ, every pixel comes from one strip, which keeps its spectrum. "
        "Feathering hides the seams by fading each strip out towards its edge."
    )

    def define(self) -> None:
        self.add(
            QgsProcessingParameterMultipleLayers(INPUTS, "Registered strips", _RASTERS),
            "Georeferenced rasters with the same bands.",
        )
        self.add(
            QgsProcessingParameterEnum(METHOD, "Where strips overlap", _METHOD_LABELS, False, 0),
            "Take the last strip in the list, blend the strips, or take the one whose position is "
            "most certain, which needs their σ rasters.",
        )
        self.add(
            QgsProcessingParameterMultipleLayers(SIGMAS, "σ rasters", _RASTERS, None, True),
            "For the lowest σ: the SIGMA output of each strip's registration, in the same order.",
        )
        self.add(
            QgsProcessingParameterNumber(
                FEATHER_WIDTH,
                "Feathering width (pixels)",
                defaultValue=DEFAULT_FEATHER_WIDTH,
                minValue=1,
                maxValue=MAX_FEATHER_WIDTH,
            ),
            "A strip's weight rises from nothing at its edge to full this many output pixels in.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterCrs(TARGET_CRS, "Output CRS", optional=True),
            "By default that of the grid to align to, or else that of the first strip.",
            advanced=True,
        )
        add_resampling_parameters(self)
        add_grid_parameters(self, "the pixels of the finest strip")
        add_file_parameters(self, "Mosaic")

    def execute(self, run: Run) -> dict[str, Any]:
        paths, sigmas = _rasters(run, INPUTS), _rasters(run, SIGMAS)
        if not paths:
            raise OptionError(f"{INPUTS} is empty. Choose the registered strips.")
        method = run.choice(METHOD, METHODS) or ORDER
        if sigmas and method != LOWEST_SIGMA:
            run.warn(
                f"The σ rasters are not used. For them to count, set {METHOD} to the lowest σ."
            )
        overlap = Overlap(method, run.read("Int", FEATHER_WIDTH), sigmas)
        grid = _grid(run, paths)
        say_grid(run, grid)
        path = run.required_output(OUTPUT)
        run.warn(*write_mosaic(paths, grid, path, overlap, read_options(run), run.progress))
        return {}


def _grid(run: Run, paths: list[str]) -> Grid:
    reference, grids = read_reference(run), [read_grid(path) for path in paths]
    crs = run.crs(TARGET_CRS) or (reference or grids[0]).crs
    first = place(grids[0], Path(paths[0]).name, crs)
    placements = [place(grid, Path(path).name, crs, first) for grid, path in zip(grids, paths)]
    pixel_size, extent = read_pixel_size(run), read_extent(run, crs, first.near)
    if reference is None:
        return covering_grid(placements, pixel_size, extent)
    check_alignment(reference, crs)
    return aligned_grid(reference, pixel_size, extent)


def _rasters(run: Run, name: str) -> list[str]:
    """What GDAL opens for each entry of a list of layers."""
    layers = run.read("LayerList", name) or []
    given = run.parameters.get(name)
    if isinstance(given, list) and len(layers) < len(given):
        # QGIS leaves out what it cannot open, without a word.
        for entry in given:
            if isinstance(entry, str) and not QgsProcessingUtils.mapLayerFromString(
                entry, run.context
            ):
                run.protect_raster(entry)
    for layer in layers:
        if layer.providerType() != "gdal":
            raise OptionError(
                f"The layer '{layer.name()}' in {name} is not a raster file. "
                "Export it as a GeoTIFF first."
            )
        run.protect_raster(layer.source())
    return [layer.source() for layer in layers]
