"""`compare_images`."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingParameterNumber

from ...geodata.change.difference import compare_images
from ...report.change import write_image_report
from ..base import REPORT, Algorithm
from ..run import Run
from . import dates
from .styles import style_overlay, style_signed

OFFSET, OVERLAY, DIFFERENCE, CORRELATION = "OFFSET", "OVERLAY", "DIFFERENCE", "CORRELATION"


class CompareImages(Algorithm):
    algorithm_id = "compare_images"
    title = "Compare two images"
    group_id = "change"
    keywords = ("overlay", "difference", "correlation", "scatter plot", "thermal", "Fortin")
    summary = (
        "Four checks of how well two registered images agree (Fortin et al. 1984): a yellow and "
        "blue overlay, the difference, the correlation coefficient and, in the report, each band's "
        "two-dimensional histogram.\nThe images may differ in extent, grid and CRS: their overlap "
        "is compared. Nodata and masked pixels are left out."
    )

    def define(self) -> None:
        dates.add_pair_parameters(self)
        self.add(
            QgsProcessingParameterNumber(OFFSET, "Add to the difference", dates.DOUBLE, 0),
            "In the images' units. With 128, no difference is the middle grey of an 8-bit picture.",
            advanced=True,
        )
        dates.add_raster(
            self,
            OVERLAY,
            "Overlay",
            "The mean of the earlier bands in yellow and of the later ones in blue. It is grey "
            "where they agree, and a misplaced feature has a yellow and a blue fringe.",
        )
        dates.add_raster(
            self,
            DIFFERENCE,
            "Difference",
            "After minus before for each band, in the images' units.",
        )
        self.add_report_output("It shows the overlay, and each band's correlation and histogram.")
        self.add_number_output(CORRELATION, "Correlation, as the mean over the bands")

    def execute(self, run: Run) -> dict[str, Any]:
        pair, offset = dates.read_pair(run), run.read("Double", OFFSET)
        differences = compare_images(
            pair, run.output_path(OVERLAY), run.output_path(DIFFERENCE), offset, run.progress
        )
        compared = differences.compared
        run.say(differences.headline, f"Pixels left out: {compared.left_out}.")
        run.warn(*compared.warnings)
        if report := run.output_path(REPORT):
            write_image_report(
                report, dates.pair_context(run, pair, compared.warnings), differences
            )
        mean, spread = differences.by_band[0]
        run.style(OVERLAY, style_overlay)
        run.style(DIFFERENCE, partial(style_signed, reach=abs(mean) + 3 * spread, centre=offset))
        return {CORRELATION: compared.correlation}
