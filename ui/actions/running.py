"""Run: the registered algorithm of the model writes the result, σ and the report."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils
from qgis.PyQt.QtCore import QObject, QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...algorithms.bridge.conversions import wkt_to_crs
from ...algorithms.bridge.loading import layer_file
from ...core.geometry.scanner import SCAN_AXES, SENSORS
from ...core.models.base import Model
from ...core.progress import Progress
from ...geodata.gcp_formats import write_points
from ...geodata.gcp_formats.meaning.source_coordinates import AS_WRITTEN, READINGS
from ...geodata.rasters import Raster
from ..state.document import Document
from ..state.sources import file_of
from ..text import tr
from ..work.algorithm_task import AlgorithmTask, point_layer, raster_value
from ..work.described_layers import described_layer
from ..work.processing_plugin import AlgorithmDialogs, list_report, load_results
from ..work.reference_renderer import RESULT_OF
from ..workbench import Workbench
from .output_files import OwnResults, free_paths, output_paths, real_file

_LOADED = ("SIGMA", "OUTPUT")

Start = Callable[[Document, Model, "dict[str, str]"], None]


def warp_parameters(document: Document, model: Model) -> dict[str, Any]:
    """All but the rasters, the points and the outputs."""
    settings, output = document.fit, document.output
    parameters = {
        # The dock's points are pixels of this image, as their markers show. Nothing is to guess.
        "GCP_SOURCE": 1 + list(READINGS).index(AS_WRITTEN),
        "TARGET_CRS": wkt_to_crs(settings.target_crs) if settings.target_crs else None,
        "RESAMPLING": output.resampling,
        "PIXEL_SIZE": output.pixel_size,
        "FIELD_OF_VIEW": settings.field_of_view,
        "SENSOR": SENSORS.index(settings.sensor),
        "SCAN_AXIS": SCAN_AXES.index(settings.scan_axis),
    }
    for option in model.options():
        value = getattr(model, option.name)
        if option.kind == "text":  # As it was typed, not as the model has parsed it.
            value = settings.options.get(model.name, {}).get(option.name)
        elif option.kind == "choice" and value is not None:
            value = option.choices.index(value)
        if option.kind != "terrain":
            parameters[option.name.upper()] = value
    return {name: value for name, value in parameters.items() if value is not None}


def raster_sources(document: Document, model: Model) -> dict[str, str]:
    """By parameter."""
    dem = document.fit.dem if model.uses_terrain() else ""
    sources = {"INPUT": document.image, "GRID": document.fit.reference, "DEM": dem}
    return {name: source for name, source in sources.items() if source}


def _open(path: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


class Runner(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench = bench
        self._dialogs, self._own = AlgorithmDialogs(), OwnResults()
        self.task: AlgorithmTask | None = None

    def close(self) -> None:
        self._dialogs.close()
        if self.task is not None:
            self.task.close()

    @property
    def model(self) -> Model | None:
        """The one that the dock shows, which may be simpler than the chosen one.

        None until a fit has settled which that is.
        """
        live = self._bench.live
        if live.fit is None or live.fit.document.fit != self._bench.session.document.fit:
            return None
        return live.fit.model if live.is_current or not live.fit.fallback else None

    def run(self) -> None:
        self._with_consent(self._start)

    def open_dialog(self) -> None:
        """The algorithm's own dialog, filled in, for the parameters that the dock leaves out."""
        self._with_consent(self._prepare_dialog)

    def _with_consent(self, start: Start, allowed: tuple[str, ...] = ()) -> None:
        """Ask first if files would be replaced that are not this image's result, or `allowed`."""
        bench, model = self._bench, self.model
        if model is None:
            return
        bench.layers.follow()
        bench.notices.dismiss()
        document = bench.session.document
        paths = output_paths(document)
        foreign = tuple(self._own.foreign(document.image, paths.values()))
        inputs = {real_file(file_of(source)) for source in document.sources if source}
        # The algorithm refuses to overwrite an input, whatever the answer would be.
        if set(foreign) <= set(allowed) or real_file(paths["OUTPUT"]) in inputs:
            start(document, model, paths)
            return
        other = free_paths(Path(paths["OUTPUT"]))["OUTPUT"]

        def write_other() -> None:
            bench.session.edit(bench.session.document.with_output(path=other))
            self._with_consent(start)

        bench.notices.warn(
            tr(
                "Already there, and perhaps another image's result: {names}.",
                names=", ".join(Path(path).name for path in foreign),
            ),
            {
                tr("Replace"): lambda: self._with_consent(start, foreign),
                tr("Keep both"): write_other,
            },
        )

    def _start(self, document: Document, model: Model, paths: dict[str, str]) -> None:
        bench, sources = self._bench, raster_sources(document, model)

        def make_layers(progress: Progress) -> dict[str, Any]:
            rasters = {name: raster_value(document, source) for name, source in sources.items()}
            return {**rasters, "GCPS": point_layer(document.points)}

        def start(inputs: dict[str, Any]) -> None:
            parameters = {**warp_parameters(document, model), **inputs, **self._outputs(paths)}
            self.task = AlgorithmTask(f"warp_{model.name}", parameters, bench.project)
            self.task.start(bench.running, title, lambda task: self._finish(task, document.image))

        title = tr("Registering…")
        bench.running.run(title, make_layers, start)

    def _prepare_dialog(self, document: Document, model: Model, paths: dict[str, str]) -> None:
        points = QgsProcessingUtils.generateTempFilename("points.csv")

        def show(warnings: object) -> None:
            sources = raster_sources(document, model)
            inputs = {name: self._offered(document, source) for name, source in sources.items()}
            parameters = {**warp_parameters(document, model), **inputs, **paths, "GCP_FILE": points}
            self._dialogs.show(
                f"warp_{model.name}", parameters, lambda files: self._adopt(files, document.image)
            )

        self._bench.activity.run(
            tr("Preparing…"),
            lambda progress: write_points(document.points, points, raster_path=document.raster()),
            show,
        )

    def _offered(self, document: Document, source: str) -> Any:
        """A dialog takes a file or a layer of the project, so a removed layer has to come back."""
        project, raster = self._bench.project, document.raster(source)
        layer = self._bench.layers.layer_of(source)
        if layer is None and raster != Raster.of(source):
            layer = project.addMapLayer(described_layer(raster), False)
            if layer is not None:
                project.layerTreeRoot().addLayer(layer).setItemVisibilityChecked(False)
        return source if layer is None else layer

    def _outputs(self, paths: dict[str, str]) -> dict[str, Any]:
        project, outputs = self._bench.project, dict[str, Any](paths)
        loaded = {real_file(layer_file(layer)) for layer in project.mapLayers().values()}
        for name in _LOADED:
            if real_file(paths[name]) not in loaded:  # The algorithm renews a layer that is there.
                outputs[name] = QgsProcessingOutputLayerDefinition(paths[name], project)
                outputs[name].destinationName = Path(paths[name]).stem
        return outputs

    def _finish(self, task: AlgorithmTask, image: str) -> None:
        load_results(task)
        self._adopt(task.results, image)
        report, output = task.results["REPORT"], Path(file_of(task.results["OUTPUT"]))
        list_report(task, report)
        choices = {
            tr("Open the report"): lambda: _open(report),
            tr("Show the folder"): lambda: _open(str(output.parent)),
        }
        message = tr("Wrote {name}, with σ and a report.", name=output.name)
        self._bench.notices.tell(message, task.feedback.warnings, choices)

    def _adopt(self, results: dict[str, Any], image: str) -> None:
        """Note whose result these files and their layers are, and let it be seen."""
        files = {name: file_of(each) for name, each in results.items() if isinstance(each, str)}
        self._own.record(image, files.values())
        shown = {real_file(files[name]): name for name in _LOADED if files.get(name)}
        for node in self._bench.project.layerTreeRoot().findLayers():
            name = node.layer() and shown.get(real_file(layer_file(node.layer())))
            if name:
                node.layer().setCustomProperty(RESULT_OF, Raster.of(image).name)
                node.setItemVisibilityChecked(name == "OUTPUT")  # σ would cover it.
                node.setExpanded(False)
        self._bench.session.show(preview=False, sigma=False, isolines=False)
