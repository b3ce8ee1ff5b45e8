"""The document's points and the fit's errors, as a Qt table."""

from __future__ import annotations

import math
import re
from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QIcon

from ...core.errors import OptionError
from ...core.support.text import rounded
from ...geodata.points import OFF, ControlPoint
from ...geodata.registration.assessment import Errors
from ..canvas.markers import SUSPECT, stamp
from ..state.session import Session
from ..text import tooltip, tr
from ..widgets.point_columns import COMPUTED, NOTE, RESIDUAL, TEXTS, columns_for, edited, role_names
from ..work.live_fit import LiveFit

_Role, _Flag = Qt.ItemDataRole, Qt.ItemFlag
_READ_ONLY = _Flag.ItemIsEnabled | _Flag.ItemIsSelectable
_EDITABLE = _READ_ONLY | _Flag.ItemIsEditable
_RIGHT = int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
_SUSPECT_TINT, _FAINT = QColor(220, 50, 50, 50), QColor(138, 138, 138)
_ROOT = QModelIndex()


class PointTableModel(QAbstractTableModel):
    """It sorts itself: a proxy would call back into Python for every comparison.

    Errors are looked up by id, since the document may be a step ahead of the fit.
    """

    refused = pyqtSignal(str)

    def __init__(self, session: Session, live: LiveFit) -> None:
        super().__init__(session)
        self._session, self._live = session, live
        self._document = session.document
        self.columns = columns_for(self._document)
        self._flags = [_READ_ONLY if each.key in COMPUTED else _EDITABLE for each in self.columns]
        self.ids: list[str] = []
        self._roles = role_names()
        self._icons: dict[str, QIcon] = {}
        self._sorted_by, self._descending = -1, False
        self._results: tuple[object, ...] = (None, None, None)
        session.changed.connect(self._follow_document)
        live.changed.connect(self._follow_fit)
        self._follow_document()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.ids)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def column_of(self, key: str) -> int:
        return [column.key for column in self.columns].index(key)

    def flags(self, index: QModelIndex) -> Any:
        return self._flags[index.column()]

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        column = self.columns[section]
        if role == _Role.TextAlignmentRole and column.key == NOTE:
            return int(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        if role == _Role.ToolTipRole:
            return tooltip(column.help)
        return column.title if role == _Role.DisplayRole else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        point, column = self._document.point(self.ids[index.row()]), self.columns[index.column()]
        if role == _Role.DisplayRole:
            return self._text(self._value(point, column.key), column.key, column.decimals)
        if role == _Role.EditRole:
            value = self._value(point, column.key)
            return f"{value:.12g}" if isinstance(value, float) else value or ""
        if role == _Role.TextAlignmentRole:
            return None if column.key in TEXTS else _RIGHT
        if role == _Role.DecorationRole and column.key == "id":
            return self._icon(SUSPECT if point.id in self._live.suspects else point.role)
        if role == _Role.BackgroundRole and point.id in self._live.suspects:
            return _SUSPECT_TINT
        if role == _Role.ForegroundRole and point.role == OFF:
            return _FAINT
        if role == _Role.ToolTipRole:
            return tooltip(self._components(point, column.key), self._value(point, NOTE))
        return None

    def setData(self, index: QModelIndex, value: Any, role: int = _Role.EditRole) -> bool:
        if value == self.data(index, _Role.EditRole):  # Or twelve digits would replace all.
            return False
        point_id, key = self.ids[index.row()], self.columns[index.column()].key
        try:
            document = edited(self._document, point_id, key, str(value))
        except OptionError as error:
            self.refused.emit(str(error))
            return False
        self._session.edit(document)
        return True

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self._sorted_by, self._descending = column, order == Qt.SortOrder.DescendingOrder
        self._rearrange()

    def _follow_document(self) -> None:
        earlier, document = self._document, self._session.document
        if document.rows.keys() == set(self.ids) and document.points.crs == earlier.points.crs:
            self._document = document
            self._refresh()
            return
        self.beginResetModel()
        self._document, self.columns = document, columns_for(document)
        self.ids = self._order()
        self.endResetModel()

    def _follow_fit(self) -> None:
        results = self._live.fit, self._live.checks, self._live.suspects
        if any(new is not old for new, old in zip(results, self._results)):
            self._results = results
            self._refresh()

    def _refresh(self) -> None:
        self._rearrange()
        if self.ids:
            last = self.index(len(self.ids) - 1, len(self.columns) - 1)
            self.dataChanged.emit(self.index(0, 0), last)

    def _rearrange(self) -> None:
        order = self._order()
        if order != self.ids:
            self.layoutAboutToBeChanged.emit()
            rows = {point_id: row for row, point_id in enumerate(order)}
            held = self.persistentIndexList()
            moved = [self.createIndex(rows[self.ids[each.row()]], each.column()) for each in held]
            self.ids = order
            self.changePersistentIndexList(held, moved)
            self.layoutChanged.emit()

    def _order(self) -> list[str]:
        """Empty cells come last in either direction."""
        if self._sorted_by < 0:
            return list(self._document.rows)
        key = self.columns[self._sorted_by].key
        values = {point.id: self._value(point, key) for point in self._document.points}
        known = {name: value for name, value in values.items() if value not in (None, "")}
        if key == "id":
            known = {name: re.sub(r"\d+", lambda n: n[0].zfill(20), name) for name in known}
        ordered = sorted(known, key=known.__getitem__, reverse=self._descending)
        return ordered + [name for name in values if name not in known]

    def _value(self, point: ControlPoint, key: str) -> Any:
        if key == NOTE:
            return self._live.suspects.get(point.id, point.reason)
        if key not in COMPUTED:
            return getattr(point, key)
        errors, row = self._errors(point, key)
        length = math.nan if errors is None else math.hypot(*errors.ground[row])
        return length if math.isfinite(length) else None

    def _errors(self, point: ControlPoint, key: str) -> tuple[Errors | None, int]:
        fit, checks = self._live.fit, self._live.checks
        if key == RESIDUAL and fit is not None and point.id in fit.document.rows:
            return fit.assessment.residuals, fit.document.rows[point.id]
        if key != RESIDUAL and checks is not None and point.id in checks.fit.document.rows:
            return checks.assessment.held_out, checks.fit.document.rows[point.id]
        return None, 0

    def _text(self, value: Any, key: str, decimals: int | None) -> str:
        if key in TEXTS:
            return str(self._roles[value] if key == "role" else value)
        if value is None:
            return ""
        return rounded(value) if decimals is None else f"{value:.{decimals}f}"

    def _components(self, point: ControlPoint, key: str) -> str:
        errors, row = self._errors(point, key)
        if key in TEXTS or key not in COMPUTED or errors is None:
            return ""
        east, north = map(rounded, errors.ground[row])
        pixels = rounded(math.hypot(*errors.pixels[row]))
        return tr("{east} east, {north} north; {pixels} px", east=east, north=north, pixels=pixels)

    def _icon(self, kind: str) -> QIcon:
        if kind not in self._icons:
            self._icons[kind] = QIcon(stamp(kind, False, 2.0))
            self._icons[kind].addPixmap(stamp(kind, True, 2.0), QIcon.Mode.Selected)
        return self._icons[kind]
