"""The dock with an image: where each panel and button goes."""

from __future__ import annotations

from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QResizeEvent
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QLayout,
    QLineEdit,
    QMenu,
    QSizePolicy,
    QSplitter,
    QTabWidget,
    QToolButton,
    QWidget,
)

from ...geodata.points import ROLES
from ..commands import Commands
from ..text import tooltip, tr
from ..widgets.basic import RasterButton, action_button, column_of, row_of, scrolling
from ..workbench import Workbench
from .headline import Headline
from .layers_panel import LayersPanel
from .model_panel import ModelPanel
from .output_panel import OutputPanel
from .picking_bar import PickingBar
from .point_table import PointTable
from .point_table_model import PointTableModel
from .ranking_list import RankingList
from .sheet_list import SheetList

_TOOLBAR = (
    ("import", "export"),
    ("pick", "refine", "graticule", "mesh", "neatline", "probe"),
    ("undo", "redo", "delete"),
    ("help",),
)
_VIEW_TOOLS = ("beside", "zoom", "point", "rotate", "link", "look")
_ICON = 18
_IMAGE_SHARE = 0.57  # Of the height under the toolbar, which is over half of the dock's.
_SIDE_BY_SIDE = 1.4  # The width over the height from which the image stands beside the table.
_CONTROLS_WIDTH = 22  # In lines of text, beside the image.


