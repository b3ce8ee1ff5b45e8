"""Writing features to a file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFields,
    QgsVectorFileWriter,
)

from ..core.errors import FileError, OptionError
from ..geodata.geopackage import tables_in


class Layout(NamedTuple):
    """What a vector output holds. `geometry` is a WKB type."""

    fields: QgsFields
    geometry: Any
    crs: QgsCoordinateReferenceSystem


def write_vector_file(
    path: str,
    table: str,
    layout: Layout,
    features: Iterable[QgsFeature],
    transforms: QgsCoordinateTransformContext,
) -> list[str]:
    """In the format that the ending names, and in a GeoPackage as `table`. Returns warnings."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(os.path.splitext(path)[1])
    options.fileEncoding = "UTF-8"
    name = os.path.basename(path)
    if not options.driverName:
        raise OptionError(f"The ending of '{name}' names no vector format. Use .gpkg.")
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
    options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
    options.layerName = table
    if tables_in(path):
        options.actionOnExistingFile = (
            QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        )
    writer = QgsVectorFileWriter.create(path, *layout, transforms, options)
    try:
        failed = writer.hasError() or not all(writer.addFeature(each) for each in features)
        if failed or not writer.flushBuffer():
            raise FileError(
                f"Cannot write '{name}': {writer.errorMessage()} Check the free space, or "
                "choose another format."
            )
    finally:
        del writer  # Closes the file.
    return []
