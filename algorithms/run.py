"""One run of an algorithm: its parameter values, its log, and its all-or-nothing outputs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
)

from ..core.errors import FileError, OptionError
from ..core.progress import Progress
from ..geodata.geopackage import names_in
from ..geodata.rasters import Raster
from ..geodata.scratch import scratch_folder
from ..geodata.staging import Staging
from .compat import raster_format
from .conversions import crs_to_wkt, is_null
from .destinations import Destination, names_a_file
from .loading import Style, layer_file, layer_table, load_instead, style_on_load
from .main_thread import let_events_pass
from .open_layers import place_of, replace_under_layers
from .raster_layers import describe_layer
from .vector_files import Layout, VectorFile, write_vector_file

KEEP_FILL = "KEEP_FILL"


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
        self._rasters: dict[str, Raster] = {}
        self._results: dict[str, str] = {}
        self._staged: dict[str, str | None] = {}
        self._destinations: dict[str, Destination] = {}
        self._confirm: Callable[[], None] = lambda: None
        self._vector_input = ""
        self._touched: list[Path] = []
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
        for file in raster.files:
            self.staging.protect([file], names_in(file, rasters=True))
        return replace(raster, keep_fill=bool(self.read("Boolean", KEEP_FILL)))

    def features(self, name: str) -> QgsProcessingFeatureSource | None:
        if not self.has(name):
            return None
        source = self.read("Source", name)
        if source is None:
            raise FileError(f"Cannot read the layer given as {name}. Check that QGIS opens it.")
        layer = self.read("VectorLayer", name)
        if layer is not None and layer_file(layer):
            self._vector_input = layer_file(layer)
            self.staging.protect([layer_file(layer)], filter(None, [layer_table(layer)]))
        return source

    def reserve_outputs(self) -> None:
        """Claim every output file now, so that a bad path fails before the work starts."""
        for definition in self.algorithm.destinationParameterDefinitions():
            self.output_path(definition.name())

    def output_path(self, name: str) -> str | None:
        """The staged path to write a file output to. None if it is not wanted, or is no file."""
        if name not in self._staged:
            self._staged[name] = None
            if destination := self._destination(name):
                self._staged[name] = self.staging.path(destination.file, destination.table)
                self._destinations[name] = destination
        return self._staged[name]

    def output_format(self, name: str) -> str:
        """The GDAL driver that was chosen for a raster output, or "" to go by its ending."""
        return self._destinations[name].driver if self.output_path(name) else ""

    def required_output(self, name: str) -> str:
        path = self.output_path(name)
        if path is None:
            raise OptionError(f"{name} is empty. Give a file to write to.")
        return path

    @contextmanager
    def output_or_scratch(self, name: str, ending: str) -> Iterator[str]:
        """A path for a file that is needed on the way, whether or not it is wanted as an output."""
        with scratch_folder() as folder:
            yield self.output_path(name) or os.path.join(folder, name.lower() + ending)

    def write_features(self, name: str, layout: Layout, features: Iterable[QgsFeature]) -> None:
        """Write a feature sink, if it is wanted. A file is staged; anything else is filled last."""
        path = self.output_path(name)
        if path is not None:
            file = VectorFile(path, self._destinations[name].table, self._vector_input)
            self.warn(*write_vector_file(file, layout, features, self.context.transformContext()))
        elif self.has(name):
            self._deferred[name] = layout, list(features)

    def style(self, name: str, style: Style) -> None:
        """Style an output's layer if it is loaded into the project."""
        self._styles[name] = style

    def confirm_with(self, check: Callable[[], None], touching: str) -> None:
        """Call `check` once the outputs are in place, while no layer has the file `touching` open.

        If it raises an error, the earlier outputs are put back.
        """
        self._confirm, self._touched = check, [Path(touching)]

    def commit(self) -> None:
        """Move the files into place, under any layers that show them."""
        for name, destination in self._destinations.items():
            self._destinations[name] = destination.completed(
                self.required_output(name), self.progress.quiet()
            )
        self.progress.step(1.0)
        replace_under_layers(
            lambda: self.staging.commit(let_events_pass, self._confirm),
            self.staging.destinations + self._touched,
            {
                place_of(each.file, each.table): self._styles.get(name)
                for name, each in self._destinations.items()
            },
            self.context,
            self.progress,
        )

    def finish(self) -> dict[str, str]:
        """After the files are in place: fill the other sinks, and return every destination."""
        for name, destination in self._destinations.items():
            self._results[name] = destination.source
            load_instead(self.context, destination.given, destination.source)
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

    def _destination(self, name: str) -> Destination | None:
        if not self.has(name):
            return None
        definition = self.algorithm.parameterDefinition(name)
        if definition.type() == "sink" and not names_a_file(
            self.parameters.get(name), self._raw(name)
        ):
            return None
        is_layer = definition.type() != "fileDestination"
        given = self.read("OutputLayer" if is_layer else "FileOutput", name)
        destination = Destination.of(definition, given)
        if not destination.is_raster:
            return destination
        driver = raster_format(self.algorithm, self.parameters, name, self.context, given)
        return replace(destination, driver=driver)
