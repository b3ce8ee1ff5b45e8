"""Typed coordinates: the map side of one point, and the bounds of a sheet with a graticule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from qgis.gui import QgsProjectionSelectionDialog, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QKeyEvent
from qgis.PyQt.QtWidgets import QLabel, QLineEdit, QToolButton, QWidget

from ...algorithms.bridge.conversions import crs_to_wkt, wkt_to_crs
from ...core.errors import ElasticError, OptionError
from ...geodata.coordinates.crs import crs_name, is_geographic
from ...geodata.coordinates.graticule import Graticule, angle_text, lon_lat_of, units_per_degree
from ..actions.graticule_walk import GraticuleWalk
from ..actions.picking import Picker
from ..text import tooltip, tr
from ..widgets.basic import column_of, is_angle, parse_coordinate, row_of
from ..workbench import Workbench


def _likely_datum(bench: Workbench) -> str:
    document, shown = bench.session.document, bench.map_canvas.mapSettings().destinationCrs()
    return document.datum or lon_lat_of(document.output_crs or crs_to_wkt(shown))


class CoordinateForm(QWidget):
    """For the point that has been clicked on the image. Degrees are understood in any CRS."""

    def __init__(self, bench: Workbench, picker: Picker) -> None:
        super().__init__()
        self._bench, self._picker = bench, picker
        self.east, self.north = QLineEdit(), QLineEdit()
        self.crs = QgsProjectionSelectionWidget()
        add = QToolButton(text=tr("Add"))
        self.setLayout(column_of(row_of(self.east, self.north, add), self.crs))
        self.crs.crsChanged.connect(self._name_axes)
        self.east.returnPressed.connect(self.north.setFocus)
        self.north.returnPressed.connect(self._add)
        add.clicked.connect(self._add)
        self.hide()

    def open(self) -> None:
        if not self.crs.crs().isValid():
            self.crs.setCrs(self._bench.map_canvas.mapSettings().destinationCrs())
        self._name_axes()
        self.show()
        self.east.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._picker.abandon()

    def _name_axes(self) -> None:
        lon_lat = is_geographic(crs_to_wkt(self.crs.crs()))
        self.east.setPlaceholderText(
            tr("Longitude, such as 7°30′E") if lon_lat else tr("East, or 7 30 15 E")
        )
        self.north.setPlaceholderText(tr("Latitude") if lon_lat else tr("North, or 47 30 N"))

    def _add(self) -> None:
        crs, texts = crs_to_wkt(self.crs.crs()), (self.east.text(), self.north.text())
        if any(map(is_angle, texts)) and not is_geographic(crs):
            crs = self._bench.session.document.datum
            if not crs:
                self._ask_for_datum()
                return
        try:
            position = [parse_coordinate(text, axis, crs) for text, axis in zip(texts, "xy")]
        except OptionError as error:
            self._bench.notices.warn(str(error))
            return
        if self._picker.complete(np.array(position), crs):
            self.east.clear()
            self.north.clear()

    def _ask_for_datum(self) -> None:
        likely = dict.fromkeys([_likely_datum(self._bench), lon_lat_of("")])
        choices: dict[str, Callable[[], object]] = {
            wkt_to_crs(each).description() or crs_name(each): partial(self._take_datum, each)
            for each in likely
        }
        choices[tr("Another datum…")] = self._choose_datum
        question = tr("On which datum are these degrees? A wrong one can cost hundreds of metres.")
        self._bench.notices.say(question, choices)

    def _choose_datum(self) -> None:
        dialog = QgsProjectionSelectionDialog(self)
        if dialog.exec():
            self._take_datum(lon_lat_of(crs_to_wkt(dialog.crs())))
        else:
            self._ask_for_datum()
        dialog.deleteLater()

    def _take_datum(self, datum: str) -> None:
        session = self._bench.session
        session.edit(replace(session.document, datum=datum))
        self._add()


class BoundsForm(QWidget):
    """Enter goes on to the next field, and from the last to the corners."""

    def __init__(self, bench: Workbench, walk: GraticuleWalk) -> None:
        super().__init__()
        self._bench, self._walk = bench, walk
        self.west, self.east, self.south, self.north = fields = [
            QLineEdit(placeholderText=side, toolTip=side)
            for side in (tr("West"), tr("East"), tr("South"), tr("North"))
        ]
        self._fields = list(zip(fields, "xxyy"))
        self.datum = QgsProjectionSelectionWidget()
        self.datum.setToolTip(
            tooltip(
                tr("That of the printed degrees, for typed points too. The next sheet keeps it.")
            )
        )
        start = QToolButton(text=tr("Click the corners"))
        datum = row_of(QLabel(tr("Datum")), self.datum, start, stretch=self.datum)
        self.setLayout(column_of(row_of(*fields), datum))
        for field, following in zip(fields, fields[1:]):
            field.returnPressed.connect(following.setFocus)
        self.north.returnPressed.connect(self._start)
        start.clicked.connect(self._start)
        walk.changed.connect(self._follow)
        self.hide()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._walk.stop()

    def _follow(self) -> None:
        if self._walk.is_asking and self.isHidden():
            bounds = self._bench.session.document.graticule
            for (field, axis), side in zip(self._fields, (0, 2, 1, 3)):
                field.setText(angle_text(bounds[side], axis) if bounds else "")
            self.datum.setCrs(wkt_to_crs(_likely_datum(self._bench)))
            self.show()
            self.west.setFocus()
        elif not (self._walk.is_asking or self.isHidden()):
            self._bench.source_canvas.setFocus()
            self.hide()

    def _start(self) -> None:
        datum = lon_lat_of(crs_to_wkt(self.datum.crs()))
        try:
            west, east, south, north = (
                parse_coordinate(field.text(), axis, datum) / units_per_degree(datum)
                for field, axis in self._fields
            )
            self._walk.start(Graticule.of(west, south, east, north), datum)
        except ElasticError as error:
            self._bench.notices.warn(str(error))
