"""Choosing the image: the sample scene, one that has gone missing, and one left by a crash."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, QLocale, QObject, QTimer

from ...core.errors import OptionError
from ...core.progress import Progress
from ...geodata.sample import SampleScene, sample_scene_in
from ..state.layer_follower import file_rasters
from ..state.recovery import Abandoned
from ..state.sources import with_file
from ..text import tr
from ..widgets.basic import ask_for_raster
from ..widgets.notice_bar import NoticeBar
from ..work.sample_sheets import sample_sheets_in
from ..workbench import Workbench
from .point_files import PointFiles

_LAYOUT_MILLISECONDS = 50
_LARGEST_PAGE = 60_000  # Pixels on its longer side: an A0 sheet at 1200 dpi.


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

    def turn_to_page(self, number: int) -> None:
        image = self._bench.source.image
        if image is not None and image.page is not None:
            self.open(image.page.source(number))

    def set_resolution(self, dpi: float) -> None:
        """Of a PDF. The points and the neatline stay on their features."""
        session, image = self._bench.session, self._bench.source.image
        if image is None or image.page is None or dpi == image.page.dpi:
            return
        scale, new = dpi / image.page.dpi, image.page.source(image.page.number, dpi)
        if (
            not min(image.grid.pixel_box[2:]) * scale >= 1
            or image.grid.pixel_box.size * scale > _LARGEST_PAGE
        ):
            raise OptionError(
                tr("{dpi:g} dpi is out of range for this page. Type one such as 300.", dpi=dpi)
            )
        if session.document_of(new) is not None:
            self.open(new)
            return
        old, document = image.path, session.document
        points = document.points.with_points(
            p._replace(
                col=scale * p.col, row=scale * p.row, src_sigma=p.src_sigma and scale * p.src_sigma
            )
            for p in document.points
        )
        neatline = tuple((scale * col, scale * row) for col, row in document.neatline)
        scaled = replace(document, points=points, neatline=neatline)
        session.edit(scaled.with_sources(lambda each: new if each == old else each))

    def rotate(self) -> None:
        self.look(rotation=(self._bench.session.document.view.rotation + 90) % 360)

    def look(self, **settings: Any) -> None:
        document = self._bench.session.document
        self._bench.session.note(document, view=replace(document.view, **settings))

    def earlier(self) -> list[tuple[str, str]]:
        """A label and the path of each image that the project keeps, but for listed sheets."""
        return [
            (
                tr("{name} ({count} points)", name=each.raster().name, count=len(each.points)),
                each.image,
            )
            for each in self._bench.session.workspace.shelf
            if not self._bench.session.is_sheet(each.image)
        ]

    def open_sample(self) -> None:
        folder = self._bench.home / "sample"
        self._bench.activity.run(
            tr("Making the scene…"), lambda progress: sample_scene_in(folder), self._show_sample
        )

    def open_sample_sheets(self, open_folder: Callable[[str], object]) -> None:
        folder = self._bench.home / "sample"

        def make(progress: Progress) -> tuple[SampleScene, Path]:
            scene = sample_scene_in(folder)
            return scene, sample_sheets_in(folder / "sheets", scene.reference)

        def show(made: tuple[SampleScene, Path]) -> None:
            self._show_reference(made[0])
            open_folder(str(made[1]))

        self._bench.activity.run(tr("Making the scene…"), make, show)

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
                self._bench.session.show(folder=first.workspace.display.folder)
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

    def _show_reference(self, scene: SampleScene) -> None:
        bench, reference = self._bench, Path(scene.reference)
        loaded = [each for each in file_rasters(bench.project) if Path(each.source()) == reference]
        layer = loaded[0] if loaded else QgsRasterLayer(scene.reference, tr("Sample reference"))
        bench.project.addMapLayer(layer)
        if not bench.project.crs().isValid():
            bench.project.setCrs(layer.crs())
        bench.iface.setActiveLayer(layer)
        # In an empty QGIS, the canvas has yet to take the place of the start page.
        QTimer.singleShot(_LAYOUT_MILLISECONDS, bench.iface.actionZoomToLayers().trigger)

    def _show_sample(self, scene: SampleScene) -> None:
        bench = self._bench
        self._show_reference(scene)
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
