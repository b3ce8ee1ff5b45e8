"""Control points into the file of another tool."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...geodata.gcp_formats import WRITE_FILTER, WRITERS
from ..base import Algorithm
from ..parameters.points import add_point_parameters
from ..parameters.reading_options import add_reading_options

INPUT = "INPUT"
FORMAT = "FORMAT"
SOURCE = "SOURCE"
IIIF_IMAGE = "IIIF_IMAGE"
OUTPUT = "OUTPUT"

_SOURCES = [
    "As QGIS and ArcGIS draw the raster",
    "Unchanged, for vector data",
    "(Column, −row), whatever the georeferencing",
]


class ExportGcps(Algorithm):
    algorithm_id = "export_gcps"
    job = "export_gcps"
    title = "Export control points"
    group_id = "points"
    keywords = ("gcp", "save", "convert", "points", "csv", "arcgis", "envi", "iiif", "vrt")
    summary = (
        "Writes control points as a QGIS .points file, a CSV, an ArcGIS link file, an ENVI .pts "
        "file, a IIIF georeference annotation, or a VRT that shows the raster with its GCPs.\n\n"
        "Only the CSV holds every role and field. In a .points file, check points are switched "
        "off. The other formats leave out check points and those that are off. A warning names "
        "whatever the format cannot hold."
    )

    def define(self) -> None:
        add_point_parameters(self)
        self.add(
            QgsProcessingParameterRasterLayer(
                INPUT, "Raster that they were picked on", optional=True
            ),
            "Needed for IIIF and VRT. Give it too if it is georeferenced, since QGIS and ArcGIS "
            "then expect the source in its map coordinates.",
        )
        titles = ["As the file's ending says", *(writer.title for writer in WRITERS.values())]
        self.add(
            QgsProcessingParameterEnum(FORMAT, "Format", titles, defaultValue=0),
            "The endings are .points, .csv, .txt (ArcGIS), .pts (ENVI), .json (IIIF) and .vrt.",
        )
        self.add(
            QgsProcessingParameterEnum(
                SOURCE, "Source coordinates to write", _SOURCES, defaultValue=0
            ),
            "For .points and ArcGIS files. Without a raster, coordinates that could be pixels are "
            "written as (column, −row), and others unchanged.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterString(IIIF_IMAGE, "Address of the IIIF image", optional=True),
            "The address of the image service, without /info.json. It is only written into the "
            "annotation, and never opened.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterFileDestination(OUTPUT, "Point file", WRITE_FILTER),
            "The file to write.",
        )
        add_reading_options(self)
