"""The advanced parameters that settle how an ambiguous point file is read."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ...geodata.gcp_formats import READERS, READINGS
from ...geodata.gcp_formats.request import TITLES, parameter_name
from ..base import Algorithm


def add_reading_options(algorithm: Algorithm, suffix: str = "", label: str = "Points") -> None:
    """Call it last, so that the other parameters keep their positions.

    All are optional, or a graphical model that was saved without them would be invalid.
    """
    add_format_options(algorithm, suffix, label)
    add_target_options(algorithm, suffix, label)


def add_format_options(algorithm: Algorithm, suffix: str = "", label: str = "Points") -> None:
    def choice(option: str, choices: list[str], help: str) -> None:
        names = _names(option, suffix, label)
        parameter = QgsProcessingParameterEnum(
            *names, ["Automatic", *choices], defaultValue=0, optional=True
        )
        algorithm.add(parameter, help, advanced=True)

    def text(option: str, help: str) -> None:
        parameter = QgsProcessingParameterString(*_names(option, suffix, label), optional=True)
        algorithm.add(parameter, help, advanced=True)

    choice(
        "format",
        [reader.title for reader in READERS.values()],
        "Needed only where the content does not tell, as in a file that has lost its header.",
    )
    choice(
        "source",
        [meaning[0].upper() + meaning[1:] for meaning in READINGS.values()],
        "Automatic takes the reading that puts the points on the raster. Without a raster, a y "
        "that is never positive is minus the row, and other coordinates stay as written.",
    )
    text(
        "columns",
        "Names a table's columns in place of its header, as in: id, col, row, -, y, x. col and row "
        "are the source, x is east and y north on the target, and a dash skips a column. Others "
        "are role, enable, src_sigma, tgt_sigma, z, score and reason.",
    )
    text(
        "part",
        "The number, from 1, or the id or name of a map in a IIIF page or of a sheet in a "
        "workbook. In an ENVI file for several images, the image's number as written there.",
    )
    text(
        "encoding",
        "Such as cp1250 or shift_jis. UTF-8, UTF-16 and Windows-1252 need not be named.",
    )
    choice(
        "decimal",
        ["Point", "Comma"],
        "Settles numbers such as 1,234 where no other number in the file does.",
    )
    algorithm.add(
        QgsProcessingParameterNumber(
            *_names("dpi", suffix, label),
            QgsProcessingParameterNumber.Type.Double,
            optional=True,
            minValue=0.001,
        ),
        "In pixels to the inch, for source coordinates in inches. By default, the raster's own.",
        advanced=True,
    )


def add_target_options(algorithm: Algorithm, suffix: str = "", label: str = "Points") -> None:
    algorithm.add(
        QgsProcessingParameterCrs(*_names("crs_override", suffix, label), optional=True),
        "The CRS that the points are really in, where their file, layer or raster names a wrong "
        "one. Their coordinates are kept, and not converted.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterBoolean(*_names("swap_axes", suffix, label), False, optional=True),
        "For targets that have their northing or latitude first, in any format.",
        advanced=True,
    )


def _names(option: str, suffix: str, label: str) -> tuple[str, str]:
    return parameter_name(option) + suffix, f"{label}: {TITLES[option]}"
