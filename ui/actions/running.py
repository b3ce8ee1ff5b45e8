"""Run: the registered algorithm of the model writes the result, σ and the report."""

from __future__ import annotations

import itertools
import os
import time
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QSignalBlocker, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.utils import plugins

from ...algorithms.conversions import wkt_to_crs
from ...algorithms.loading import layer_file
from ...algorithms.model_inputs import uses_terrain
from ...algorithms.provider import PROVIDER_ID
from ...core.models.base import Model
from ...core.scanner import SCAN_AXES, SENSORS
from ...geodata.gcp_formats import write_points
from ..state.document import Document
from ..text import tr
from ..work.algorithm_task import AlgorithmTask, point_layer
from ..work.reference_renderer import RESULT_OF
from ..workbench import Workbench

_COMPANIONS = {"SIGMA": "_sigma.tif", "REPORT": "_report.html", "TRANSFORM": "_transform.json"}
_LOADED = ("SIGMA", "OUTPUT")


def warp_parameters(document: Document, model: Model) -> dict[str, Any]:
    """All but the points and the outputs."""
    settings, output = document.fit, document.output
    parameters = {
        "INPUT": document.image,
        "TARGET_CRS": wkt_to_crs(settings.target_crs) if settings.target_crs else None,
        "GRID": settings.reference or None,
        "RESAMPLING": output.resampling,
        "PIXEL_SIZE": output.pixel_size,
        "FIELD_OF_VIEW": settings.field_of_view,
        "SENSOR": SENSORS.index(settings.sensor),
        "SCAN_AXIS": SCAN_AXES.index(settings.scan_axis),
        "DEM": settings.dem if settings.dem and uses_terrain([type(model)]) else None,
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


def output_paths(document: Document) -> dict[str, str]:
    """Unless the user has named the file, names that nothing has yet."""
    image = Path(document.image)
    is_writable = image.is_file() and os.access(image.parent, os.W_OK)
    folder = image.parent if is_writable else Path(QgsProcessingUtils.tempFolder())
    if document.output.path:
        named = folder / Path(document.output.path).expanduser()
        return _with_companions(named if named.suffix else named.with_suffix(".tif"))
    stem = f"{image.stem}_registered" if image.is_file() else "registered"
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    choices = (_with_companions(folder / f"{name}.tif") for name in names)
    return next(paths for paths in choices if not any(map(os.path.exists, paths.values())))


def _with_companions(output: Path) -> dict[str, str]:
    beside = {name: str(output.with_name(output.stem + end)) for name, end in _COMPANIONS.items()}
    return {"OUTPUT": str(output), **beside}


def _open(path: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


class Runner(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench = bench
        self.task: AlgorithmTask | None = None

    def close(self) -> None:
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
        model, document = self.model, self._bench.session.document
        if model is not None:
            self._bench.notices.dismiss()
            self._bench.running.run(
                tr("Registering…"),
                lambda progress: point_layer(document.points),
                lambda points: self._start(document, model, points),
            )

    def open_dialog(self) -> None:
        """The algorithm's own dialog, filled in, for the parameters that the dock leaves out."""
        from qgis import processing

        model, document = self.model, self._bench.session.document
        if model is None:
            return
        path = QgsProcessingUtils.generateTempFilename("points.csv")
        parameters = {**warp_parameters(document, model), "GCP_FILE": path}
        self._bench.activity.run(
            tr("Preparing…"),
            lambda progress: write_points(document.points, path, raster_path=document.image),
            lambda warnings: processing.createAlgorithmDialog(
                f"{PROVIDER_ID}:warp_{model.name}", parameters
            ).show(),
        )

    def _start(self, document: Document, model: Model, points: QgsVectorLayer) -> None:
        project, paths = self._bench.project, output_paths(document)
        parameters = {**warp_parameters(document, model), "GCPS": points, **paths}
        loaded = {layer_file(layer) for layer in project.mapLayers().values()}
        for name in _LOADED:
            if paths[name] not in loaded:  # The algorithm refreshes a layer that is there.
                parameters[name] = QgsProcessingOutputLayerDefinition(paths[name], project)
                parameters[name].destinationName = Path(paths[name]).stem
        self.task = AlgorithmTask(f"warp_{model.name}", parameters, project)
        self.task.start(self._bench.running, tr("Registering…"), self._finish)

    def _finish(self, task: AlgorithmTask) -> None:
        self._load_layers(task)
        self._list_report(task)
        self._bench.session.show(preview=False, sigma=False, isolines=False)
        output = Path(task.results["OUTPUT"])
        choices = {
            tr("Open the report"): lambda: _open(task.results["REPORT"]),
            tr("Show the folder"): lambda: _open(str(output.parent)),
        }
        message = tr("Wrote {name}, with σ and a report.", name=output.name)
        self._bench.notices.tell(message, task.feedback.warnings, choices)

    def _load_layers(self, task: AlgorithmTask) -> None:
        # Processing is a plugin too, and may start after this one.
        from processing.gui.Postprocessing import handleAlgorithmResults

        results = task.results
        handleAlgorithmResults(task.algorithm, task.context, task.feedback)
        for node in self._bench.project.layerTreeRoot().findLayers():
            file = layer_file(node.layer()) if node.layer() else ""
            if file in (results[name] for name in _LOADED):
                node.layer().setCustomProperty(RESULT_OF, Path(task.parameters["INPUT"]).name)
                node.setItemVisibilityChecked(file == results["OUTPUT"])  # σ would cover it.
                node.setExpanded(False)

    def _list_report(self, task: AlgorithmTask) -> None:
        """In the Results Viewer, which is kept from opening since it would squeeze the dock."""
        from processing.core.ProcessingResults import resultsList

        path = task.results["REPORT"]
        with QSignalBlocker(resultsList):
            resultsList.addResult(task.algorithm.icon(), Path(path).stem, time.localtime(), path)
        if "processing" in plugins:
            plugins["processing"].resultsDock.fillTree()
