"""The dock with an image: where each panel and button goes."""

from __future__ import annotations

from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QResizeEvent
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QLayout,
    QLineEdit,
    QMenu,
    QSplitter,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...geodata.points import ROLES
from ..commands import Commands
from ..text import tooltip, tr
from ..widgets.basic import RasterButton, action_button, row_of, scrolling
from ..workbench import Workbench
from .headline import Headline
from .layers_panel import LayersPanel
from .model_panel import ModelPanel
from .output_panel import OutputPanel
from .picking_bar import PickingBar
from .point_table import PointTable
from .point_table_model import PointTableModel
from .ranking_list import RankingList

_TOOLBAR = (
    ("import", "export"),
    ("pick", "refine", "mesh", "probe"),
    ("undo", "redo", "delete"),
    ("link", "zoom"),
)
_ICON = 18
_SIDE_BY_SIDE = 1.4  # The width over the height from which the image stands beside the table.


class WorkPage(QWidget):
    def __init__(self, bench: Workbench, commands: Commands) -> None:
        super().__init__()
        self._bench, self._commands = bench, commands
        session, actions, warn = bench.session, commands.actions, bench.notices.warn
        self.image_button = RasterButton(tr("Image"), commands.images.earlier)
        self.picking = PickingBar(bench, commands.picker, commands.probe, commands.mesh_walk)
        self.headline = Headline(bench.live)
        self.table = PointTable(PointTableModel(session, bench.live), session)
        self.ranking = RankingList(commands.guidance)
        self.model = ModelPanel(session, warn, action_button(actions["compare"]), self.ranking)
        self.layers = LayersPanel(session)
        self.output = OutputPanel(session, warn, action_button(actions["dialog"]))
        self.tabs = self._make_tabs()
        self._import_menu = QMenu(self)
        self._import_menu.aboutToShow.connect(self._fill_import_menu)
        self.image_button.setAutoRaise(True)
        self.image_button.setMinimumWidth(3 * _ICON)
        self._splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._splitter.addWidget(_column(bench.source_canvas, self.picking, grows=0))
        self._splitter.addWidget(_column(self.headline, self.tabs, self._make_buttons(), grows=1))
        self._share_space()
        self.setLayout(_stack(self._make_toolbar(), self._splitter, grows=1))
        self.table.addActions([actions[name] for name in (*ROLES, "refine", "delete")])
        self.table.points.refused.connect(warn)
        self.image_button.chosen.connect(commands.images.open)
        session.changed.connect(self._follow)
        session.replaced.connect(lambda: self.tabs.setCurrentIndex(0))
        self._follow()

    @property
    def is_typing(self) -> bool:
        """Whether the keys belong to a field."""
        return isinstance(self.focusWidget(), (QLineEdit, QComboBox))

    def take(self, messages: QWidget) -> None:
        """They borrow their room from the table, so that the image stays still under the mouse."""
        self._splitter.widget(1).layout().insertWidget(2, messages)

    def resizeEvent(self, event: QResizeEvent) -> None:
        room = 2 * self._splitter.widget(1).minimumSizeHint().width()
        is_wide = self.width() > max(_SIDE_BY_SIDE * self.height(), room)
        orientation = Qt.Orientation.Horizontal if is_wide else Qt.Orientation.Vertical
        if orientation != self._splitter.orientation():
            self._splitter.setOrientation(orientation)
            self._share_space()

    def _share_space(self) -> None:
        self._splitter.setSizes([1020, 980])

    def _follow(self) -> None:
        document = self._bench.session.document
        self.image_button.display(document.image)
        self.image_button.setToolTip(tooltip(document.image))
        count = len(document.points)
        self.tabs.setTabText(0, tr("Points ({count})", count=count) if count else tr("Points"))

    def _make_toolbar(self) -> QLayout:
        """A QToolBar would hide buttons in a narrow dock. Here the image's name gives way."""
        row = row_of(self.image_button, None)
        row.setSpacing(0)
        for group in _TOOLBAR:
            row.addSpacing(8)
            for name in group:
                button = QToolButton(autoRaise=True, iconSize=QSize(_ICON, _ICON))
                button.setDefaultAction(self._commands.actions[name])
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
        tabs = QTabWidget()
        tabs.setMinimumHeight(3 * self.fontMetrics().height())
        tabs.addTab(self.table, tr("Points"))
        for panel, title in (
            (self.model, tr("Model")),
            (self.layers, tr("Live layers")),
            (self.output, tr("Output")),
        ):
            tabs.addTab(scrolling(panel), title)
        return tabs

    def _make_buttons(self) -> QLayout:
        suggest, more, run = (
            action_button(self._commands.actions[name]) for name in ("suggest", "more", "run")
        )
        font = run.font()
        font.setBold(True)
        run.setFont(font)
        run.setMinimumWidth(4 * self.fontMetrics().height())
        return row_of(suggest, more, None, run)


def _stack(*parts: QWidget | QLayout, grows: int) -> QVBoxLayout:
    layout = QVBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(3)
    for index, part in enumerate(parts):
        add = layout.addLayout if isinstance(part, QLayout) else layout.addWidget
        add(part, int(index == grows))
    return layout


def _column(*parts: QWidget | QLayout, grows: int) -> QWidget:
    widget = QWidget()
    widget.setLayout(_stack(*parts, grows=grows))
    return widget
