"""The parameters that give two dates, and the outputs that the change algorithms share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
)

from ...core.warp.resampling import RESAMPLINGS
from ...geodata.change.pair import Date, Pair, Selection
from ...geodata.crs import crs_name
from ...report.change import Context
from ..base import Algorithm
from ..fill_input import add_fill_parameter
from ..raster_output import RESAMPLING
from ..run import Run

BEFORE, AFTER, BANDS, BANDS_AFTER = "BEFORE", "AFTER", "BANDS", "BANDS_AFTER"
MASK, INVERT_MASK = "MASK", "INVERT_MASK"
SIGMA_BEFORE, SIGMA_AFTER, SIGMA_LIMIT = "SIGMA_BEFORE", "SIGMA_AFTER", "SIGMA_LIMIT"
DOUBLE = QgsProcessingParameterNumber.Type.Double


def add_pair_parameters(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterRasterLayer(BEFORE, "Before"),
        "The earlier image, registered. The results take its grid, cut to the overlap, unless the "
        "later image is much coarser.",
    )
    algorithm.add(
        QgsProcessingParameterRasterLayer(AFTER, "After"),
        "The later image, registered. Its extent, grid and CRS may differ.",
    )
    add_band_parameters(algorithm)
    algorithm.add(
        QgsProcessingParameterRasterLayer(MASK, "Cloud mask", optional=True),
        "Pixels where its first band is not 0 are left out. Its nodata counts as clear. It may be "
        "on any grid.",
    )
    algorithm.add(
        QgsProcessingParameterBoolean(INVERT_MASK, "Invert the mask", False),
        "Compare only the pixels where the mask is not 0.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterEnum(
            RESAMPLING, "Resampling, if the grids differ", list(RESAMPLINGS), optional=True
        ),
        "By default bilinear, or the average where one image has much finer pixels. Images on one "
        "grid are never resampled.",
        advanced=True,
    )


def add_band_parameters(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterBand(BANDS, "Bands", None, BEFORE, True, True),
        "The bands to compare. By default all but a mask and those that are empty or flagged bad.",
    )
    algorithm.add(
        QgsProcessingParameterBand(
            BANDS_AFTER, "Bands of the later image", None, AFTER, True, True
        ),
        "The corresponding bands, in the same order, if the later image numbers them differently.",
        advanced=True,
    )
    add_fill_parameter(algorithm)


def add_sigma_parameters(algorithm: Algorithm) -> None:
    for name, which in ((SIGMA_BEFORE, "earlier"), (SIGMA_AFTER, "later")):
        algorithm.add(
            QgsProcessingParameterRasterLayer(name, f"σ of the {which} image", optional=True),
            f"The position error that registering the {which} image wrote (SIGMA), in metres.",
        )
    algorithm.add(
        QgsProcessingParameterNumber(SIGMA_LIMIT, "Largest σ (m)", DOUBLE, None, True, 0),
        "Where the root of the sum of the two squared σ is larger, or a σ is unknown, a pixel is "
        "too poorly placed to judge and becomes nodata. By default the size of one pixel.",
    )


def add_raster(algorithm: Algorithm, name: str, label: str, help: str) -> None:
    algorithm.add(QgsProcessingParameterRasterDestination(name, label, None, True, True), help)


def add_table(algorithm: Algorithm, name: str, label: str, help: str) -> None:
    kind = QgsProcessing.SourceType.TypeVector
    algorithm.add(QgsProcessingParameterFeatureSink(name, label, kind, None, True, True), help)


def read_bands(run: Run) -> tuple[tuple[int, ...], tuple[int, ...]]:
    before = tuple(run.read("Ints", BANDS) or ())
    return before, tuple(run.read("Ints", BANDS_AFTER) or before)


def read_pair(run: Run) -> Pair:
    """Open the dates, say how they were brought together, and claim the outputs."""
    before, after = read_bands(run)
    pair = Pair(
        Date(run.required_raster(BEFORE), before, run.raster(SIGMA_BEFORE)),
        Date(run.required_raster(AFTER), after, run.raster(SIGMA_AFTER)),
        Selection(
            run.raster(MASK), run.read("Boolean", INVERT_MASK), run.read("Double", SIGMA_LIMIT)
        ),
        run.choice(RESAMPLING, RESAMPLINGS),
    )
    run.reserve_outputs()
    run.say(*pair.notes)
    run.warn(*pair.warnings)
    return pair


def pair_context(
    run: Run, pair: Pair, warnings: Sequence[str], settings: Sequence[tuple[str, Any]] = ()
) -> Context:
    grid = pair.grid
    place = f" of size {grid.pixel_size:.6g} in {crs_name(grid.crs)}" if grid.crs else ""
    facts = [("Grid", f"{grid.width:,} × {grid.height:,} pixels{place}"), *settings]
    return report_context(run, facts, pair.notes, [*pair.warnings, *warnings])


def report_context(
    run: Run, facts: Sequence[tuple[str, Any]], notes: Sequence[str], warnings: Sequence[str]
) -> Context:
    files = [
        (run.algorithm.parameterDefinition(name).description(), raster.name)
        for name in (BEFORE, AFTER, MASK, SIGMA_BEFORE, SIGMA_AFTER)
        if (raster := run.raster(name))
    ]
    subtitle = f"{files[0][1]} and {files[1][1]}"
    return Context(run.algorithm.displayName(), subtitle, [*files, *facts], notes, warnings)
