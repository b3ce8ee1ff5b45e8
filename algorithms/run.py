"""One run of an algorithm: its parameter values, its log, and its all-or-nothing outputs."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsVectorFileWriter,
)

from ..core.errors import FileError, OptionError
from ..core.progress import Progress
from ..geodata.rasters import Raster
from ..geodata.staging import Staging
from .conversions import crs_to_wkt, is_null
from .loading import Style, layer_file, style_on_load
from .raster_layers import describe_layer

KEEP_FILL = "KEEP_FILL"
_PROVIDER_PREFIX = re.compile(r"[a-z]{2,}:")


class Layout(NamedTuple):
    """What a vector output holds. `geometry` is a WKB type."""

    fields: QgsFields
    geometry: Any
    crs: QgsCoordinateReferenceSystem


class Run:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.staging = Staging()
        self.progress = Progress(lambda done: feedback.setProgress(100 * done), feedback.isCanceled)
        self.files: list[str] = []
        self._rasters: dict[str, Raster] = {}
        self._results: dict[str, str] = {}
        self._staged: dict[str, str | None] = {}
        self._deferred: dict[str, tuple[Layout, list[QgsFeature]]] = {}
        self._styles: dict[str, Style] = {}

    def say(self, *messages: str) -> None:
        for message in messages:
            self.feedback.pushInfo(message)

    def warn(self, *messages: str) -> None:
        for message in messages:
            self.feedback.pushWarning(message)

    def has(self, name: str) -> bool:
        """Whether the parameter exists and has a value, its default included."""
        value = self._raw(name)
        return not (is_null(value) or (isinstance(value, str) and not value.strip()))

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """A parameter through QGIS's `parameterAs<kind>`, or None if it has no value."""
        if not self.has(name):
            return None
        reader = getattr(self.algorithm, f"parameterAs{kind}")
        return reader(self.parameters, name, self.context, *more)

    def choice(self, name: str, values: tuple[Any, ...]) -> Any:
        index = self.read("Enum", name)
        return None if index is None else values[index]

    def crs(self, name: str) -> str:
        """WKT, or "" if none is given."""
        return crs_to_wkt(self.read("Crs", name)) if self.has(name) else ""

    def input_file(self, name: str) -> str | None:
        path: str | None = self.read("File", name)
        self.staging.protect([path] if path else [])
        return path

    def raster(self, name: str) -> Raster | None:
        """A raster parameter as QGIS shows it, or None if it has no value."""
        if not self.has(name):
            return None
        if name not in self._rasters:
            value = self._raw(name)
            is_file = isinstance(value, str) and os.path.isfile(value)
            layer = None if is_file else self.read("RasterLayer", name)
            self._rasters[name] = self.describe(
                self.read("String", name) if layer is None else layer
            )
        return self._rasters[name]

    def required_raster(self, name: str) -> Raster:
        raster = self.raster(name)
        if raster is None:
            raise OptionError(f"{name} is empty. Choose a raster.")
        return raster

    def raster_on_map(self, name: str) -> Raster | None:
        """A raster whose place is trusted, such as a reference."""
        raster = self.raster(name)
        return raster and raster.on_map

    def describe(self, given: QgsRasterLayer | str) -> Raster:
        """An input, which no output may replace. A loaded layer speaks for its source."""
        if isinstance(given, str):
            loaded = QgsProcessingUtils.mapLayerFromString(given, self.context, False)
            given = loaded if isinstance(loaded, QgsRasterLayer) else given
        raster = Raster.of(given) if isinstance(given, str) else describe_layer(given)
        self.staging.protect(raster.files)
        return replace(raster, keep_fill=bool(self.read("Boolean", KEEP_FILL)))

    def features(self, name: str) -> QgsProcessingFeatureSource | None:
        if not self.has(name):
            return None
        source = self.read("Source", name)
        if source is None:
            raise FileError(f"Cannot read the layer given as {name}. Check that QGIS opens it.")
        layer = self.read("VectorLayer", name)
        if layer is not None and layer_file(layer):
            self.staging.protect([layer_file(layer)])
        return source

    def reserve_outputs(self) -> None:
        """Claim every output file now, so that a bad path fails before the work starts."""
        for definition in self.algorithm.destinationParameterDefinitions():
            self.output_path(definition.name())

    def output_path(self, name: str) -> str | None:
        """The staged path to write a file output to. None if it is not wanted, or is no file."""
        if name not in self._staged:
            self._staged[name] = None
            final = self._destination_file(name)
            if final:
                self._staged[name] = self.staging.path(final)
                self._results[name] = final
        return self._staged[name]

    def required_output(self, name: str) -> str:
        path = self.output_path(name)
        if path is None:
            raise OptionError(f"{name} is empty. Give a file to write to.")
        return path

    @contextmanager
    def output_or_scratch(self, name: str, ending: str) -> Iterator[str]:
        """A path for a file that is needed on the way, whether or not it is wanted as an output."""
        with tempfile.TemporaryDirectory(prefix="elastic-") as folder:
            yield self.output_path(name) or os.path.join(folder, name.lower() + ending)

    def write_features(self, name: str, layout: Layout, features: Iterable[QgsFeature]) -> None:
        """Write a feature sink, if it is wanted. A file is staged; anything else is filled last."""
        path = self.output_path(name)
        if path is not None:
            self._write_vector_file(path, layout, features)
        elif self.has(name):
            self._deferred[name] = layout, list(features)

    def style(self, name: str, style: Style) -> None:
        """Style an output's layer if it is loaded into the project."""
        self._styles[name] = style

    def finish(self) -> dict[str, str]:
        """After the files are in place: fill the other sinks, and return every destination."""
        self.files = list(self._results.values())
        for name, (layout, features) in self._deferred.items():
            sink, self._results[name] = self.read("Sink", name, *layout)
            if not sink.addFeatures(features):
                raise FileError(f"Cannot write {name}: {sink.lastError()}. Choose another place.")
            layer = self.context.getMapLayer(self._results[name])
            if layer is not None and not layout.crs.isValid():
                layer.setCrs(layout.crs)  # A temporary layer would default to lon/lat.
        for name, style in self._styles.items():
            if name in self._results:
                style_on_load(self.context, self._results[name], style)
        return self._results

    def _raw(self, name: str) -> Any:
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return None
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return definition.defaultValue() if is_null(value) else value

    def _destination_file(self, name: str) -> str | None:
        if not self.has(name):
            return None
        kind, value = self.algorithm.parameterDefinition(name).type(), str(self._raw(name))
        if kind == "sink" and (
            value == QgsProcessing.TEMPORARY_OUTPUT or _PROVIDER_PREFIX.match(value)
        ):
            return None
        return str(self.read("FileOutput" if kind == "fileDestination" else "OutputLayer", name))

    def _write_vector_file(self, path: str, layout: Layout, features: Iterable[QgsFeature]) -> None:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(os.path.splitext(path)[1])
        options.fileEncoding = "UTF-8"
        name = os.path.basename(path)
        if not options.driverName:
            raise OptionError(f"The ending of '{name}' names no vector format. Use .gpkg.")
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        writer = QgsVectorFileWriter.create(path, *layout, self.context.transformContext(), options)
        try:
            failed = writer.hasError() or not all(writer.addFeature(each) for each in features)
            if failed or not writer.flushBuffer():
                raise FileError(
                    f"Cannot write '{name}': {writer.errorMessage()} Check the free space, or "
                    "choose another format."
                )
        finally:
            del writer  # Closes the file.
