"""The parameters through which control points come in."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
)

from ..core.errors import PointsError
from ..geodata.gcp_formats import points_of_raster, read_points
from ..geodata.points import ControlPoints
from .base import Algorithm
from .point_layer import read_point_layer
from .run import Run

GCPS = "GCPS"
GCP_FILE = "GCP_FILE"
GCP_CRS = "GCP_CRS"


def add_point_parameters(
    algorithm: Algorithm, suffix: str = "", label: str = "Control points"
) -> None:
    """`suffix` ends the parameters' names, and `label` starts their titles."""
    algorithm.add(
        QgsProcessingParameterFeatureSource(
            GCPS + suffix,
            f"{label}: layer",
            [QgsProcessing.SourceType.TypeVectorPoint],
            optional=True,
        ),
        "A point layer.",
    )
    algorithm.add(
        QgsProcessingParameterFile(GCP_FILE + suffix, f"{label}: file", optional=True), "A file."
    )
    algorithm.add(
        QgsProcessingParameterCrs(GCP_CRS + suffix, f"{label}: CRS", optional=True), "Their CRS."
    )


def read_control_points(
    run: Run, raster_path: str | None, suffix: str = "", required: bool = True
) -> ControlPoints:
    """From the layer, the file, or the raster. Empty if there are none and none are `required`.

    The notes are logged here. The warnings are left to the caller: a `Job` repeats them.
    """
    crs = run.crs(GCP_CRS + suffix)
    layer, path = run.features(GCPS + suffix), run.input_file(GCP_FILE + suffix)
    if layer is not None:
        return read_point_layer(layer, raster_path, crs)
    if path:
        return read_points(path, raster_path, crs)
    try:
        if raster_path:
            return points_of_raster(raster_path, crs)
        raise PointsError("There are no control points. Give GCPS or GCP_FILE.")
    except PointsError:
        if required:
            raise
    return ControlPoints()
