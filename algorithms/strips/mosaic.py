"""`mosaic`: registered strips into one raster."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
)

from ...core.errors import OptionError
from ...geodata.grid import Grid
from ...geodata.rasters import Raster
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
from ..fill_input import add_fill_parameter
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
        add_fill_parameter(self)
        add_resampling_parameters(self)
        add_grid_parameters(self, "the pixels of the finest strip")
        add_file_parameters(self, "Mosaic")

    def execute(self, run: Run) -> dict[str, Any]:
        strips, sigmas = _rasters(run, INPUTS), _rasters(run, SIGMAS)
        if not strips:
            raise OptionError(f"{INPUTS} is empty. Choose the registered strips.")
        method = run.choice(METHOD, METHODS) or ORDER
        if sigmas and method != LOWEST_SIGMA:
            run.warn(
                f"The σ rasters are not used. For them to count, set {METHOD} to the lowest σ."
            )
        overlap = Overlap(method, run.read("Int", FEATHER_WIDTH), sigmas)
        grid = _grid(run, strips)
        say_grid(run, grid)
        path = run.required_output(OUTPUT)
        run.warn(*write_mosaic(strips, grid, path, overlap, read_options(run), run.progress))
        return {}


def _grid(run: Run, strips: list[Raster]) -> Grid:
    reference = read_reference(run)
    crs = run.crs(TARGET_CRS) or (reference or strips[0].grid).crs
    first = place(strips[0].grid, strips[0].name, crs)
    placements = [place(strip.grid, strip.name, crs, first) for strip in strips]
    pixel_size, extent = read_pixel_size(run), read_extent(run, crs, first.near)
    if reference is None:
        return covering_grid(placements, pixel_size, extent)
    check_alignment(reference, crs)
    return aligned_grid(reference, pixel_size, extent)


def _rasters(run: Run, name: str) -> list[Raster]:
    layers = run.read("LayerList", name) or []
    given = run.parameters.get(name)
    if isinstance(given, list) and len(layers) < len(given):
        # QGIS leaves out what it cannot open, without a word.
        for entry in given:
            if isinstance(entry, str):
                run.describe(entry)
    return [run.describe(layer).on_map for layer in layers]
