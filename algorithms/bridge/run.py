"""A job's run inside Processing: its feedback, its sinks, and outputs that are loaded as layers."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsFeature,
    QgsProcessing,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
)

from ...core.errors import FileError
from ...core.progress import Progress
from ...geodata.files.geopackage import is_geopackage
from ...geodata.vectors.layers import LAYER_NAME, Layer, file_and_table
from ...geodata.vectors.writer import VectorFile, write_layer
from ...workflows.catalogue import WORKFLOWS
from ...workflows.destinations import Destination
from ...workflows.keywords.kinds import FILE_OUT, LAYER_OUT
from ...workflows.run import Run
from ..compat import raster_format
from .keywords import Parameters
from .loading import Style, load_instead, style_on_load
from .main_thread import let_events_pass
from .open_layers import place_of, replace_under_layers
from .vector_files import write_with_qgis
from .vector_layers import Layout, features_of, layout_of

_PROVIDER_PREFIX = re.compile(r"[a-z]{2,}:")
_OGR = "ogr:"


class ProcessingRun(Run):
    """The algorithm of the `parameters` names the job, and styles what that found."""

    def __init__(self, parameters: Parameters, feedback: QgsProcessingFeedback) -> None:
        algorithm, workflow = parameters.algorithm, WORKFLOWS[parameters.algorithm.job]
        super().__init__(
            workflow,
            algorithm.adapted(parameters.keywords(workflow.keywords)),
            Progress(lambda done: feedback.setProgress(100 * done), feedback.isCanceled),
            lambda line, warns: (feedback.pushWarning if warns else feedback.pushInfo)(line),
        )
        self.scratch = QgsProcessingUtils.tempFolder()
        self._parameters, self._context = parameters, parameters.context
        self._planned: dict[str, str] = {}
        self._deferred: dict[str, tuple[Layout, list[QgsFeature]]] = {}
        self._styles: dict[str, Style] = {}

    def results(self) -> dict[str, Any]:
        """After the files are in place: fill the other sinks, and return every output."""
        sources = {name: each.source for name, each in self.destinations.items()}
        for name, planned in self._planned.items():
            load_instead(self._context, planned, sources[name])
        for name, (layout, features) in self._deferred.items():
            sink, sources[name] = self._parameters.read("Sink", name.upper(), *layout)
            if not sink.addFeatures(features):
                raise FileError(
                    f"Cannot write {name.upper()}: {sink.lastError()}. Choose another place."
                )
            layer = self._context.getMapLayer(sources[name])
            if layer is not None and not layout.crs.isValid():
                layer.setCrs(layout.crs)  # A temporary layer would default to lon/lat.
        for name in self._styles.keys() & sources.keys():
            on_top = name.upper() in self._parameters.algorithm.topmost
            style_on_load(self._context, sources[name], self._styles[name], on_top)
        return {name.upper(): value for name, value in (sources | self.numbers).items()}

    def write_layer(self, name: str, layer: Layer) -> None:
        """A file is staged. Any other sink is filled last, since it cannot be taken back."""
        if self.has(name) and not self.output_path(name):
            self._deferred[name] = layout_of(layer), list(features_of(layer))
        else:
            super().write_layer(name, layer)

    def _destination(self, name: str) -> Destination | None:
        parameters, parameter, kind = (
            self._parameters,
            name.upper(),
            self.workflow.keywords[name].kind,
        )
        if kind == LAYER_OUT and not _is_file(parameters.values.get(parameter), self.value(name)):
            return None
        given = parameters.read("FileOutput" if kind == FILE_OUT else "OutputLayer", parameter)
        self._planned[name] = given
        if kind == LAYER_OUT:
            ending = parameters.algorithm.parameterDefinition(parameter).defaultFileExtension()
            return Destination.of(kind, _as_path(given), ending)
        destination = Destination.of(kind, given)
        if not destination.is_raster:
            return destination
        driver = raster_format(
            parameters.algorithm, parameters.values, parameter, self._context, given
        )
        return replace(destination, driver=driver)

    def _write_file(self, file: VectorFile, layer: Layer) -> list[str]:
        transforms = self._context.transformContext()
        return write_layer(file, layer, partial(write_with_qgis, transforms=transforms))

    def _commit(self, found: Any) -> None:
        """Move the files into place, under any layers that show them."""
        styles = self._parameters.algorithm.styles(found, self)
        self._styles = {name.lower(): style for name, style in styles.items()}
        replace_under_layers(
            lambda: self.staging.commit(let_events_pass, self._confirm),
            [*self.staging.destinations, *map(Path, self._touched)],
            {
                place_of(each.file, each.table): self._styles.get(name)
                for name, each in self.destinations.items()
            },
            self._context,
            self.progress,
        )


def _is_file(parameter: Any, value: str) -> bool:
    """Whether a feature sink is a file or a GeoPackage's table, to be written anew."""
    if isinstance(parameter, QgsProcessingOutputLayerDefinition) and parameter.useRemapping():
        return False  # "Append to layer"
    file = file_and_table(_as_path(value))[0]
    return file != QgsProcessing.TEMPORARY_OUTPUT and not _PROVIDER_PREFIX.match(file)


def _as_path(given: str) -> str:
    """A GeoPackage's table as a layer's source, where the dialog gives it as a database."""
    uri = QgsDataSourceUri(given.removeprefix(_OGR))
    is_table = given.startswith(_OGR) and is_geopackage(uri.database())
    return f"{uri.database()}{LAYER_NAME}{uri.table()}" if is_table else given
