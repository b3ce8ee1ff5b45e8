"""The images of the folder, each with its state, its points and its expected error."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, Qt
from qgis.PyQt.QtGui import QColor, QFont, QHideEvent, QResizeEvent, QShowEvent
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QHBoxLayout,
    QHeaderView,
    QSizePolicy,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from ...core.support.text import two_digits
from ..actions.batch import Batch
from ..actions.folder import Folder
from ..actions.output_files import has_current_result
from ..commands import Commands
from ..state.sources import file_of, page_number
from ..text import tooltip, tr
from ..widgets.basic import LineLabel, action_button
from ..work.sheets import Sheet

_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_NAME, _STATE, _POINTS, _ERROR = range(4)
_DONE, _TROUBLE = QColor(63, 163, 77, 60), QColor(232, 140, 0, 70)


class SheetModel(QAbstractTableModel):
    def __init__(self, folder: Folder, batch: Batch) -> None:
        super().__init__(folder)
        self._folder, self._batch = folder, batch
        self.sheets: list[Sheet] = []
        self.current: int | None = None
        self._rows: dict[int, tuple[list[str], str, QColor | None]] = {}
        self.titles = [tr("Image"), tr("State"), tr("Points"), tr("Error")]

    def refresh(self) -> None:
        sheets = self._folder.sheets
        is_same = len(sheets) == len(self.sheets)
        if not is_same:
            self.beginResetModel()
        self.sheets, self.current, self._rows = sheets, self._folder.position, {}
        if not is_same:
            self.endResetModel()
        elif sheets:
            self.dataChanged.emit(self.index(0, 0), self.index(len(sheets) - 1, _ERROR))

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.sheets)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.titles)

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        is_title = orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole
        return self.titles[section] if is_title else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        row, column = index.row(), index.column()
        if row not in self._rows:  # Only those in sight, since each asks for its result's file.
            self._rows[row] = self._describe(self.sheets[row])
        cells, remark, colour = self._rows[row]
        if role == _Role.DisplayRole:
            return cells[column]
        if role == _Role.ToolTipRole:
            return tooltip(cells[_NAME], remark)
        if role == _Role.TextAlignmentRole and column >= _POINTS:
            return int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        if role == _Role.FontRole and row == self.current:
            font = QFont()
            font.setBold(True)
            return font
        return colour if role == _Role.BackgroundRole and column == _STATE else None

    def _describe(self, sheet: Sheet) -> tuple[list[str], str, QColor | None]:
        estimate, document = self._folder.estimate_of(sheet), sheet.document
        remark, colour = estimate.problem if estimate else "", None
        if sheet.image == self._batch.running:
            state = tr("running")
        elif self._batch.is_waiting(sheet):
            state = tr("waiting")
        elif remark:
            state, colour = tr("failed"), _TROUBLE
        elif document is not None and has_current_result(document):
            remark = self._batch.remark_on(sheet)
            state, colour = (tr("done, but…"), _TROUBLE) if remark else (tr("done"), _DONE)
        elif sheet.is_ready:
            state = tr("changed") if document and document.result.path else tr("ready")
        else:
            state = tr("started") if sheet.points else tr("new")
        name, page = Path(file_of(sheet.image)).name, page_number(sheet.image)
        name = tr("{name}, page {page}", name=name, page=page) if page else name
        error = (
            f"{two_digits(estimate.error)} {estimate.unit}"
            if estimate and estimate.error is not None
            else ""
        )
        return [name, state, str(sheet.points or ""), error], remark, colour


class SheetList(QWidget):
    """A click opens a sheet. Nothing is worked out while the list is out of sight."""

    def __init__(self, commands: Commands) -> None:
        super().__init__()
        self._folder = commands.folder
        self.model, self.table = SheetModel(commands.folder, commands.batch), QTableView()
        self.count = LineLabel(scale=0.92)
        self._set_up_table()
        buttons = self._buttons = QVBoxLayout()
        buttons.setSpacing(3)
        for name in ("run_all", "folder"):  # A notice leaves only the first in reach.
            button = action_button(commands.actions[name])
            button.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)
            buttons.addWidget(button)
        buttons.addWidget(self.count, 1, Qt.AlignmentFlag.AlignTop)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 3, 0)
        layout.setSpacing(3)
        layout.addWidget(self.table, 1)
        layout.addLayout(buttons)
        self.table.clicked.connect(self._open)
        self.table.activated.connect(self._open)
        commands.folder.changed.connect(self._follow)
        commands.batch.changed.connect(self._follow)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The buttons take their room from whichever way the list has more of."""
        ways = QBoxLayout.Direction
        is_tall = self.height() > 0.6 * self.width()
        self.layout().setDirection(ways.BottomToTop if is_tall else ways.LeftToRight)
        self._buttons.setDirection(ways.LeftToRight if is_tall else ways.TopToBottom)

    def showEvent(self, event: QShowEvent) -> None:
        self._folder.reload()
        self._folder.want_estimates(True)
        self._follow()

    def hideEvent(self, event: QHideEvent) -> None:
        self._folder.want_estimates(False)

    def _set_up_table(self) -> None:
        table, metrics = self.table, self.fontMetrics()
        table.setModel(self.model)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        table.setTextElideMode(Qt.TextElideMode.ElideLeft)  # Sheets differ in their last letters.
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setAlternatingRowColors(True)
        table.setTabKeyNavigation(False)
        table.verticalHeader().hide()
        table.verticalHeader().setMinimumSectionSize(metrics.height())
        table.verticalHeader().setDefaultSectionSize(metrics.height() + 5)
        table.horizontalHeader().setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        table.horizontalHeader().setMinimumSectionSize(metrics.horizontalAdvance("0" * 6))
        for column, digits in ((_STATE, 10), (_POINTS, 5), (_ERROR, 8)):
            table.setColumnWidth(column, metrics.horizontalAdvance("0" * digits) + 8)

    def _open(self, index: QModelIndex) -> None:
        if index.row() != self.model.current:
            self._folder.go_to(self.model.sheets[index.row()])

    def _follow(self) -> None:
        if not self.isVisible():
            return
        model, earlier = self.model, self.model.current
        model.refresh()
        ready, total = sum(each.is_ready for each in model.sheets), len(model.sheets)
        self.count.setText(
            tr("{ready} of {total} picked", ready=ready, total=total) if total else ""
        )
        if model.current not in (None, earlier):
            self.table.scrollTo(model.index(model.current, 0))
