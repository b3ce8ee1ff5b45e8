"""`compare_registrations`."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingOutputString,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
)

from ...core.warp.resampling import RESAMPLINGS
from ...workflows.jobs.change_ranking import CHOICES, TITLE, WIEMKER
from ..base import Algorithm
from ..parameters.geolocation import add_geolocation_parameters
from ..parameters.models import add_crs_parameters, add_scanner_parameters
from ..parameters.points import add_point_parameters
from ..parameters.raster_output import GRID, PIXEL_SIZE, RESAMPLING
from ..parameters.reading_options import add_reading_options
from . import dates

MODELS, OUTPUT, BEST_MODEL, BEST_REDUCTION = "MODELS", "OUTPUT", "BEST_MODEL", "BEST_REDUCTION"


class CompareRegistrations(Algorithm):
    algorithm_id = "compare_registrations"
    job = "compare_registrations"
    title = TITLE
    group_id = "change"
    keywords = ("compare models", "second eigenvalue", "discrepancy", "Wiemker", "Nasu")
    summary = (
        "Registers two raw images of one place with each chosen model, and measures the change "
        "that is left between them over the same pixels. Real change is the same for every model, "
        "so the model that leaves the least registers best (Wiemker et al. 1996). This tests the "
        "whole image, not only the control points.\nWhere the two sets of points share ids, it "
        "also gives the discrepancies at those points, by line and by pixel (Nasu et al. 1984)."
    )

    def define(self) -> None:
        for name, label, which in (
            (dates.BEFORE, "Before", "earlier"),
            (dates.AFTER, "After", "later"),
        ):
            self.add(QgsProcessingParameterRasterLayer(name, label), f"The {which} image, raw.")
            add_point_parameters(self, f"_{name}", f"Points of the {which} image")
        labels = [choice.label for choice in CHOICES]
        self.add(
            QgsProcessingParameterEnum(MODELS, "Models", labels, True, list(range(len(WIEMKER)))),
            "By default the six of Wiemker et al. The polynomial of degree 2 is the baseline, and "
            "is always included.",
        )
        dates.add_band_parameters(self)
        add_scanner_parameters(self, dem=True, advanced=False)
        add_geolocation_parameters(self, ("_BEFORE", "_AFTER"))
        self._define_grid()
        dates.add_table(
            self,
            OUTPUT,
            "Ranking",
            "One row for each model, with each band's second eigenvalue and its reduction against "
            "the baseline in percent. A negative reduction is less change, which is better.",
        )
        self.add_report_output("It shows the ranking as tables and a chart.")
        self.addOutput(QgsProcessingOutputString(BEST_MODEL, "Best model"))
        self.add_number_output(BEST_REDUCTION, "Its mean reduction (%)")
        for name, label in (dates.BEFORE, "Earlier points"), (dates.AFTER, "Later points"):
            add_reading_options(self, f"_{name}", label)

    def _define_grid(self) -> None:
        self.add(
            QgsProcessingParameterEnum(RESAMPLING, "Resampling", list(RESAMPLINGS), False, 0),
            "The same for every model. Nearest keeps the spectra, and is what Wiemker et al. used.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterNumber(PIXEL_SIZE, "Pixel size", dates.DOUBLE, None, True, 0),
            "Of the grid on which the images are compared, in the units of its CRS. By default "
            "that of the coarser image.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterRasterLayer(GRID, "Grid to compare on", optional=True),
            "A raster whose grid and extent to use, or the raw image that the targets lie on.",
            advanced=True,
        )
        add_crs_parameters(self)
