"""Choosing the image: the sample scene, one that has gone missing, and one left by a crash."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, QLocale, QObject, QTimer

from ...geodata.sample import SampleScene, sample_scene_in
from ..state.layer_follower import file_rasters
from ..state.recovery import Abandoned
from ..state.sources import with_file
from ..text import tr
from ..widgets.basic import ask_for_raster
from ..widgets.notice_bar import NoticeBar
from ..workbench import Workbench
from .point_files import PointFiles

_LAYOUT_MILLISECONDS = 50


class Images(QObject):
    def __init__(self, bench: Workbench, point_files: PointFiles) -> None:
        super().__init__(bench.session)
        self._bench, self._point_files = bench, point_files
        bench.source.changed.connect(self._explain_problem)

    def open(self, path: str) -> None:
        """An image that is new to the project brings its own points, if it has any."""
        session = self._bench.session
        session.open_image(path)
        if not len(session.document.points):
            self._point_files.import_own()

    def earlier(self) -> list[tuple[str, str]]:
        """A label and the path of each image whose points are kept in the project."""
        return [
            (
                tr("{name} ({count} points)", name=each.raster().name, count=len(each.points)),
                each.image,
            )
            for each in self._bench.session.workspace.shelf
        ]

    def open_sample(self) -> None:
        folder = self._bench.home / "sample"
        self._bench.activity.run(
            tr("Making the scene…"), lambda progress: sample_scene_in(folder), self._show_sample
        )

    def relocate(self, path: str) -> None:
        """The same points, for the image in its new place."""
        session, old = self._bench.session, self._bench.session.document.image
        new = with_file(old, path)
        self._bench.notices.dismiss()
        if new == old:
            self._bench.source.reopen()
        else:
            session.edit(session.document.with_sources(lambda each: new if each == old else each))

    def offer_recovery(self, found: list[Abandoned], bar: NoticeBar) -> None:
        """One after the other. What the user neither restores nor discards is offered again."""
        if not found:
            return
        first, documents = found[0], found[0].workspace.documents

        def settle(restore: bool) -> None:
            if restore:
                self._bench.session.open_documents(*documents)
            first.discard()
            self.offer_recovery(found[1:], bar)

        when = QDateTime.fromSecsSinceEpoch(int(first.modified))
        bar.warn(
            tr(
                "QGIS ended with unsaved work: {count} points on {images}, last edited {when}. "
                "If they belong to a project, open it first.",
                count=sum(len(each.points) for each in documents),
                images=", ".join(each.raster().name for each in documents),
                when=QLocale().toString(when, QLocale.FormatType.ShortFormat),
            ),
            {tr("Restore"): lambda: settle(True), tr("Discard"): lambda: settle(False)},
        )

    def _show_sample(self, scene: SampleScene) -> None:
        bench, reference = self._bench, Path(scene.reference)
        loaded = [each for each in file_rasters(bench.project) if Path(each.source()) == reference]
        layer = loaded[0] if loaded else QgsRasterLayer(scene.reference, tr("Sample reference"))
        bench.project.addMapLayer(layer)
        if not bench.project.crs().isValid():
            bench.project.setCrs(layer.crs())
        bench.iface.setActiveLayer(layer)
        # In an empty QGIS, the canvas has yet to take the place of the start page.
        QTimer.singleShot(_LAYOUT_MILLISECONDS, bench.iface.actionZoomToLayers().trigger)
        bench.session.open_image(scene.image)
        bench.notices.say(
            tr("This image shows the reference's area, distorted. House corners make good points."),
            {tr("Load ready-made points"): lambda: self._point_files.import_file(scene.points)},
        )

    def _explain_problem(self) -> None:
        bench, image = self._bench, self._bench.session.document.image
        if not bench.source.problem:
            return

        def locate() -> None:
            self._explain_problem()  # It stays if the user cancels the dialog.
            ask_for_raster(bench.notices, tr("Locate the image"), image, self.relocate)

        kept = tr("The points are kept.") if len(bench.session.document.points) else ""
        bench.notices.warn(f"{bench.source.problem} {kept}", {tr("Locate the image…"): locate})
