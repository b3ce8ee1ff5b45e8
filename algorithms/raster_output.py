"""The parameters of a warped raster, and writing it."""

from __future__ import annotations

import re
from dataclasses import replace

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsRectangle,
)

from ..core.errors import OptionError
from ..core.geometry import Box, is_finite
from ..core.progress import Progress
from ..core.warp.resampling import RESAMPLINGS
from ..geodata.crs import crs_name, reproject, same_crs, unwrap
from ..geodata.grid import Grid
from ..geodata.raster_writer import FileOptions
from ..geodata.rasters import Raster
from ..geodata.registration import Registration
from ..geodata.warp.engine import DEFAULT_TOLERANCE, WarpOptions, warp_raster
from ..geodata.warp.output_grid import choose_grid
from .base import Algorithm
from .conversions import crs_to_wkt
from .neatline_input import add_neatline_parameters, read_neatline
from .run import Run

OUTPUT, RESAMPLING, PIXEL_SIZE, EXTENT, GRID = (
    "OUTPUT",
    "RESAMPLING",
    "PIXEL_SIZE",
    "EXTENT",
    "GRID",
)
TOLERANCE, CREATION_OPTIONS = "TOLERANCE", "CREATION_OPTIONS"
EXPAND_PALETTE, CLOUD_OPTIMIZED = "EXPAND_PALETTE", "CLOUD_OPTIMIZED"

_DOUBLE = QgsProcessingParameterNumber.Type.Double
_RESAMPLING_LABELS = ["Nearest neighbour", "Bilinear", "Cubic", "Lanczos", "Average"]


def add_raster_output_parameters(algorithm: Algorithm) -> None:
    """Everything that `write_warped` reads, OUTPUT included."""
    add_resampling_parameters(algorithm)
    add_grid_parameters(algorithm, "about the area of a source pixel")
    algorithm.add(
        QgsProcessingParameterNumber(
            TOLERANCE, "Tolerance (source pixels)", _DOUBLE, DEFAULT_TOLERANCE, True, 0
        ),
        "The model is solved on a grid, which is refined until no position is further than this "
        "from the exact one. Smaller is slower, and 0 solves nearly every pixel.",
        advanced=True,
    )
    add_neatline_parameters(algorithm)
    add_file_parameters(algorithm, "Registered image")


def add_resampling_parameters(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterEnum(RESAMPLING, "Resampling", _RESAMPLING_LABELS, False, 0),
        "Nearest neighbour keeps every value, and so every spectrum and class. Cubic and Lanczos "
        "look best for scans and photographs. Average suits an output with larger pixels.",
    )
    algorithm.add(
        QgsProcessingParameterBoolean(EXPAND_PALETTE, "Expand a palette to RGB", False),
        "A palette image keeps its palette, and then allows only nearest neighbour. As RGB it can "
        "be resampled smoothly. Other images are not affected.",
        advanced=True,
    )


def add_grid_parameters(algorithm: Algorithm, default_size: str) -> None:
    algorithm.add(
        QgsProcessingParameterNumber(PIXEL_SIZE, "Pixel size", _DOUBLE, None, True, 0),
        "The side of an output pixel, in the units of the output's CRS: degrees for longitude and "
        f"latitude. Empty or 0 gives {default_size}.",
    )
    algorithm.add(
        QgsProcessingParameterExtent(EXTENT, "Extent", None, True),
        "The area to write, in any CRS. Pixels start at its upper left corner. Empty covers "
        "everything.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterRasterLayer(GRID, "Grid to align to", None, True),
        "The output takes this raster's CRS, extent and pixels, so that the two can be compared "
        "pixel by pixel. With an extent, it takes the part of the grid that covers it.",
    )


def add_file_parameters(algorithm: Algorithm, label: str) -> None:
    algorithm.add(
        QgsProcessingParameterString(CREATION_OPTIONS, "Creation options", None, False, True),
        "GDAL's options for the output's format, separated by | or spaces, such as "
        "COMPRESS=DEFLATE|PREDICTOR=2. A GeoTIFF is tiled and uncompressed by default.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterBoolean(CLOUD_OPTIMIZED, "Cloud Optimized GeoTIFF", False),
        "Compress the GeoTIFF, add overviews, and order it for reading over the web.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterRasterDestination(OUTPUT, label),
        "A GeoTIFF, or the format that the file's ending names.",
    )


