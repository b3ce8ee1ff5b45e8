"""`index_sheets`: the footprints of registered images in one layer."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterMultipleLayers,
)

from ...geodata.registration.footprint import ENDING
from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.models import TARGET_CRS
from ..styles.footprints import style_footprints

INPUTS, OUTPUT, COUNT = "INPUTS", "OUTPUT", "COUNT"


class IndexSheets(Algorithm):
    algorithm_id = "index_sheets"
    job = "index_sheets"
    title = "Index registered sheets"
    group_id = "register"
    keywords = ("catalogue", "footprints", "tile index", "batch")
    summary = (
        "Makes one polygon for each registered image, with its file, source, model, number of "
        "points and expected error.\n\n"
        f"They come from the FOOTPRINT that its registration wrote: sheet{ENDING} beside "
        "sheet.tif. An image without one is listed with its extent."
    )

    def define(self) -> None:
        kinds = QgsProcessing.SourceType
        self.add(
            QgsProcessingParameterMultipleLayers(INPUTS, "Registered images", kinds.TypeRaster),
            "Georeferenced rasters, in any CRS.",
        )
        self.add(
            QgsProcessingParameterCrs(TARGET_CRS, "Output CRS", optional=True),
            "By default that of the first image.",
        )
        self.add(
            QgsProcessingParameterFeatureSink(OUTPUT, "Index", kinds.TypeVectorPolygon),
            "Its fields error and cv_rmse are the EXPECTED_ERROR and CV_RMSE of each registration.",
        )
        self.add_number_output(COUNT, "Number of sheets")

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return {OUTPUT: style_footprints}