class WorkPage(QWidget):
    """Nothing pushes the image aside: forms and progress take their room from the tabs."""

    def __init__(self, bench: Workbench, commands: Commands, *bars: QWidget) -> None:
        super().__init__()
        self._bench, self._commands = bench, commands
        session, actions, warn = bench.session, commands.actions, bench.notices.warn
        self.image_button = RasterButton(tr("Image"), commands.images.earlier)
        self.image_button.commands = [actions[name] for name in ("folder", "next", "previous")]
        self.picking = PickingBar(bench, commands)
        self.headline = Headline(bench.live, warn)
        self.table = PointTable(PointTableModel(session, bench.live), session)
        self.ranking = RankingList(commands.guidance)
        self.model = ModelPanel(session, warn, action_button(actions["compare"]), self.ranking)
        self.layers = LayersPanel(session)
        self.output = OutputPanel(session, warn, action_button(actions["dialog"]))
        self.sheets = SheetList(commands)
        self.tabs = self._make_tabs()
        self._buttons = {
            name: action_button(actions[name])
            for name in ("suggest", "more", "place", "next", "run")
        }
        self._import_menu = QMenu(self)
        self._import_menu.aboutToShow.connect(self._fill_import_menu)
        self.image_button.setAutoRaise(True)
        self.image_button.setMinimumWidth(3 * _ICON)
        self._controls, image = QWidget(), QWidget()
        parts = self.picking, self.headline, self.tabs, *bars, self._make_buttons()
        self._controls.setLayout(column_of(*parts, grows=self.tabs))
        self._controls.setMinimumSize(self.controls_width, 11 * self.fontMetrics().height())
        image.setLayout(row_of(bench.source_canvas, stretch=bench.source_canvas))
        image.layout().setSpacing(0)
        image.layout().addLayout(column_of(*map(self._tool_button, _VIEW_TOOLS)))
        image.layout().itemAt(1).layout().addStretch()
        self._splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._splitter.addWidget(image)
        self._splitter.addWidget(self._controls)
        self._share_space()
        self.setLayout(column_of(self._make_toolbar(), self._splitter, grows=self._splitter))
        self.table.addActions([actions[name] for name in (*ROLES, "point", "refine", "delete")])
        self.table.points.refused.connect(warn)
        self.image_button.chosen.connect(commands.images.open)
        for signal in (session.changed, session.display_changed, bench.live.changed):
            signal.connect(self._follow)
        session.replaced.connect(self._turn_tab)
        commands.folder.opened.connect(lambda: self.tabs.setCurrentWidget(self.sheets))
        self._follow()

    @property
    def is_typing(self) -> bool:
        """Whether the keys belong to a field."""
        return isinstance(self.focusWidget(), (QLineEdit, QComboBox))

    @property
    def controls_width(self) -> int:
        return int(_CONTROLS_WIDTH * self.fontMetrics().height())

    def widen_controls(self, width: int) -> None:
        self._controls.setMinimumWidth(max(width, self.controls_width))

    def keep_in_reach(self, covered: int) -> None:
        """Let the panels scroll clear of a notice that lies over this many of their pixels."""
        for panel in (self.model, self.layers, self.output):
            panel.setContentsMargins(0, 0, 0, covered)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

    def arrange(self) -> None:
        is_wide = self.width() > max(_SIDE_BY_SIDE * self.height(), 2 * self.controls_width)
        is_beside = is_wide or self._commands.actions["beside"].isChecked()
        orientation = Qt.Orientation.Horizontal if is_beside else Qt.Orientation.Vertical
        if orientation != self._splitter.orientation():
            self._splitter.setOrientation(orientation)
            self._share_space()

    def _share_space(self) -> None:
        """Beside the image the controls keep their width, and under it their share."""
        is_beside = self._splitter.orientation() == Qt.Orientation.Horizontal
        self._splitter.setStretchFactor(0, int(is_beside))
        shares = [round(10_000 * share) for share in (_IMAGE_SHARE, 1 - _IMAGE_SHARE)]
        self._splitter.setSizes([10_000, self.controls_width] if is_beside else shares)

    def _turn_tab(self) -> None:
        session = self._bench.session
        if not (
            self.tabs.currentWidget() is self.sheets and session.is_sheet(session.document.image)
        ):
            self.tabs.setCurrentIndex(0)

    def _follow(self) -> None:
        document = self._bench.session.document
        self.image_button.display(document.image)
        self.image_button.setToolTip(tooltip(document.image))
        count = len(document.points)
        self.tabs.setTabText(0, tr("Points ({count})", count=count) if count else tr("Points"))
        has_fit = self._bench.live.fit is not None
        self._buttons["more" if not has_fit else "place"].hide()
        self._buttons["more" if has_fit else "place"].show()
        has_folder, suggest = bool(self._bench.session.display.folder), self._buttons["suggest"]
        self._buttons["next"].setVisible(has_folder)
        action = suggest.defaultAction()  # It makes room for Next image.
        action.setIconText(tr("Suggest") if has_folder else action.text())

    def _tool_button(self, name: str) -> QToolButton:
        button = QToolButton(autoRaise=True, iconSize=QSize(_ICON, _ICON))
        button.setDefaultAction(self._commands.actions[name])
        return button

    def _make_toolbar(self) -> QLayout:
        """A QToolBar would hide buttons in a narrow dock. Here the image's name gives way."""
        row = row_of(self.image_button, None)
        row.setSpacing(0)
        for group in _TOOLBAR:
            row.addSpacing(4)
            for name in group:
                button = self._tool_button(name)
                row.addWidget(button)
                if name == "import":
                    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
                    button.setMenu(self._import_menu)
        return row

    def _fill_import_menu(self) -> None:
        menu, files = self._import_menu, self._commands.point_files
        menu.clear()
        menu.addAction(tr("From a file…"), files.choose_import)
        menu.addAction(tr("From a file, with options…"), files.choose_import_with_options)
        for layer in files.point_layers():
            label = tr("From the layer {name}", name=layer.name().replace("&", "&&"))
            menu.addAction(label, lambda layer=layer: files.import_layer(layer))

    def _make_tabs(self) -> QTabWidget:
        tabs = QTabWidget(usesScrollButtons=False, elideMode=Qt.TextElideMode.ElideRight)
        tabs.setMinimumHeight(3 * self.fontMetrics().height())
        tabs.addTab(self.table, tr("Points"))
        for panel, title in (
            (self.model, tr("Model")),
            (self.layers, tr("Live layers")),
            (self.output, tr("Output")),
        ):
            tabs.addTab(scrolling(panel), title)
        tabs.addTab(self.sheets, tr("Sheets"))
        return tabs

    def _make_buttons(self) -> QLayout:
        suggest, more, place, following, run = self._buttons.values()
        for button in (suggest, more, place):  # In a narrow dock, their labels give way.
            button.setMinimumWidth(2 * _ICON)
            button.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        font = run.font()
        font.setBold(True)
        run.setFont(font)
        row = row_of(suggest, more, place, None, following, run)
        row.setSpacing(2)
        return row
