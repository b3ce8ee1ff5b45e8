"""Small widgets and layouts that several panels use."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qgis.core import QgsProject, QgsProviderRegistry
from qgis.gui import QgsScrollArea
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QPainter, QPaintEvent
from qgis.PyQt.QtWidgets import (
    QAction,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QMenu,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import OptionError
from ...geodata.coordinates.crs import is_geographic
from ...geodata.coordinates.graticule import units_per_degree
from ...geodata.gcp_formats.tables.numbers import as_angle
from ...geodata.rasters import Raster
from ..icons import find_icon
from ..state.layer_follower import file_rasters
from ..state.sources import file_of
from ..text import tr


def text_label(text: str = "", scale: float = 1.0, bold: bool = False) -> QLabel:
    """Wraps, never widens the dock, and shows markup in a file's name as it is."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(60)
    font = label.font()
    font.setPointSizeF(font.pointSizeF() * scale)
    font.setBold(bold)
    label.setFont(font)
    return label


def row_of(*widgets: QWidget | None, stretch: QWidget | None = None) -> QHBoxLayout:
    """None is a gap that grows."""
    row = QHBoxLayout()
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(4)
    for widget in widgets:
        if widget is None:
            row.addStretch()
        else:
            row.addWidget(widget, int(widget is stretch))
    return row


def column_of(*parts: QWidget | QLayout, grows: QWidget | QLayout | None = None) -> QVBoxLayout:
    column = QVBoxLayout()
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(2)
    for part in parts:
        (column.addLayout if isinstance(part, QLayout) else column.addWidget)(
            part, int(part is grows)
        )
    return column


def action_button(action: QAction, flat: bool = False) -> QToolButton:
    button = QToolButton()
    button.setDefaultAction(action)
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    button.setAutoRaise(flat)
    return button


def new_form(parent: QWidget | None = None) -> QFormLayout:
    form = QFormLayout(parent)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setContentsMargins(*[0 if parent is None else 6] * 4)
    form.setVerticalSpacing(4)
    return form


def scrolling(widget: QWidget) -> QgsScrollArea:
    area = QgsScrollArea()
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidgetResizable(True)
    area.setWidget(widget)
    return area


def parse_number(text: str) -> float | None:
    """None for a blank. A decimal comma is understood."""
    if not text.strip():
        return None
    try:
        number = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise OptionError(tr("'{text}' is not a number. Type one such as 12.5.", text=text[:40]))
    return number


def is_angle(text: str) -> bool:
    """Whether it can only be degrees: it has minutes, a degree sign or a hemisphere."""
    return as_angle(text.strip()) is not None


def parse_coordinate(text: str, axis: str, crs: str) -> float:
    """`axis` is "x" or "y". Longitude and latitude may have minutes, seconds and a hemisphere."""
    angle = as_angle(text.strip()) if is_geographic(crs) else None
    if angle is not None and angle.hemisphere in ("", *("EW" if axis == "x" else "NS")):
        return angle.degrees * units_per_degree(crs)
    if angle is not None:
        raise OptionError(tr("'{text}' is on the other axis. Longitude comes first.", text=text))
    number = parse_number(text)
    if number is None:
        raise OptionError(tr("A coordinate cannot be empty. Type a number."))
    return number


class LineLabel(QLabel):
    """One line whatever its text, so that nothing moves."""

    def __init__(self, scale: float = 1.0, bold: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setFont(text_label(scale=scale, bold=bold).font())
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(self.fontMetrics().height() + 1)

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, mode = QPainter(self), Qt.TextElideMode.ElideRight
        text = self.fontMetrics().elidedText(self.text(), mode, self.width())
        painter.drawText(self.rect(), int(Qt.AlignmentFlag.AlignVCenter), text)
        painter.end()


class ValueEdit(QLineEdit):
    """A field that may be left empty, and reports only what the user has changed."""

    entered = pyqtSignal(str)

    def __init__(self, placeholder: str) -> None:
        super().__init__()
        self.setPlaceholderText(placeholder)
        self.editingFinished.connect(self._finish)

    def display(self, value: object) -> None:
        if not (self.hasFocus() and self.isModified()):
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            self.setText("" if value is None else text)

    def _finish(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.entered.emit(self.text())


def ask_for_raster(parent: QWidget, title: str, near: str, chosen: Callable[[str], object]) -> None:
    kinds = QgsProviderRegistry.instance().fileRasterFilters()
    folder = str(Path(file_of(near)).parent) if near else ""
    path = QFileDialog.getOpenFileName(parent, title, folder, kinds)
    if path[0]:
        chosen(path[0])


class RasterButton(QToolButton):
    """Offers the project's raster layers and a file. `more` gives further (label, path) entries."""

    chosen = pyqtSignal(str)
    layer_chosen = pyqtSignal(str)
    """The id of a layer, just before its source is `chosen`."""

    def __init__(self, prompt: str, more: Callable[[], list[tuple[str, str]]] = list) -> None:
        super().__init__()
        self._prompt, self._more, self._path = prompt, more, ""
        self.commands: list[QAction] = []
        self.setIcon(find_icon("mIconRaster.svg"))
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setMenu(QMenu(self))
        self.menu().aboutToShow.connect(self._fill_menu)
        self.display("")

    def display(self, path: str, prompt: str = "") -> None:
        self._path = path
        width = 20 * self.fontMetrics().averageCharWidth()
        name = Raster.of(path).name
        name = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, width)
        self.setText(f"{_literal(name) or prompt or self._prompt}  ")

    def _fill_menu(self) -> None:
        menu = self.menu()
        menu.clear()
        menu.addAction(find_icon("mActionFileOpen.svg"), tr("Open a file…"), self._browse)
        menu.addActions(self.commands)
        menu.addSeparator()
        for layer in file_rasters(QgsProject.instance()):
            menu.addAction(_literal(layer.name()), partial(self._take, layer.id(), layer.source()))
        menu.addSeparator()
        for label, path in self._more():
            menu.addAction(_literal(label), lambda path=path: self.chosen.emit(path))

    def _take(self, layer_id: str, source: str) -> None:
        self.layer_chosen.emit(layer_id)
        self.chosen.emit(source)

    def _browse(self) -> None:
        ask_for_raster(self, tr("Open a raster"), self._path, self.chosen.emit)


def _literal(text: str) -> str:
    return text.replace("&", "&&")
