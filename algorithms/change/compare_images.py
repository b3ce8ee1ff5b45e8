"""`compare_images`."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsProcessingParameterNumber

from ...core.change.results import Differences
from ...workflows.jobs.change import COMPARISON_TITLE
from ...workflows.run import Run
from ..base import Algorithm
from ..bridge.loading import Style
from . import dates
from .styles import style_overlay, style_signed

OFFSET, OVERLAY, DIFFERENCE, CORRELATION = "OFFSET", "OVERLAY", "DIFFERENCE", "CORRELATION"


class CompareImages(Algorithm):
    algorithm_id = "compare_images"
    job = "compare_images"
    title = COMPARISON_TITLE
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

    def styles(self, found: Differences, run: Run) -> dict[str, Style]:
        mean, spread = found.by_band[0]
        reach, words = abs(mean) + 3 * spread, ("(lower after)", "(higher after)")
        signed = partial(style_signed, reach=reach, centre=run.value("offset"), words=words)
        return {OVERLAY: style_overlay, DIFFERENCE: signed}
