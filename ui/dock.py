"""The dock: puts the parts together, and takes them apart again."""

from __future__ import annotations

from qgis.gui import QgisInterface, QgsDockWidget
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
from .widgets.notice_bar import NoticeBar
from .workbench import Workbench

OBJECT_NAME = "ElasticRegistrationDock"


class Dock(QgsDockWidget):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__(tr("Elastic Registration"), iface.mainWindow())
        self.setObjectName(OBJECT_NAME)
        bench = self.bench = Workbench(iface, self)
        self.commands, self.live_layers = Commands(bench), LiveLayers(bench)
        self.welcome = Welcome(self.commands.actions["sample"])
        self.page = WorkPage(bench, self.commands)
        self.recovery_offer = NoticeBar()
        self.activity_bar, self.running_bar = (
            ActivityBar(bench.activity),
            ActivityBar(bench.running),
        )
        self._messages = QWidget()
        self._lay_out()
        self._shortcuts = self._make_shortcuts()
        self.welcome.image_button.chosen.connect(self.commands.images.open)
        for button in (
            self.welcome.image_button,
            self.page.image_button,
            self.page.model.scanner.dem,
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
        layout.addWidget(self.recovery_offer)
        layout.addWidget(self.welcome, 1)
        layout.addWidget(self.page, 1)
        self.setWidget(body)
        bars = QVBoxLayout(self._messages)
        bars.setContentsMargins(0, 0, 0, 0)
        bars.setSpacing(3)
        for bar in (self.bench.notices, self.activity_bar, self.running_bar):
            bars.addWidget(bar)

    def _make_shortcuts(self) -> Shortcuts:
        bench, typing = self.bench, QAction(self)
        typing.triggered.connect(self.page.picking.type_button.click)
        shortcuts = Shortcuts({**self.commands.keys, "T": typing}, self)
        shortcuts.watch(bench.source_canvas)
        shortcuts.watch(self.page.table, self.page.table.hasFocus)
        shortcuts.watch(self.page, lambda: not self.page.is_typing)
        shortcuts.watch(bench.map_canvas, lambda: bench.has_map_tool)
        return shortcuts

    def _turn_page(self) -> None:
        has_image = bool(self.bench.session.document.image)
        self.welcome.setVisible(not has_image)
        self.page.setVisible(has_image)
        (self.page.take if has_image else self.welcome.layout().addWidget)(self._messages)
        (self.commands.pick if has_image else self.bench.put_tools_down)()

    def _follow_visibility(self, is_visible: bool) -> None:
        if is_visible != self.bench.is_shown:
            self.bench.set_shown(is_visible)
            self._turn_page()
