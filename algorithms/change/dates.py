"""The parameters that give two dates, and the outputs that the change algorithms share."""

from __future__ import annotations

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
from ..base import Algorithm
from ..parameters.fill import add_fill_parameter
from ..parameters.raster_output import RESAMPLING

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