def read_reference(run: Run) -> Grid | None:
    raster = run.raster_on_map(GRID)
    return None if raster is None else raster.grid


def read_pixel_size(run: Run) -> float | None:
    return run.read("Double", PIXEL_SIZE) or None


def read_extent(run: Run, crs: str, near: float | None = None) -> Box | None:
    """EXTENT in `crs`. Where longitudes repeat, it is the copy around the easting `near`."""
    if not run.has(EXTENT):
        return None
    rectangle = run.read("Extent", EXTENT)
    box = Box(
        rectangle.xMinimum(), rectangle.yMinimum(), rectangle.xMaximum(), rectangle.yMaximum()
    )
    own_crs = crs_to_wkt(run.read("ExtentCrs", EXTENT)) if _names_a_crs(run) else ""
    if not (own_crs and crs) or same_crs(own_crs, crs):
        return box
    outline = unwrap(reproject(box.outline(50), own_crs, crs), crs, near)
    if not is_finite(outline).all():
        raise OptionError(
            f"The extent, in {crs_name(own_crs)}, has no place in {crs_name(crs)}. "
            "Give a smaller one, or give it in the output's CRS."
        )
    return Box.around(outline)


def read_options(run: Run) -> WarpOptions:
    """From those of the parameters above that the algorithm has."""
    text = run.read("String", CREATION_OPTIONS) or ""
    creation = re.split(r"\||[\s,;]+(?=\w+=)", re.sub(r"(^|\s)-co\s", " ", text).strip())
    tolerance = run.read("Double", TOLERANCE)
    return WarpOptions(
        run.choice(RESAMPLING, RESAMPLINGS) or RESAMPLINGS[0],
        DEFAULT_TOLERANCE if tolerance is None else tolerance,
        expand_palette=bool(run.read("Boolean", EXPAND_PALETTE)),
        file=FileOptions(
            tuple(filter(str.strip, creation)),
            bool(run.read("Boolean", CLOUD_OPTIMIZED)),
            run.output_format(OUTPUT),
        ),
    )


def write_warped(
    run: Run,
    image: Raster,
    registration: Registration,
    progress: Progress,
    align_to: Grid | None = None,
) -> Grid:
    """Write OUTPUT and return its grid. `align_to` serves where GRID is empty."""
    job, source = registration.job, image.grid
    if job.source and job.source.pixel_box != source.pixel_box:
        raise OptionError(
            f"The transform was fitted to an image of {job.source.width} × {job.source.height} "
            f"pixels, but this one has {source.width} × {source.height}. Give an image of that "
            "size, or fit again."
        )
    neatline = read_neatline(run, registration, source)
    middle = job.to_output(registration.transform.observations.target[:1])[0, 0]
    grid = choose_grid(
        registration,
        read_pixel_size(run),
        read_extent(run, job.target_crs, float(middle)),
        read_reference(run) or align_to,
        neatline.bounds if neatline else None,
    )
    say_grid(run, grid)
    options = replace(read_options(run), neatline=neatline)
    path = run.required_output(OUTPUT)
    run.warn(*warp_raster(image, registration, grid, path, options, progress))
    return grid


def say_grid(run: Run, grid: Grid) -> None:
    place = f" of size {grid.pixel_size:.6g} in {crs_name(grid.crs)}" if grid.crs else ""
    run.say(f"The output has {grid.width:,} × {grid.height:,} pixels{place}.")


def _names_a_crs(run: Run) -> bool:
    """Four bare numbers are in the output's CRS. QGIS would take them to be in the project's."""
    value = run.parameters.get(EXTENT)
    if isinstance(value, str):
        return not re.fullmatch(r"[-+.,\deE\s]+(\[\s*\]\s*)?", value)
    return type(value) is not QgsRectangle
