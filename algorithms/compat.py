"""Every branch on the QGIS version."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import (
    Qgis,
    QgsField,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsRasterFileWriter,
)
from qgis.PyQt import QtCore

_FIELD_TYPES = {
    str: ("QString", "String"),
    int: ("LongLong", "LongLong"),
    float: ("Double", "Double"),
}


def make_field(name: str, kind: type) -> QgsField:
    """A field for values of `str`, `int` or `float`."""
    meta_type, variant_type = _FIELD_TYPES[kind]
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QtCore.QMetaType.Type, meta_type))
    return QgsField(name, getattr(QtCore.QVariant, variant_type))


def raster_format(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
    file: str,
) -> str:
    """The GDAL driver that QGIS 4 passes with a destination, or "" if the ending says as much."""
    if not hasattr(algorithm, "parameterAsOutputRasterFormat"):
        return ""
    driver = str(algorithm.parameterAsOutputRasterFormat(parameters, name, context) or "")
    implied = QgsRasterFileWriter.driverForExtension(os.path.splitext(file)[1])
    return "" if driver == implied else driver
