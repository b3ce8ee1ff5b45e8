"""Run: the registered algorithm of the model writes the result, σ and the report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils
from qgis.PyQt.QtCore import QObject, QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...algorithms.bridge.loading import layer_file
from ...core.models.base import Model
from ...core.progress import Progress
from ...geodata.gcp_formats import write_points
from ...geodata.points import listed
from ...geodata.rasters import Raster
from ...geodata.vectors.writer import VectorFile, write_layer
from ..state.document import Document, Result
from ..state.sources import file_of
from ..text import tr
from ..widgets.notice_bar import Choices
from ..work.algorithm_task import AlgorithmTask
from ..work.described_layers import described_layer
from ..work.kept_points import KeptPoints, kept_points
from ..work.processing_plugin import AlgorithmDialogs, list_report, load_results
from ..work.reference_renderer import RESULT_OF
from ..work.warp_inputs import input_layers, neatline_layer, raster_sources, warp_parameters
from ..workbench import Workbench
from .output_files import OwnResults, free_paths, output_paths, real_file, stamp_of

_LOADED = ("SIGMA", "OUTPUT")

Start = Callable[[Document, Model, "dict[str, str]"], None]
Registered = Callable[[AlgorithmTask, "list[str]", "KeptPoints | None"], object]
"""Gets the finished warp, its warnings, and what lay beside the image as its points."""


def _open(path: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


class Runner(QObject):
    """`unanswered` holds, by image, the `.points` files that differ from what was run."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench = bench
        self._dialogs, self.own = AlgorithmDialogs(), OwnResults()
        self.task: AlgorithmTask | None = None
        self._export: AlgorithmTask | None = None
        self.unanswered: dict[str, KeptPoints] = {}
        bench.connections.add(bench.project.cleared, self.unanswered.clear)

    def close(self) -> None:
        self._dialogs.close()
        for task in filter(None, (self.task, self._export)):
            task.close()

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

    def register(
        self,
        document: Document,
        model: Model,
        paths: dict[str, str],
        outputs: dict[str, Any],
        title: str,
        done: Registered,
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """Warp to `outputs`, which are `paths`, and put the points beside an image without."""
        bench = self._bench

        def prepare(progress: Progress) -> tuple[dict[str, Any], KeptPoints | None]:
            return input_layers(document, model), kept_points(document)

        def start(prepared: tuple[dict[str, Any], KeptPoints | None]) -> None:
            inputs, kept = prepared
            parameters = {**warp_parameters(document, model), **inputs, **outputs}
            self.task = AlgorithmTask(f"warp_{model.name}", parameters, bench.project)
            self.task.start(bench.running, title, lambda task: finish(task, kept), failed)

        def finish(task: AlgorithmTask, kept: KeptPoints | None) -> None:
            self.own.record(document.image, paths.values())
            error, unit = task.results["EXPECTED_ERROR"], "px" if document.fit.reference else "m"
            error = error if isinstance(error, float) else None
            path = paths["OUTPUT"]
            bench.session.note(
                document, result=Result(path, stamp_of(path), document.digest, error, unit)
            )
            self.unanswered.pop(document.image, None)
            if kept and kept.differs:
                self.unanswered[document.image] = kept
            missing = [kept] if kept and not kept.exists else []
            self._keep(missing, title, lambda more: done(task, task.feedback.warnings + more, kept))

        bench.running.run(title, prepare, start, failed)

    def question_about(self, differing: Sequence[KeptPoints]) -> tuple[list[str], Choices]:
        """For a notice. Unless the user agrees, the files stay as they are."""
        if not differing:
            return [], {}
        notices, names = (
            self._bench.notices,
            listed([Path(each.path).name for each in differing], 3),
        )

        def report(problems: list[str]) -> None:
            notices.tell("" if problems else tr("Wrote {path}.", path=names), problems)

        def replace() -> None:
            if self._bench.running.title:  # Nothing else may cut a run short.
                notices.tell(tr("Wait for the run to end."), *self.question_about(differing))
            else:
                self._keep(differing, tr("Exporting…"), report)

        question = tr("Other points than the dock's are in {names}.", names=names)
        return [question], {tr("Replace those points"): replace}

    def to_load(self, path: str) -> Any:
        """As an output that is loaded. The algorithm itself renews a layer that is there."""
        project = self._bench.project
        if real_file(path) in {
            real_file(layer_file(each)) for each in project.mapLayers().values()
        }:
            return path
        output = QgsProcessingOutputLayerDefinition(path, project)
        output.destinationName = Path(path).stem
        return output

    def _keep(
        self, files: Sequence[KeptPoints], title: str, then: Callable[[list[str]], object]
    ) -> None:
        """Write them in turn. `then` gets what went wrong."""
        if not files:
            then([])
            return

        def go_on(*problems: str) -> None:
            self._keep(files[1:], title, lambda later: then([*problems, *later]))

        def finish() -> None:
            self.unanswered.pop(files[0].document.image, None)
            go_on()

        def start(parameters: dict[str, Any]) -> None:
            self._export = AlgorithmTask("export_gcps", parameters, self._bench.project)
            self._export.start(self._bench.running, title, lambda task: finish(), go_on)

        self._bench.running.run(title, lambda _: files[0].export_parameters(), start, go_on)

    def _with_consent(self, start: Start, allowed: tuple[str, ...] = ()) -> None:
        """Ask first if files would be replaced that are not this image's result, or `allowed`."""
        bench, model = self._bench, self.model
        if model is None:
            return
        bench.layers.follow()
        bench.notices.dismiss()
        document = bench.session.document
        paths = output_paths(document, bench.session.is_sheet(document.image))
        foreign = tuple(self.own.foreign(document.image, paths.values(), document.result))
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
        def finish(task: AlgorithmTask, warnings: list[str], kept: KeptPoints | None) -> None:
            load_results(task)
            self._adopt(task.results, document.image)
            report, output = task.results["REPORT"], Path(paths["OUTPUT"])
            list_report(task, report)
            question, answers = self.question_about([kept] if kept and kept.differs else [])
            choices = {
                tr("Open the report"): lambda: _open(report),
                tr("Show the folder"): lambda: _open(str(output.parent)),
            }
            message = tr("Wrote {name}, with σ and a report.", name=output.name)
            self._bench.notices.tell(message, question + warnings, {**answers, **choices})

        outputs = {**paths, **{name: self.to_load(paths[name]) for name in _LOADED}}
        self.register(document, model, paths, outputs, tr("Registering…"), finish)

    def _prepare_dialog(self, document: Document, model: Model, paths: dict[str, str]) -> None:
        files = {"GCP_FILE": QgsProcessingUtils.generateTempFilename("points.csv")}
        if document.neatline:
            files["NEATLINE"] = QgsProcessingUtils.generateTempFilename("neatline.gpkg")

        def write(progress: Progress) -> None:
            write_points(document.points, files["GCP_FILE"], raster_path=document.raster())
            if document.neatline:
                write_layer(VectorFile(files["NEATLINE"], "neatline"), neatline_layer(document))

        def show(nothing: None) -> None:
            sources = raster_sources(document, model)
            inputs = {name: self._offered(document, source) for name, source in sources.items()}
            parameters = {**warp_parameters(document, model), **inputs, **paths, **files}
            self._dialogs.show(
                f"warp_{model.name}", parameters, lambda files: self._adopt(files, document.image)
            )

        self._bench.activity.run(tr("Preparing…"), write, show)

    def _offered(self, document: Document, source: str) -> Any:
        """A dialog takes a file or a layer of the project, so a removed layer has to come back."""
        project, raster = self._bench.project, document.raster(source)
        layer = self._bench.layers.layer_of(source)
        if layer is None and raster != Raster.of(source):
            layer = project.addMapLayer(described_layer(raster), False)
            if layer is not None:
                project.layerTreeRoot().addLayer(layer).setItemVisibilityChecked(False)
        return source if layer is None else layer

    def _adopt(self, results: dict[str, Any], image: str) -> None:
        """Note whose result these files and their layers are, and let it be seen."""
        files = {name: file_of(each) for name, each in results.items() if isinstance(each, str)}
        self.own.record(image, files.values())
        shown = {real_file(files[name]): name for name in _LOADED if files.get(name)}
        for node in self._bench.project.layerTreeRoot().findLayers():
            name = node.layer() and shown.get(real_file(layer_file(node.layer())))
            if name:
                node.layer().setCustomProperty(RESULT_OF, Raster.of(image).name)
                node.setItemVisibilityChecked(name == "OUTPUT")  # σ would cover it.
                node.setExpanded(False)
        if image == self._bench.session.document.image:
            self._bench.session.show(preview=False, sigma=False, isolines=False)
