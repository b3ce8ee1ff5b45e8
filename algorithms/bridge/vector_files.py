"""Writing a layer with QGIS, which knows the fields of its own layers."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsVectorFileWriter,
)

from ...core.errors import FileError, OptionError
from ...geodata.files.geopackage import tables_in
from ...geodata.vectors.layers import Layer
from ...geodata.vectors.writer import VectorFile
from .vector_layers import features_of, layout_of

# Where several formats claim an ending, or QGIS has its own name for one.
_DRIVERS = {".json": "GeoJSON", ".mif": "MapInfo MIF"}


def write_with_qgis(
    file: VectorFile, layer: Layer, transforms: QgsCoordinateTransformContext
) -> None:
    path = Path(file.path)
    driver = _DRIVERS.get(path.suffix.lower()) or QgsVectorFileWriter.driverForExtension(
        path.suffix
    )
    if not driver:
        raise OptionError(f"The ending of '{path.name}' names no vector format. Use .gpkg.")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = driver, file.table, "UTF-8"
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
    # SQLite would take the empty SRID among the defaults for no CRS.
    defaults = QgsVectorFileWriter.defaultLayerOptions(driver)
    options.layerOptions = [option for option in defaults if not option.endswith("=")]
    if tables_in(file.path):
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.actionOnExistingFile = actions.CreateOrOverwriteLayer
    writer = QgsVectorFileWriter.create(file.path, *layout_of(layer), transforms, options)
    try:
        failed = writer.hasError() or not all(map(writer.addFeature, features_of(layer)))
        if failed or not writer.flushBuffer():
            raise FileError(
                f"Cannot write '{Path(file.path).name}': {writer.errorMessage()} Check the free "
                "space, or choose another format."
            )
    finally:
        del writer  # Closes the file.
    _take_back_ending(path)


def _take_back_ending(path: Path) -> None:
    """QGIS adds a format's usual ending to any other: roads.json becomes roads.json.geojson."""
    if not path.exists():
        files = [file for file in path.parent.iterdir() if file.stem == path.name]
        for file in files:
            file.replace(path if len(files) == 1 else path.with_suffix(file.suffix))
