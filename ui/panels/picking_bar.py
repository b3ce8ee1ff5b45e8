"""The line under the image: what to do next, typed coordinates, and the controls of a mesh."""

from __future__ import annotations

import numpy as np
from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QKeyEvent
from qgis.PyQt.QtWidgets import QLabel, QLineEdit, QToolButton, QVBoxLayout, QWidget

from ...algorithms.bridge.conversions import crs_to_wkt
from ...core.errors import OptionError
from ...geodata.coordinates.crs import is_geographic
from ..actions.mesh_walk import MeshWalk
from ..actions.picking import Picker
from ..actions.probing import Probe
from ..text import tooltip, tr
from ..widgets.basic import ValueEdit, parse_coordinate, parse_number, row_of, text_label
from ..workbench import Workbench


class CoordinateForm(QWidget):
    """The map side of the point that has been clicked on the image, in any CRS."""

    def __init__(self, bench: Workbench, picker: Picker) -> None:
        super().__init__()
        self._bench, self._picker = bench, picker
        self.east, self.north = QLineEdit(), QLineEdit()
        self.crs = QgsProjectionSelectionWidget()
        add = QToolButton(text=tr("Add"))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(row_of(self.east, self.north, add))
        layout.addWidget(self.crs)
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
        self.east.setPlaceholderText(tr("Longitude, such as 7°30′E") if lon_lat else tr("East"))
        self.north.setPlaceholderText(tr("Latitude") if lon_lat else tr("North"))

    def _add(self) -> None:
        crs = crs_to_wkt(self.crs.crs())
        try:
            x = parse_coordinate(self.east.text(), "x", crs)
            y = parse_coordinate(self.north.text(), "y", crs)
        except OptionError as error:
            self._bench.notices.warn(str(error))
            return
        if self._picker.complete(np.array([x, y]), crs):
            self.east.clear()
            self.north.clear()


class MeshControls(QWidget):
    def __init__(self, bench: Workbench, walk: MeshWalk) -> None:
        super().__init__()
        self._bench, self._walk = bench, walk
        self.spacing = ValueEdit(tr("automatic"))
        self.spacing.setToolTip(tooltip(tr("Between nodes, in the units of the output's CRS.")))
        self.skip_button = QToolButton(text=tr("Skip node"), toolTip=tr("Skip this node (N)"))
        self.finish_button = QToolButton(text=tr("Finish"), toolTip=tr("Fit the mesh model"))
        widgets = QLabel(tr("Spacing")), self.spacing, self.skip_button, self.finish_button
        self.setLayout(row_of(*widgets))
        self.spacing.entered.connect(self._respace)
        self.skip_button.clicked.connect(walk.skip)
        self.finish_button.clicked.connect(walk.finish)
        walk.changed.connect(self._follow)
        self.hide()

    def _respace(self, text: str) -> None:
        try:
            self._walk.start(parse_number(text))
        except OptionError as error:
            self._bench.notices.warn(str(error))
        self._follow()

    def _follow(self) -> None:
        self.setVisible(self._walk.mesh is not None)
        self.spacing.display(self._walk.mesh and self._walk.mesh.spacing)


class PickingBar(QWidget):
    def __init__(self, bench: Workbench, picker: Picker, probe: Probe, walk: MeshWalk) -> None:
        super().__init__()
        self._bench, self._picker, self._probe, self._walk = bench, picker, probe, walk
        self.hint = text_label()
        self.type_button = QToolButton(text=tr("Type…"), toolTip=tr("Type its coordinates (T)"))
        self.coordinates = CoordinateForm(bench, picker)
        self.mesh = MeshControls(bench, walk)
        # The image above must not jump between two clicks.
        self.hint.setMinimumHeight(self.type_button.sizeHint().height())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(row_of(self.hint, self.type_button, stretch=self.hint))
        layout.addWidget(self.coordinates)
        layout.addWidget(self.mesh)
        self.type_button.clicked.connect(self.coordinates.open)
        for signal in (bench.source.changed, picker.changed, probe.changed, walk.changed):
            signal.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.hint.setText(self._next_step())
        self.type_button.setVisible(self._picker.awaits_target)
        if not self._picker.awaits_target:
            if self.coordinates.isAncestorOf(self.window().focusWidget()):
                self._bench.source_canvas.setFocus()
            self.coordinates.hide()

    def _next_step(self) -> str:
        source, picker = self._bench.source, self._picker
        if source.image is None:
            return tr("The image cannot be shown.") if source.problem else tr("Opening the image…")
        if self._probe.is_active:
            return tr("Click anywhere to see the error to expect there.")
        if self._walk.mesh is not None and not picker.awaits_target:
            done, total = self._walk.count
            return tr("Node {n} of {total}: click it on the image.", n=done + 1, total=total)
        if picker.pending is None:
            return tr("Click a feature on the image. Drag to pan, scroll to zoom.")
        if picker.awaits_target:
            return tr("Now click the same feature on the map.")
        return tr("Now click the same feature on the image.")
