"""The line under the image: what to do next, and the controls of the tool that is in use."""

from __future__ import annotations

import re
from collections.abc import Callable

from qgis.PyQt.QtWidgets import QLabel, QToolButton, QWidget

from ...core.errors import OptionError
from ...geodata.coordinates.graticule import angle_text, lon_lat_of
from ..actions.graticule_walk import CORNERS
from ..actions.node_walk import NodeWalk
from ..commands import Commands
from ..text import tooltip, tr
from ..widgets.basic import LineLabel, ValueEdit, column_of, parse_coordinate, parse_number, row_of
from ..workbench import Workbench
from .coordinate_forms import BoundsForm, CoordinateForm
from .look_form import LookForm


class WalkControls(QWidget):
    """`respace` gets the text of the spacing, and `shown` gives its value."""

    def __init__(
        self,
        bench: Workbench,
        walk: NodeWalk,
        respace: Callable[[str], object],
        shown: Callable[[], object],
    ) -> None:
        super().__init__()
        self._bench, self._walk, self._respace, self._shown = bench, walk, respace, shown
        self.spacing = ValueEdit(tr("automatic"))
        self.spacing.setToolTip(
            tooltip(tr("Between nodes: in the units of the output's CRS, or a graticule's angle."))
        )
        self.skip_button = QToolButton(text=tr("Skip node"), toolTip=tr("Skip this node (N)"))
        self.finish_button = QToolButton(text=tr("Finish"), toolTip=tr("Leave out the other nodes"))
        widgets = QLabel(tr("Spacing")), self.spacing, self.skip_button, self.finish_button
        self.setLayout(row_of(*widgets))
        self.spacing.entered.connect(self._enter)
        self.skip_button.clicked.connect(walk.skip)
        self.finish_button.clicked.connect(walk.finish)
        walk.changed.connect(self._follow)
        self.hide()

    def _enter(self, text: str) -> None:
        try:
            self._respace(text)
        except OptionError as error:
            self._bench.notices.warn(str(error))
        self._follow()

    def _follow(self) -> None:
        self.setVisible(self._walk.mesh is not None)
        self.spacing.display(self._walk.mesh and self._shown())


class PickingBar(QWidget):
    def __init__(self, bench: Workbench, commands: Commands) -> None:
        super().__init__()
        self._bench, self._commands = bench, commands
        picker, walk, graticule = commands.picker, commands.mesh_walk, commands.graticule
        self.hint = LineLabel()
        self.type_button = QToolButton(text=tr("Type…"), toolTip=tr("Type its coordinates (T)"))
        self.coordinates, self.bounds = CoordinateForm(bench, picker), BoundsForm(bench, graticule)
        self.look = LookForm(bench, commands.images)
        self.mesh = WalkControls(
            bench,
            walk,
            lambda text: walk.start(parse_number(text)),
            lambda: walk.mesh and walk.mesh.spacing,
        )
        self.crossings = WalkControls(
            bench, graticule, self._respace_graticule, lambda: angle_text(graticule.interval or 0)
        )
        self.neatline = self._make_neatline_controls()
        # What stands below must not jump between two clicks.
        self.hint.setFixedHeight(self.type_button.sizeHint().height())
        hint = row_of(self.hint, self.type_button, stretch=self.hint)
        forms = self.coordinates, self.bounds, self.mesh, self.crossings, self.neatline, self.look
        self.setLayout(column_of(hint, *forms))
        self.layout().setContentsMargins(2, 0, 0, 0)
        self.type_button.clicked.connect(self.coordinates.open)
        commands.actions["look"].toggled.connect(self.look.setVisible)
        for part in (bench.source, picker, commands.probe, walk, graticule, commands.neatline):
            part.changed.connect(self._follow)
        self._follow()

    def _make_neatline_controls(self) -> QWidget:
        editor, widget = self._commands.neatline, QWidget()
        find, remove, done = (
            QToolButton(text=text) for text in (tr("Find the frame"), tr("No neatline"), tr("Done"))
        )
        widget.setLayout(row_of(find, remove, None, done))
        find.clicked.connect(editor.propose)
        remove.clicked.connect(editor.remove)
        done.clicked.connect(self._commands.pick)
        return widget

    def _respace_graticule(self, text: str) -> None:
        degrees = re.sub(r"^(?=[\d.,]+\s*['′’])", "0°", text.strip())  # Minutes alone, as in 5′.
        self._commands.graticule.respace(
            parse_coordinate(degrees, "x", lon_lat_of("")) if degrees else None
        )

    def _follow(self) -> None:
        picker = self._commands.picker
        self.hint.setText(self._next_step())
        self.hint.setToolTip(tooltip(self.hint.text()))
        self.neatline.setVisible(self._commands.neatline.is_active)
        self.type_button.setVisible(picker.awaits_target)
        if not picker.awaits_target:
            if self.coordinates.isAncestorOf(self.window().focusWidget()):
                self._bench.source_canvas.setFocus()
            self.coordinates.hide()

    def _next_step(self) -> str:
        source, commands = self._bench.source, self._commands
        picker, neatline = commands.picker, commands.neatline
        if source.image is None:
            return tr("The image cannot be shown.") if source.problem else tr("Opening the image…")
        if commands.probe.is_active:
            return tr("Click anywhere to see the error to expect there.")
        if neatline.is_active and neatline.is_looking:
            return tr("Looking for the frame…")
        if neatline.is_active and len(neatline.vertices) < 3:
            return tr("Click the corners of what is to be kept.")
        if neatline.is_active:
            return tr("Drag a corner, click to add one, or select one and press Delete.")
        if commands.graticule.is_asking:
            return tr("Type the sheet's bounds, such as 7 30 E and 47 22 30 N.")
        if commands.walk.mesh is not None and not picker.awaits_target:
            return self._next_node()
        if picker.pending is None:
            return tr("Click a feature on the image. Drag to pan, scroll to zoom.")
        if picker.awaits_target:
            return tr("Now click the same feature on the map.")
        return tr("Now click the same feature on the image.")

    def _next_node(self) -> str:
        walk, graticule = self._commands.walk, self._commands.graticule
        number, total = walk.current or 0, len(walk.mesh.route) if walk.mesh else 0
        if walk is not graticule:
            return tr("Node {n} of {total}: click it on the image.", n=number + 1, total=total)
        if number >= CORNERS:
            return tr("Click the crossing {place}, or Finish.", place=graticule.place)
        corner = (tr("north-west"), tr("north-east"), tr("south-east"), tr("south-west"))[number]
        return tr("Click the {corner} corner, {place}.", corner=corner, place=graticule.place)
