"""Import and export of points, in every format that the algorithms know."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsVectorLayer,
)
from qgis.gui import QgsProjectionSelectionDialog
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QFileDialog

from ...algorithms.bridge.conversions import crs_to_wkt, wkt_to_crs
from ...algorithms.bridge.keywords import Parameters
from ...algorithms.bridge.run import ProcessingRun
from ...algorithms.parameters.points import GCP_CRS, GCP_FILE, GCPS
from ...core.errors import ElasticError, OptionError
from ...core.progress import Progress
from ...geodata.coordinates.crs import as_wkt, crs_name
from ...geodata.gcp_formats import READ_FILTER, WRITE_FILTER
from ...geodata.gcp_formats.meaning.image_targets import onto_reference
from ...geodata.gcp_formats.meaning.target_checks import could_be_degrees
from ...geodata.points import ControlPoints
from ...geodata.rasters import Raster
from ...workflows.steps.control_points import read_control_points
from ..state.document import Document
from ..state.sources import file_of
from ..text import tr
from ..widgets.reading_dialog import ReadingDialog
from ..work.algorithm_task import AlgorithmTask, new_algorithm, point_layer, raster_value
from ..work.reference_renderer import top_raster
from ..workbench import Workbench


class _Import(NamedTuple):
    """`values` are parameters of `import_gcps`. With neither a file nor a layer among them, the
    image's own points are read. `replaces` holds the ids that an earlier reading has added.
    """

    values: dict[str, Any]
    replaces: frozenset[str] = frozenset()

    def in_crs(self, crs: str) -> _Import:
        return self._replace(values={**self.values, GCP_CRS: wkt_to_crs(crs)})


class PointFiles(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench = bench
        self._task: AlgorithmTask | None = None

    def close(self) -> None:
        if self._task is not None:
            self._task.close()

    def choose_import(self) -> None:
        folder = str(Path(file_of(self._bench.session.document.image)).parent)
        path = QFileDialog.getOpenFileName(
            self._bench.notices, tr("Import points"), folder, READ_FILTER
        )[0]
        if path:
            self.import_file(path)

    def choose_import_with_options(self) -> None:
        self._choose_options(_Import({}), "")

    def choose_export(self) -> None:
        dialog = QFileDialog(self._bench.notices, tr("Export points"), "", WRITE_FILTER)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(file_of(self._bench.session.document.image) + ".points")
        dialog.setDefaultSuffix("points")
        dialog.filterSelected.connect(lambda chosen: _follow_filter(dialog, chosen))
        if dialog.exec():
            self.export(dialog.selectedFiles()[0])
        dialog.deleteLater()

    def point_layers(self) -> list[QgsVectorLayer]:
        """Those of the project that hold control points, such as the output of matching."""
        return [
            layer
            for layer in self._bench.project.mapLayers().values()
            if isinstance(layer, QgsVectorLayer)
            and {"col", "row"} <= {name.lower() for name in layer.fields().names()}
        ]

    def import_file(self, path: str) -> None:
        self._read(_Import({GCP_FILE: path}))

    def import_layer(self, layer: QgsVectorLayer) -> None:
        self._read(_Import({GCPS: layer.materialize(QgsFeatureRequest())}))

    def import_own(self) -> None:
        """The image's GCPs, or the `.points` file beside it."""
        crs = self._bench.session.document.assumed_crs
        self._read(_Import({}).in_crs(crs) if crs else _Import({}), required=False)

    def export(self, path: str) -> None:
        bench, document = self._bench, self._bench.session.document
        has_image = bench.source.image is not None

        def make_layers(progress: Progress) -> dict[str, Any]:
            image = raster_value(document, document.image) if has_image else None
            return {GCPS: point_layer(document.points), "INPUT": image}

        def start(inputs: dict[str, Any]) -> None:
            self._task = AlgorithmTask("export_gcps", {**inputs, "OUTPUT": path}, bench.project)
            self._task.start(bench.activity, tr("Exporting…"), report)

        def report(task: AlgorithmTask) -> None:
            bench.notices.tell(tr("Wrote {path}.", path=path), task.feedback.warnings)

        bench.activity.run(tr("Exporting…"), make_layers, start)

    def _read(self, request: _Import, required: bool = True) -> None:
        bench, algorithm = self._bench, new_algorithm("import_gcps")
        image = bench.session.document.raster()

        def take(points: ControlPoints) -> None:
            if points.crs or (len(points) and bench.session.document.fit.reference):
                self._add(request, points)
            elif len(points):
                self._ask_where(request, points)

        bench.activity.run(
            tr("Reading…"),
            lambda progress: _read_points(algorithm, request.values, image, required, progress),
            take,
            lambda problem: bench.notices.warn(problem, self._remedy(request, problem)),
        )

    def _remedy(self, request: _Import, problem: str) -> dict[str, Callable[[], object]]:
        return {tr("Reading options…"): lambda: self._choose_options(request, problem)}

    def _choose_options(self, request: _Import, problem: str) -> None:
        algorithm = new_algorithm("import_gcps")  # The fields point into it.
        dialog = ReadingDialog(algorithm, request.values, problem, self._bench.notices)
        if dialog.exec():
            self._read(request._replace(values=dialog.values))
        elif problem:  # Its button leads back here.
            self._bench.notices.say(problem, self._remedy(request, problem))
        sip.delete(dialog)

    def _ask_where(self, request: _Import, points: ControlPoints) -> None:
        bench, choices = self._bench, {}
        likely = crs_to_wkt(bench.map_canvas.mapSettings().destinationCrs())
        if could_be_degrees(points.target):
            likely = as_wkt("EPSG:4326")
        if likely and not points.targets_are_pixels:
            choices[crs_name(likely)] = lambda: self._read(request.in_crs(likely))
        if not points.targets_are_pixels:
            choices[tr("Another CRS…")] = lambda: self._choose_crs(request, points)
        raster = top_raster(bench.map_canvas, bench.session.document.image)
        if raster and not could_be_degrees(points.target):
            place = partial(self._place, request, points, raster)
            choices[tr("On {name}", name=raster.name)] = place
        question = tr(
            "The {count} points name no CRS. Where are targets such as ({x:.10g}, {y:.10g})?",
            count=len(points),
            x=points.points[0].x,
            y=points.points[0].y,
        )
        advice = tr("Load the image that they were picked on, and import them again.")
        bench.notices.warn(question if choices else f"{question} {advice}", choices)

    def _choose_crs(self, request: _Import, points: ControlPoints) -> None:
        dialog = QgsProjectionSelectionDialog(self._bench.notices)
        if dialog.exec():
            self._read(request.in_crs(crs_to_wkt(dialog.crs())))
        else:
            self._ask_where(request, points)
        dialog.deleteLater()

    def _place(self, request: _Import, points: ControlPoints, raster: Raster) -> None:
        def place(progress: Progress) -> ControlPoints:
            grid = raster.on_map.grid
            placed = onto_reference(points, grid)
            if grid.crs or grid.pixel_box.contains(grid.to_pixels(points.target)).mean() > 0.5:
                return placed
            return placed.with_target(grid.to_map(points.target), "")  # As the canvas draws them.

        def add(placed: ControlPoints) -> None:
            self._add(request, placed, "" if placed.crs else str(raster))

        self._bench.activity.run(tr("Reading…"), place, add)

    def _add(self, request: _Import, points: ControlPoints, reference: str = "") -> None:
        session, notices, choices = self._bench.session, self._bench.notices, {}
        kept = session.document.without(request.replaces)
        if len(kept.points):
            choices[tr("Keep only these")] = lambda: self._add(
                request._replace(replaces=frozenset(session.document.rows)), points, reference
            )
        try:
            merged, given = _merged(kept, points, reference), request.values.get(GCP_CRS)
            if isinstance(given, QgsCoordinateReferenceSystem) and given.isValid():
                merged = replace(merged, assumed_crs=crs_to_wkt(given))  # For the next sheet.
            session.edit(merged)
        except ElasticError as error:
            notices.warn(str(error), {**choices, **self._remedy(request, str(error))})
            return
        notes = " ".join(points.notes) or tr("Read {count} points.", count=len(points))
        added = request._replace(replaces=frozenset(session.document.rows.keys() - kept.rows))
        remedy = self._remedy(added, " ".join(points.warnings) or notes)
        notices.tell(notes, points.warnings, {**choices, **remedy})
        self._bench.imported.emit()


def _read_points(
    algorithm: QgsProcessingAlgorithm,
    values: dict[str, Any],
    image: Raster,
    required: bool,
    progress: Progress,
) -> ControlPoints:
    """As the algorithms read them. For a worker thread."""
    try:
        image.open()
    except ElasticError:
        if required:
            raise
        return ControlPoints()  # The image pane says why.
    run = ProcessingRun(
        Parameters(algorithm, values, QgsProcessingContext()), QgsProcessingFeedback(False)
    )
    run.progress = progress
    return read_control_points(run, image, required=required)


def _merged(document: Document, points: ControlPoints, reference: str) -> Document:
    """Importing a file twice adds nothing."""
    if len(document.points) and bool(points.crs) != bool(document.points.crs):
        raise OptionError(tr("Points on a map and points on a raw image cannot be mixed."))
    if not len(document.points):
        document = document.with_fit(
            reference="" if points.crs else reference or document.fit.reference
        )
    present = {point[1:5] for point in document.points}
    return document.adding(points.with_points(p for p in points if p[1:5] not in present))


def _follow_filter(dialog: QFileDialog, chosen: str) -> None:
    """The ending of the file decides the format."""
    dialog.setDefaultSuffix(chosen.rpartition(".")[2].rstrip(")"))
