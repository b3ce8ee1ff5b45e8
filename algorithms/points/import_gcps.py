"""Control points of any format as a point layer."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterLayer,
)

from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.points import add_point_parameters
from ..parameters.reading_options import add_format_options, add_target_options
from ..styles.points import style_points

INPUT = "INPUT"
GRID = "GRID"
OUTPUT = "OUTPUT"
COUNT = "COUNT"


class ImportGcps(Algorithm):
    algorithm_id = "import_gcps"
    job = "import_gcps"
    title = "Import control points"
    group_id = "points"
    keywords = ("gcp", "load", "points", "csv", "arcgis", "envi", "iiif", "allmaps", "mapinfo")
    summary = (
        "Makes a point layer from a QGIS, ArcGIS, ENVI, GRASS, MapInfo, OziExplorer, GDAL, IIIF "
        "(Allmaps), Mapwarper or MapAnalyst file, from a CSV or a spreadsheet, or from a raster's "
        "own GCPs. The format is recognised by its content.\n\n"
        "The layer's geometry is the target, and its fields col and row are the place on the "
        "source, in pixels from the top left corner. Edit it like any layer, and give it to any "
        "algorithm that takes control points.\n\n"
        "Give the raster if you have it: its size and georeferencing show what the source "
        "coordinates mean. The log says which reading was taken, and the advanced parameters "
        "settle a file that is ambiguous."
    )

    def define(self) -> None:
        add_point_parameters(self)
        self.add(
            QgsProcessingParameterRasterLayer(
                INPUT, "Raster that they were picked on", optional=True
            ),
            "Needed where the file counts rows from the bottom, or gives the source in inches or "
            "in the raster's present map coordinates.",
        )
        self.add(
            QgsProcessingParameterRasterLayer(GRID, "Image that the targets are on", optional=True),
            "For points from one image to another, with no CRS. If this image is georeferenced, "
            "the targets become its map coordinates.",
            advanced=True,
        )
        add_format_options(self)
        self.add(
            QgsProcessingParameterFeatureSink(
                OUTPUT, "Control points", QgsProcessing.SourceType.TypeVectorPoint
            ),
            "The points, with the fields id, col, row, role, src_sigma, tgt_sigma, z, score and "
            "reason.",
        )
        add_target_options(self)
        self.add_number_output(COUNT, "Number of points")

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return {OUTPUT: style_points}
