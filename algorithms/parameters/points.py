"""The parameters through which control points come in."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
)

from ...geodata.gcp_formats import READ_FILTER
from ..base import Algorithm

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
        "A point layer whose geometry is the target, and whose fields col and row give the place "
        "on the source, in pixels from its top left corner. Optional fields are id, role (control, "
        "check, pin or off), src_sigma, tgt_sigma and z.",
    )
    algorithm.add(
        QgsProcessingParameterFile(
            GCP_FILE + suffix, f"{label}: file", optional=True, fileFilter=READ_FILTER
        ),
        "A file from QGIS, ArcGIS, ENVI, GRASS, MapInfo, OziExplorer, GDAL, Allmaps, Mapwarper or "
        "MapAnalyst, or a CSV or spreadsheet. With neither a layer nor a file, the raster's own "
        "GCPs are used, or else the .points file of its name beside it.",
    )
    algorithm.add(
        QgsProcessingParameterCrs(
            GCP_CRS + suffix, f"{label}: CRS, if they have none", optional=True
        ),
        "The CRS that the points' map coordinates are in, such as EPSG:4326 for longitude and "
        "latitude. A CRS that the file or layer itself names takes precedence, unless the points "
        f"cannot be in it. To replace that one, give the advanced GCP_CRS_OVERRIDE{suffix}.",
    )
