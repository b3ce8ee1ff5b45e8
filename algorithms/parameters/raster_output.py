"""The parameters of a warped raster."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...geodata.warp.engine import DEFAULT_TOLERANCE
from ..base import Algorithm
from .neatline import add_neatline_parameters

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
    """All that a warp takes, OUTPUT included."""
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
