"""The dock's commands as actions, with their keys and with when each is possible."""

from __future__ import annotations

from collections.abc import Callable

from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QAction

from ..geodata.points import ROLES
from .actions.guidance import Guidance
from .actions.images import Images
from .actions.matching import Matcher
from .actions.mesh_walk import MeshWalk
from .actions.navigation import Navigator
from .actions.picking import Picker
from .actions.point_files import PointFiles
from .actions.probing import Probe
from .actions.running import Runner
from .canvas.tools import ClickTool
from .icons import find_icon
from .panels.point_columns import role_names
from .text import tooltip, tr
from .workbench import Workbench

Condition = Callable[[], object]


class Commands(QObject):
    """`actions` are by name, and `keys` by key. The other attributes do the work."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench, session = bench, bench.session
        self.navigator = Navigator(bench)
        self.picker, self.probe = Picker(bench, self.navigator), Probe(bench)
        self.mesh_walk = MeshWalk(bench, self.picker, self.navigator)
        self.guidance, self.matcher = Guidance(bench, self.navigator), Matcher(bench, self.picker)
        self.point_files, self.runner = PointFiles(bench), Runner(bench)
        self.images = Images(bench, self.point_files)
        self.actions: dict[str, QAction] = {}
        self.keys: dict[str, QAction] = {}
        self._enabled: dict[str, Condition] = {}
        self._checked: dict[str, Condition] = {}
        self._add_tools()
        self._add_edits()
        self._add_assistance()
        self._add_files()
        self.picker.started.connect(self.pick)
        for signal in (
            *(session.changed, session.selection_changed, session.display_changed),
            *(bench.live.changed, bench.source.changed, bench.running.changed),
            *(self.picker.changed, self.mesh_walk.changed),
        ):
            signal.connect(self._refresh)
        bench.connections.add(bench.map_canvas.mapToolSet, self._follow_map_tool)
        self._follow_map_tool()

    def close(self) -> None:
        for part in (self.matcher, self.point_files, self.runner):
            part.close()

    def pick(self) -> None:
        self._take_up(self.picker.map_tool)

    def _add(
        self,
        name: str,
        text: str,
        icon: str,
        keys: str,
        run: Callable[[], object],
        enabled: Condition = lambda: True,
        checked: Condition | None = None,
        explanation: str = "",
    ) -> None:
        action = self.actions[name] = QAction(text, self, checkable=checked is not None)
        action.setObjectName(f"ElasticRegistration_{name}")
        if icon:
            action.setIcon(find_icon(icon))
        self.keys.update(dict.fromkeys(keys.split(), action))
        key = QKeySequence(keys.partition(" ")[0]).toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(tooltip(f"{text} ({key})" if key else text, explanation))
        action.triggered.connect(lambda: run())
        action.triggered.connect(self._refresh)
        self._enabled[name] = enabled
        if checked is not None:
            self._checked[name] = checked

    def _add_tools(self) -> None:
        bench, canvas = self._bench, self._bench.map_canvas
        self._add(
            *("pick", tr("Add and move points"), "dock/add", "A", self.pick),
            enabled=lambda: bench.source.image,
            checked=lambda: canvas.mapTool() is self.picker.map_tool,
        )
        self._add(
            *("probe", tr("Probe the error"), "dock/probe", "P", self._toggle_probe),
            enabled=lambda: bench.live.accuracy,
            checked=lambda: canvas.mapTool() is self.probe.map_tool,
            explanation=tr("Draws the σ circle where you click."),
        )
        self._add(
            *("link", tr("Pan and zoom together"), "dock/link", "L", self._toggle_link),
            checked=lambda: bench.session.display.linked,
        )
        self._add(
            *("zoom", tr("Show the whole image"), "mActionZoomFullExtent.svg", "Z"),
            run=self.navigator.zoom_to_image,
        )
        self._add("escape", tr("Give up the point"), "", "Esc", self._escape)

    def _add_edits(self) -> None:
        session = self._bench.session
        for name, text, icon, keys, step, steps in (
            ("undo", tr("Undo"), "mActionUndo.svg", "Ctrl+Z", self._undo, session.past),
            (
                "redo",
                tr("Redo"),
                "mActionRedo.svg",
                "Ctrl+Shift+Z Ctrl+Y",
                session.redo,
                session.future,
            ),
        ):
            self._add(name, text, icon, keys, step, steps.__len__)
        self._add(
            *("delete", tr("Delete"), "mActionDeleteSelected.svg", "Del Backspace", self._delete),
            enabled=lambda: session.selection,
        )
        for number, role in enumerate(ROLES, 1):
            self._add(
                *(role, tr("Role: {role}", role=role_names()[role]), "", str(number)),
                run=lambda role=role: self._set_role(role),  # type: ignore[misc]
                enabled=lambda: session.selection,
            )

    def _add_assistance(self) -> None:
        live = self._bench.live
        self._add(
            *("suggest", tr("Suggest next point"), "dock/suggest", "N", self._next),
            enabled=lambda: live.accuracy or self.mesh_walk.mesh,
            explanation=tr("Goes to where a new point would cut the error most."),
        )
        self._add(
            *("refine", tr("Refine this point"), "dock/refine", "R", self.matcher.refine),
            enabled=lambda: live.fit and self.matcher.rough_point(),
            explanation=tr("Snaps the selected or half-picked point to the best match on the map."),
        )
        self._add(
            *("more", tr("Find more points"), "dock/more", "F", self.matcher.find_more),
            enabled=lambda: live.fit,
            explanation=tr("Matches the image against what the map draws."),
        )
        self._add(
            *("mesh", tr("Walk a mesh"), "dock/mesh", "M", self._toggle_mesh),
            enabled=lambda: live.fit,
            checked=lambda: self.mesh_walk.mesh,
            explanation=tr("Lays a regular grid on the map, and leads you from node to node."),
        )
        self._add(
            *("compare", tr("Compare models"), "accuracy", "", self.guidance.compare),
            enabled=lambda: live.accuracy,
            explanation=tr("Ranks all models by their errors at points that they did not see."),
        )

    def _add_files(self) -> None:
        bench, files = self._bench, self.point_files
        self._add("sample", tr("Try the sample scene"), "plugin", "", self.images.open_sample)
        self._add(
            *("import", tr("Import points…"), "mActionSharingImport.svg", "", files.choose_import),
            enabled=lambda: bench.source.image,
        )
        self._add(
            *("export", tr("Export points…"), "mActionSharingExport.svg", "", files.choose_export),
            enabled=lambda: len(bench.session.document.points),
        )
        self._add(
            *("run", tr("Run"), "mActionStart.svg", "Ctrl+Return", self.runner.run),
            enabled=lambda: bench.live.fit and not bench.running.title,
            explanation=tr("Writes the registered image, σ and the report, and loads them."),
        )
        self._add(
            *("dialog", tr("More options…"), "processingAlgorithm.svg", ""),
            run=self.runner.open_dialog,
            enabled=lambda: bench.live.fit,
            explanation=tr("Opens the Processing dialog with these points and settings."),
        )

    def _refresh(self) -> None:
        for name, condition in self._enabled.items():
            self.actions[name].setEnabled(bool(condition()))
        for name, condition in self._checked.items():
            self.actions[name].setChecked(bool(condition()))

    def _take_up(self, tool: ClickTool) -> None:
        if self._bench.is_shown and self._bench.map_canvas.mapTool() is not tool:
            self._bench.map_canvas.setMapTool(tool)

    def _follow_map_tool(self) -> None:
        """The image always takes points, even while the map has a tool of QGIS."""
        is_probing = self._bench.map_canvas.mapTool() is self.probe.map_tool
        tool = self.probe.source_tool if is_probing else self.picker.source_tool
        if self._bench.source_canvas.mapTool() is not tool:
            self._bench.source_canvas.setMapTool(tool)
        self._refresh()

    def _toggle_probe(self) -> None:
        self._take_up(self.picker.map_tool if self.probe.is_active else self.probe.map_tool)

    def _toggle_link(self) -> None:
        self._bench.session.show(linked=not self._bench.session.display.linked)
        self.navigator.follow(self._bench.source_canvas)

    def _toggle_mesh(self) -> None:
        if self.mesh_walk.mesh is None:
            self.pick()
            self.mesh_walk.start()
        else:
            self.mesh_walk.finish()

    def _next(self) -> None:
        (self.mesh_walk.skip if self.mesh_walk.mesh else self.guidance.suggest)()

    def _escape(self) -> None:
        self._bench.activity.cancel()
        self.mesh_walk.stop()
        self.picker.abandon()
        self._bench.session.select(())
        self.pick()

    def _undo(self) -> None:
        """A half-picked point is the last thing that the user did."""
        is_half_picked = self.picker.pending is not None and self.mesh_walk.mesh is None
        (self.picker.abandon if is_half_picked else self._bench.session.undo)()

    def _delete(self) -> None:
        session = self._bench.session
        session.edit(session.document.without(session.selection))

    def _set_role(self, role: str) -> None:
        session = self._bench.session
        session.edit(session.document.changing(session.selection, role=role))
