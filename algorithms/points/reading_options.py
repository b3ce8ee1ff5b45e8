"""The advanced parameters that settle how an ambiguous point file is read."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ...geodata.gcp_formats import READERS, READINGS, ReadOptions
from ..base import Algorithm
from ..run import Run

GCP_FORMAT = "GCP_FORMAT"
GCP_SOURCE = "GCP_SOURCE"
GCP_COLUMNS = "GCP_COLUMNS"
GCP_PART = "GCP_PART"
GCP_ENCODING = "GCP_ENCODING"
GCP_DECIMAL = "GCP_DECIMAL"
GCP_DPI = "GCP_DPI"


def add_reading_options(algorithm: Algorithm) -> None:
    def choice(name: str, title: str, choices: list[str], help: str) -> None:
        parameter = QgsProcessingParameterEnum(name, title, ["Automatic", *choices], defaultValue=0)
        algorithm.add(parameter, help, advanced=True)

    def text(name: str, title: str, help: str) -> None:
        algorithm.add(QgsProcessingParameterString(name, title, optional=True), help, advanced=True)

    choice(
        GCP_FORMAT,
        "Format of the file",
        [reader.title for reader in READERS.values()],
        "Needed only where the content does not tell, as in a file that has lost its header.",
    )
    choice(
        GCP_SOURCE,
        "Source coordinates are",
        [meaning[0].upper() + meaning[1:] for meaning in READINGS.values()],
        "Automatic takes the reading that puts the points on the raster. Without a raster, a y "
        "that is never positive is minus the row, and other coordinates stay as written.",
    )
    text(
        GCP_COLUMNS,
        "Columns, in order",
        "Names a table's columns in place of its header, as in: id, col, row, -, y, x. col and row "
        "are the source, x is east and y north on the target, and a dash skips a column. Others "
        "are role, enable, src_sigma, tgt_sigma, z, score and reason.",
    )
    text(
        GCP_PART,
        "Map or sheet",
        "The number, from 1, or the id or name of a map in a IIIF page or of a sheet in a "
        "workbook. In an ENVI file for several images, the image's number as written there.",
    )
    text(
        GCP_ENCODING,
        "Text encoding",
        "Such as cp1250 or shift_jis. UTF-8, UTF-16 and Windows-1252 need not be named.",
    )
    choice(
        GCP_DECIMAL,
        "Decimal mark",
        ["Point", "Comma"],
        "Settles numbers such as 1,234 where no other number in the file does.",
    )
    algorithm.add(
        QgsProcessingParameterNumber(
            GCP_DPI,
            "Resolution of the scan",
            QgsProcessingParameterNumber.Type.Double,
            optional=True,
            minValue=0.001,
        ),
        "In pixels to the inch, for source coordinates in inches. By default, the raster's own.",
        advanced=True,
    )


def read_reading_options(run: Run) -> ReadOptions:
    return ReadOptions(
        format=run.choice(GCP_FORMAT, (None, *READERS)),
        source=run.choice(GCP_SOURCE, (None, *READINGS)),
        columns=run.read("String", GCP_COLUMNS),
        part=run.read("String", GCP_PART),
        encoding=run.read("String", GCP_ENCODING),
        decimal=run.choice(GCP_DECIMAL, (None, ".", ",")),
        dpi=run.read("Double", GCP_DPI),
    )
