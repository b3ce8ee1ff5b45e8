"""Import and export of points, in every format that the algorithms know."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis.core import QgsFeatureRequest, QgsVectorLayer
from qgis.gui import QgsProjectionSelectionDialog
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QFileDialog

from ...algorithms.conversions import crs_to_wkt
from ...algorithms.point_layer import read_point_layer
from ...core.errors import ElasticError, OptionError
from ...core.progress import Progress
from ...geodata.crs import crs_name
from ...geodata.gcp_formats import (
    READ_FILTER,
    WRITE_FILTER,
    has_points,
    points_of_raster,
    read_points,
)
from ...geodata.gcp_formats.image_targets import onto_reference
from ...geodata.gcp_formats.target_checks import could_be_degrees
from ...geodata.points import ControlPoints
from ...geodata.rasters import read_grid
from ..state.document import Document
from ..text import tr
from ..work.algorithm_task import AlgorithmTask, point_layer
from ..work.reference_renderer import top_raster
from ..workbench import Workbench

Reader = Callable[[str, Progress], ControlPoints]
"""Reads points in a worker thread, given the CRS to assume if they name none."""


class PointFiles(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench = bench
        self._task: AlgorithmTask | None = None

    def close(self) -> None:
        if self._task is not None:
            self._task.close()

    def choose_import(self) -> None:
        folder = str(Path(self._bench.session.document.image).parent)
        path = QFileDialog.getOpenFileName(
            self._bench.notices, tr("Import points"), folder, READ_FILTER
        )[0]
        if path:
            self.import_file(path)

    def choose_export(self) -> None:
        dialog = QFileDialog(self._bench.notices, tr("Export points"), "", WRITE_FILTER)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(self._bench.session.document.image + ".points")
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
        image = self._bench.session.document.image
        self._read(lambda crs, progress: read_points(path, image, crs, progress=progress))

    def import_layer(self, layer: QgsVectorLayer) -> None:
        image, copy = self._bench.session.document.image, layer.materialize(QgsFeatureRequest())
        self._read(lambda crs, progress: read_point_layer(copy, image, crs))

    def import_own(self) -> None:
        """The image's GCPs, or the `.points` file beside it."""
        image = self._bench.session.document.image

        def read(crs: str, progress: Progress) -> ControlPoints:
            try:
                is_any = has_points(image)
            except ElasticError:  # Opening the image says why.
                is_any = False
            return points_of_raster(image, crs, progress=progress) if is_any else ControlPoints()

        self._read(read)

    def export(self, path: str) -> None:
        bench, document = self._bench, self._bench.session.document
        image = document.image if bench.source.image else None

        def start(points: QgsVectorLayer) -> None:
            parameters = {"GCPS": points, "INPUT": image, "OUTPUT": path}
            self._task = AlgorithmTask("export_gcps", parameters, bench.project)
            self._task.start(bench.activity, tr("Exporting…"), report)

        def report(task: AlgorithmTask) -> None:
            bench.notices.tell(tr("Wrote {path}.", path=path), task.feedback.warnings)

        bench.activity.run(tr("Exporting…"), lambda progress: point_layer(document.points), start)

    def _read(self, read: Reader, crs: str = "") -> None:
        def take(points: ControlPoints) -> None:
            if points.crs or (len(points) and self._bench.session.document.fit.reference):
                self._add(points)
            elif len(points):
                self._ask_where(read, points)

        self._bench.activity.run(tr("Reading…"), lambda progress: read(crs, progress), take)

    def _ask_where(self, read: Reader, points: ControlPoints) -> None:
        bench, choices = self._bench, {}
        likely = crs_to_wkt(bench.map_canvas.mapSettings().destinationCrs())
        if could_be_degrees(points.target):
            likely = "EPSG:4326"
        if likely and not points.targets_are_pixels:
            choices[crs_name(likely)] = lambda: self._read(read, likely)
        if not points.targets_are_pixels:
            choices[tr("Another CRS…")] = lambda: self._choose_crs(read)
        raster = top_raster(bench.map_canvas, bench.session.document.image)
        if raster and not could_be_degrees(points.target):
            choices[tr("On {name}", name=Path(raster).name)] = lambda: self._place(points, raster)
        question = tr(
            "The {count} points name no CRS. Where are targets such as ({x:.10g}, {y:.10g})?",
            count=len(points),
            x=points.points[0].x,
            y=points.points[0].y,
        )
        advice = tr("Load the image that they were picked on, and import them again.")
        bench.notices.warn(question if choices else f"{question} {advice}", choices)

    def _choose_crs(self, read: Reader) -> None:
        dialog = QgsProjectionSelectionDialog(self._bench.notices)
        if dialog.exec():
            self._read(read, crs_to_wkt(dialog.crs()))
        dialog.deleteLater()

    def _place(self, points: ControlPoints, raster: str) -> None:
        def place(progress: Progress) -> ControlPoints:
            grid = read_grid(raster)
            placed = onto_reference(points, grid)
            if grid.crs or grid.pixel_box.contains(grid.to_pixels(points.target)).mean() > 0.5:
                return placed
            return placed.with_target(grid.to_map(points.target), "")  # As the canvas draws them.

        self._bench.activity.run(
            tr("Reading…"), place, lambda placed: self._add(placed, "" if placed.crs else raster)
        )

    def _add(self, points: ControlPoints, reference: str = "", replacing: bool = False) -> None:
        session, choices = self._bench.session, {}
        document = session.document.without(session.document.rows if replacing else ())
        try:
            session.edit(_merged(document, points, reference))
        except ElasticError as error:
            self._bench.notices.warn(str(error))
            return
        if len(document.points):
            choices[tr("Keep only these")] = lambda: self._add(points, reference, replacing=True)
        notes = points.notes or (tr("Read {count} points.", count=len(points)),)
        self._bench.notices.tell(" ".join(notes), points.warnings, choices)
        self._bench.imported.emit()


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
