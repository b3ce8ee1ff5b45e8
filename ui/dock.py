"""The dock: puts the parts together, and takes them apart again."""

from __future__ import annotations

from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAction, QVBoxLayout, QWidget

from .commands import Commands
from .overlays.live_layers import LiveLayers
from .panels.activity_bar import ActivityBar
from .panels.welcome import Welcome
from .panels.work_page import WorkPage
from .shortcuts import Shortcuts
from .state.keeper import Keeper
from .state.recovery import find_abandoned
from .text import tr
from .widgets.cover import Cover
from .widgets.notice_bar import NoticeBar
from .workbench import Workbench

OBJECT_NAME = "ElasticRegistrationDock"
_CONTROLS_SHARE = 0.28  # Of the map's and the dock's width, at most: a small screen squeezes them.
_MAP_SHARE = 0.42  # Of the width that it shares with the image and the image's buttons.


class Dock(QgsDockWidget):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__(tr("Elastic Registration"), iface.mainWindow())
        self.setObjectName(OBJECT_NAME)
        bench = self.bench = Workbench(iface, self)
        self.commands, self.live_layers = Commands(bench), LiveLayers(bench)
        self.welcome = Welcome(self.commands.actions)
        self.recovery_offer = NoticeBar()
        self.activity_bar, self.running_bar = (
            ActivityBar(bench.activity),
            ActivityBar(bench.running),
        )
        self.page = WorkPage(bench, self.commands, self.running_bar)
        self._lay_out()
        self._cover = Cover(self.widget(), self.recovery_offer, bench.notices, self.activity_bar)
        self._cover.resized.connect(self.page.keep_in_reach)
        self._narrow_width = 0
        self.commands.actions["beside"].toggled.connect(self._put_beside)
        picker = self.commands.picker
        picker.changed.connect(lambda: self.live_layers.make_way(picker.pending is not None))
        self._shortcuts = self._make_shortcuts()
        self.welcome.image_button.chosen.connect(self.commands.images.open)
        for button in (
            self.welcome.image_button,
            self.page.image_button,
            self.page.model.scanner.dem,
            self.page.model.scanner.geolocation,
        ):
            button.layer_chosen.connect(bench.layers.prefer)
        bench.session.replaced.connect(self._turn_page)
        self.visibilityChanged.connect(self._follow_visibility)
        self._turn_page()
        folder = bench.home / "recovery"
        self.keeper = Keeper(bench.session, bench.project, folder, bench.notices.warn)
        self.commands.images.offer_recovery(find_abandoned(folder), self.recovery_offer)

    @property
    def is_settled(self) -> bool:
        """Whether nothing is being computed, drawn or written."""
        bench = self.bench
        is_busy = bench.workers.are_busy or bench.activity.title or bench.running.title
        return not is_busy and bench.live.is_settled and self.live_layers.is_settled

    def shut_down(self) -> None:
        """Leaves no thread, canvas item, map tool, connection or temporary file behind."""
        self.visibilityChanged.disconnect(self._follow_visibility)
        for part in (self.keeper, self._shortcuts, self.commands, self.live_layers, self.bench):
            part.close()

    def _lay_out(self) -> None:
        body = QWidget()
        layout = QVBoxLayout(body)
        layout.setContentsMargins(3, 0, 3, 3)
        layout.setSpacing(3)
        layout.addWidget(self.welcome, 1)
        layout.addWidget(self.page, 1)
        self.setWidget(body)

    def _put_beside(self, is_beside: bool) -> None:
        """The image and the map share what the controls leave."""
        width, controls = self._narrow_width, 0
        if is_beside:
            self._narrow_width = self.width()
            room = self.width() + self.bench.map_canvas.width()
            controls = max(
                min(round(_CONTROLS_SHARE * room), self.page.width()), self.page.controls_width
            )
            width = max(room - round(_MAP_SHARE * (room - controls)), self.width())
        self.page.widen_controls(controls)
        self.page.arrange()
        for part in (self.page, self.widget(), self):  # Or the least width of before would hold.
            part.layout().invalidate()
            part.layout().activate()
        if self.isFloating():
            self.resize(width, self.height())
        else:
            self.bench.iface.mainWindow().resizeDocks([self], [width], Qt.Orientation.Horizontal)

    def _make_shortcuts(self) -> Shortcuts:
        bench, typing = self.bench, QAction(self)
        typing.triggered.connect(self.page.picking.type_button.click)
        shortcuts = Shortcuts({**self.commands.keys, "T": typing}, self)
        shortcuts.watch(bench.source_canvas)
        shortcuts.watch(self.page.table, self.page.table.hasFocus)
        shortcuts.watch(self.page.sheets.table)
        shortcuts.watch(self.page, lambda: not self.page.is_typing)
        shortcuts.watch(bench.map_canvas, lambda: bench.has_map_tool)
        return shortcuts

    def _turn_page(self) -> None:
        has_image = bool(self.bench.session.document.image)
        (self.welcome if has_image else self.page).hide()  # First, or the window would grow.
        (self.page if has_image else self.welcome).show()
        covered = (self.page.tabs, self.bench.source_canvas) if has_image else (self.welcome,)
        self._cover.lie_over(*covered)
        (self.commands.pick if has_image else self.bench.put_tools_down)()

    def _follow_visibility(self, is_visible: bool) -> None:
        if is_visible != self.bench.is_shown:
            self.bench.set_shown(is_visible)
            self._turn_page()
