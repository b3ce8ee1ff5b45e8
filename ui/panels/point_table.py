"""The table of points. Its selection is the session's."""

from __future__ import annotations

import itertools
from typing import Any

from qgis.PyQt.QtCore import QItemSelection, QItemSelectionModel, QModelIndex, Qt
from qgis.PyQt.QtGui import QPaintEvent
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QStyledItemDelegate,
    QTableView,
    QWidget,
)

from ..state.session import Session
from ..widgets.point_columns import role_names
from .point_table_model import PointTableModel


class _CellDelegate(QStyledItemDelegate):
    def setEditorData(self, editor: QWidget, index: QModelIndex) -> None:
        """Only once: each new fit would otherwise wipe out what is being typed."""
        if not editor.property("is_filled"):
            editor.setProperty("is_filled", True)
            self.fill(editor, index)

    def fill(self, editor: Any, index: QModelIndex) -> None:
        super().setEditorData(editor, index)


class _RoleDelegate(_CellDelegate):
    def createEditor(self, parent: QWidget, option: Any, index: QModelIndex) -> QComboBox:
        editor = QComboBox(parent)
        for role, name in role_names().items():
            editor.addItem(name, role)
        editor.activated.connect(self._accept)
        return editor

    def fill(self, editor: QComboBox, index: QModelIndex) -> None:
        editor.setCurrentIndex(editor.findData(index.data(Qt.ItemDataRole.EditRole)))

    def setModelData(self, editor: QComboBox, model: Any, index: QModelIndex) -> None:
        model.setData(index, editor.currentData())

    def _accept(self) -> None:
        editor = self.sender()
        self.commitData.emit(editor)
        self.closeEditor.emit(editor)


class PointTable(QTableView):
    def __init__(self, model: PointTableModel, session: Session) -> None:
        super().__init__()
        self.points, self._session = model, session
        self._is_following = False
        self.setModel(model)
        self.setItemDelegate(_CellDelegate(self))
        self.setItemDelegateForColumn(model.column_of("role"), _RoleDelegate(self))
        triggers = QAbstractItemView.EditTrigger
        self.setEditTriggers(triggers.DoubleClicked | triggers.EditKeyPressed)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self._size_headers()
        self.selectionModel().selectionChanged.connect(self._report_selection)
        session.selection_changed.connect(self._follow_selection)
        model.modelReset.connect(self._follow_selection)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Entered from Python, Qt keeps the interpreter's lock for the whole repaint. Otherwise
        each of a thousand calls of the model would queue for it behind a background fit.
        """
        super().paintEvent(event)

    def _size_headers(self) -> None:
        rows, header, metrics = self.verticalHeader(), self.horizontalHeader(), self.fontMetrics()
        rows.hide()
        rows.setMinimumSectionSize(metrics.height())
        rows.setDefaultSectionSize(metrics.height() + 5)
        header.setHighlightSections(False)
        # With the table's own selection, each repaint would ask about every selected cell.
        header.setSelectionModel(QItemSelectionModel(self.points, header))
        header.setStretchLastSection(True)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        for index, column in enumerate(self.points.columns):
            widths = (
                metrics.horizontalAdvance(text) for text in ("0" * column.width, column.title)
            )
            self.setColumnWidth(index, max(next(widths), next(widths) + 16) + 6)

    def _selected_ids(self) -> set[str]:
        ranges = self.selectionModel().selection()
        return {name for each in ranges for name in self.points.ids[each.top() : each.bottom() + 1]}

    def _report_selection(self) -> None:
        if not self._is_following:
            self._session.select(self._selected_ids())

    def _follow_selection(self) -> None:
        if self._selected_ids() == self._session.selection:
            return
        model, selection, row = self.points, QItemSelection(), 0
        for is_selected, run in itertools.groupby(model.ids, self._session.selection.__contains__):
            first, row = row, row + len(list(run))
            if is_selected:
                selection.select(
                    model.index(first, 0), model.index(row - 1, len(model.columns) - 1)
                )
        self._is_following = True
        flags = QItemSelectionModel.SelectionFlag
        self.selectionModel().select(selection, flags.ClearAndSelect)
        if not selection.isEmpty():
            top = model.index(selection[0].top(), max(self.columnAt(0), 0))
            self.selectionModel().setCurrentIndex(top, flags.NoUpdate)
            self.scrollTo(top)
        self._is_following = False
