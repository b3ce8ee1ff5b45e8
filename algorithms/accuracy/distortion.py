"""Map how a transform deforms the image."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
)

from ...report.colours import BLUE
from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from ..parameters.raster_output import OUTPUT, PIXEL_SIZE
from ..parameters.transforms import add_transform_input
from ..styles.accuracy import style_isolines, style_lines, style_magnitude

BASELINE, BASELINE_MODEL = "BASELINE", "BASELINE_MODEL"
DEFORMED_GRID, CONTOURS = "DEFORMED_GRID", "CONTOURS"
RMS_DISPLACEMENT, MAX_DISPLACEMENT, FOLDS = "RMS_DISPLACEMENT", "MAX_DISPLACEMENT", "FOLDS"


class MapDistortion(Algorithm):
    algorithm_id = "distortion"
    job = "distortion"
    title = "Map distortion"
    group_id = "accuracy"
    keywords = ("displacement", "deformation", "tissot", "old maps")
    summary = (
        "Shows how far a transform moves each place from where a baseline puts it, and how it "
        "changes areas and angles. The baseline is a simple global fit to the same points, or "
        "another saved transform.\n\n"
        "The raster's bands are the displacement and its east and north parts in ground metres, "
        "the area scale, the angular distortion in degrees, and 1 where the image folds."
    )

    def define(self) -> None:
        add_transform_input(self)
        add_transform_input(
            self, BASELINE, "Baseline transform", "Another transform of the same image.", True
        )
        self.add(
            QgsProcessingParameterEnum(
                BASELINE_MODEL, "Baseline model", ["affine", "similarity", "quadratic"], False, 0
            ),
            "Fitted to the same points if no baseline transform is given. A similarity shows all "
            "the distortion of an old map, and a quadratic only what a global polynomial misses.",
        )
        self.add(
            QgsProcessingParameterNumber(
                PIXEL_SIZE, "Pixel size", QgsProcessingParameterNumber.Type.Double, None, True, 0
            ),
            "In the units of the transform's output CRS. Empty gives the warped image's, or less "
            "fine where that would be over a quarter of a million pixels.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterRasterDestination(OUTPUT, "Distortion"),
            "Six bands on the map, of which the first is the displacement in ground metres.",
        )
        lines = QgsProcessing.SourceType.TypeVectorLine
        self.add(
            QgsProcessingParameterFeatureSink(
                DEFORMED_GRID, "Deformed grid", lines, None, True, False
            ),
            "A square grid of the source, as it lies on the map.",
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                CONTOURS, "Displacement contours", lines, None, True, False
            ),
            "Lines of equal displacement, in ground metres.",
        )
        self.add_report_output(
            "Maps with contours, the deformed grid, and profiles by row and column."
        )
        self.add_number_output(RMS_DISPLACEMENT, "RMS displacement (m)")
        self.add_number_output(MAX_DISPLACEMENT, "Largest displacement (m)")
        self.add_number_output(FOLDS, "Number of folds")

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        return {
            OUTPUT: style_magnitude,
            DEFORMED_GRID: partial(style_lines, colour=BLUE),
            CONTOURS: style_isolines,
        }
