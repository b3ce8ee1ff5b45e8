"""The dock's commands as actions: what each does, and when it is possible."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qgis.PyQt.QtCore import QObject, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.help import help_address
from ..geodata.points import ROLES
from .actions.batch import Batch
from .actions.folder import Folder
from .actions.graticule_walk import GraticuleWalk
from .actions.guidance import Guidance
from .actions.images import Images
from .actions.matching import Matcher
from .actions.mesh_walk import MeshWalk
from .actions.navigation import Navigator
from .actions.neatline import NeatlineEditor
from .actions.node_walk import NodeWalk
from .actions.picking import Picker
from .actions.placing import Placer
from .actions.point_files import PointFiles
from .actions.probing import Probe
from .actions.running import Runner
from .canvas.tools import ClickTool
from .command_looks import Look, command_looks
from .text import tr
from .workbench import Workbench

_SWITCHES = ("look", "beside")  # They show and move panels, which follow them.


class _Behaviour(NamedTuple):
    run: Callable[[], object]
    is_possible: Callable[[], object] = lambda: True
    is_checked: Callable[[], object] | None = None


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
        self.graticule = GraticuleWalk(bench, self.picker, self.navigator)
        self.neatline, self.placer = NeatlineEditor(bench), Placer(bench)
        self.folder = Folder(bench, self.images)
        self.batch = Batch(bench, self.folder, self.runner)
        self._table, looks = self._behaviours(), command_looks()
        self.actions = {name: self._make_action(name, look) for name, look in looks.items()}
        self.keys = {key: self.actions[name] for name in looks for key in looks[name].keys.split()}
        self.keys["F"] = self._either("more", "place")
        for name in _SWITCHES:
            self.actions[name].setCheckable(True)
        self.picker.started.connect(self.pick)
        for signal in (
            session.changed,
            session.selection_changed,
            session.display_changed,
            bench.live.changed,
            bench.source.changed,
            bench.running.changed,
            self.picker.changed,
            self.mesh_walk.changed,
            self.graticule.changed,
            self.folder.changed,
        ):
            signal.connect(self._refresh)
        self.neatline.changed.connect(self._follow_map_tool)
        bench.connections.add(bench.map_canvas.mapToolSet, self._follow_map_tool)
        self._follow_map_tool()

    def close(self) -> None:
        for part in (self.matcher, self.placer, self.point_files, self.batch, self.runner):
            part.close()

    @property
    def walk(self) -> NodeWalk:
        """The one that is under way, if any is."""
        return self.graticule if self.graticule.is_active else self.mesh_walk

    def pick(self) -> None:
        if self.neatline.is_active:
            self.neatline.stop()
        self._take_up(self.picker.map_tool)

    def _behaviours(self) -> dict[str, _Behaviour]:
        bench, session, live = self._bench, self._bench.session, self._bench.live
        files, map_tool, folder = self.point_files, bench.map_canvas.mapTool, self.folder
        graticule, neatline = self.graticule, self.neatline
        roles = {
            role: _Behaviour(partial(self._set_role, role), lambda: session.selection)
            for role in ROLES
        }
        return {
            **roles,
            **dict.fromkeys(_SWITCHES, _Behaviour(lambda: None)),
            "point": _Behaviour(self.navigator.zoom_to_point, lambda: len(session.selection) == 1),
            "rotate": _Behaviour(self.images.rotate, lambda: bench.source.image),
            "help": _Behaviour(self._open_help),
            "graticule": _Behaviour(
                self._toggle_graticule, lambda: bench.source.image, lambda: graticule.is_active
            ),
            "neatline": _Behaviour(
                self._toggle_neatline, lambda: bench.source.image, lambda: neatline.is_active
            ),
            "place": _Behaviour(self.placer.find, lambda: bench.source.image and not live.fit),
            "folder": _Behaviour(folder.choose),
            "next": _Behaviour(partial(folder.step, 1), partial(folder.neighbour, 1)),
            "previous": _Behaviour(partial(folder.step, -1), partial(folder.neighbour, -1)),
            "run_all": _Behaviour(
                self.batch.run_all,
                lambda: not bench.running.title and any(each.is_ready for each in folder.sheets),
            ),
            "pick": _Behaviour(
                self.pick,
                lambda: bench.source.image,
                lambda: map_tool() is self.picker.map_tool and not neatline.is_active,
            ),
            "probe": _Behaviour(
                self._toggle_probe, lambda: live.accuracy, lambda: self.probe.is_active
            ),
            "link": _Behaviour(self._toggle_link, is_checked=lambda: session.display.linked),
            "zoom": _Behaviour(self.navigator.zoom_to_image),
            "escape": _Behaviour(self._escape),
            "undo": _Behaviour(self._undo, lambda: session.past or self.picker.pending),
            "redo": _Behaviour(session.redo, lambda: session.future),
            "delete": _Behaviour(
                self._delete, lambda: session.selection or neatline.selected is not None
            ),
            "suggest": _Behaviour(self._next, lambda: live.accuracy or self.walk.mesh),
            "refine": _Behaviour(
                self.matcher.refine, lambda: live.fit and self.matcher.rough_point()
            ),
            "more": _Behaviour(self.matcher.find_more, lambda: live.fit),
            "mesh": _Behaviour(self._toggle_mesh, lambda: live.fit, lambda: self.mesh_walk.mesh),
            "compare": _Behaviour(self.guidance.compare, lambda: live.accuracy),
            "sample": _Behaviour(self.images.open_sample),
            "sample_sheets": _Behaviour(partial(self.images.open_sample_sheets, folder.open)),
            "import": _Behaviour(files.choose_import, lambda: bench.source.image),
            "export": _Behaviour(files.choose_export, lambda: len(session.document.points)),
            "run": _Behaviour(
                self.runner.run, lambda: self.runner.model and not bench.running.title
            ),
            "dialog": _Behaviour(self.runner.open_dialog, lambda: self.runner.model),
        }

    def _make_action(self, name: str, look: Look) -> QAction:
        action, behaviour = look.make_action(self), self._table[name]
        action.setObjectName(f"ElasticRegistration_{name}")
        action.setCheckable(behaviour.is_checked is not None)
        action.triggered.connect(lambda: behaviour.run())
        action.triggered.connect(self._refresh)
        return action

    def _either(self, *names: str) -> QAction:
        """For a key whose commands are never possible together."""
        action = QAction(self)
        for name in names:
            action.triggered.connect(
                lambda _, own=self.actions[name]: own.isEnabled() and own.trigger()
            )
        return action

    def _refresh(self) -> None:
        for name, behaviour in self._table.items():
            self.actions[name].setEnabled(bool(behaviour.is_possible()))
            if behaviour.is_checked is not None:
                self.actions[name].setChecked(bool(behaviour.is_checked()))

    def _take_up(self, tool: ClickTool) -> None:
        if self._bench.is_shown and self._bench.map_canvas.mapTool() is not tool:
            self._bench.map_canvas.setMapTool(tool)

    def _follow_map_tool(self) -> None:
        """The image always takes points, even while the map has a tool of QGIS."""
        is_probing = self._bench.map_canvas.mapTool() is self.probe.map_tool
        tool = self.probe.source_tool if is_probing else self.picker.source_tool
        tool = self.neatline.tool if self.neatline.is_active and not is_probing else tool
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
            self._give_up()
            self.mesh_walk.start()
        else:
            self.mesh_walk.finish()

    def _toggle_graticule(self) -> None:
        was_active = self.graticule.is_active
        self._give_up()
        if not was_active:
            self.graticule.ask()

    def _toggle_neatline(self) -> None:
        was_active = self.neatline.is_active
        self._give_up()
        if not was_active:
            self.neatline.start()

    def _open_help(self) -> None:
        address = help_address("dock.html" if self._bench.session.document.image else "index.html")
        if not (address and QDesktopServices.openUrl(QUrl(address))):
            self._bench.notices.warn(
                tr("The manual cannot be opened. It is in the plugin's folder, as manual or docs.")
            )

    def _next(self) -> None:
        (self.walk.skip if self.walk.mesh else self.guidance.suggest)()

    def _escape(self) -> None:
        self._bench.activity.cancel()
        self._give_up()

    def _give_up(self) -> None:
        self.walk.stop()
        self.picker.abandon()
        self._bench.session.select(())
        self.pick()

    def _undo(self) -> None:
        """A half-picked point is the last thing that the user did."""
        is_half_picked = self.picker.pending is not None and self.walk.mesh is None
        (self.picker.abandon if is_half_picked else self._bench.session.undo)()

    def _delete(self) -> None:
        session = self._bench.session
        if self.neatline.selected is None:
            session.edit(session.document.without(session.selection))
        else:
            self.neatline.delete_vertex()

    def _set_role(self, role: str) -> None:
        session = self._bench.session
        session.edit(session.document.changing(session.selection, role=role))
