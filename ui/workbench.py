"""The parts that the panels, the live layers and the commands share, and their orderly end."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgisInterface, QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from .canvas.drawing import Drawing, Views
from .canvas.tools import ClickTool
from .connections import Connections
from .state.layer_follower import LayerFollower
from .state.session import Session
from .widgets.notice_bar import NoticeBar
from .widgets.source_canvas import SourceCanvas
from .work.activity import Activity
from .work.live_fit import LiveFit
from .work.source_loader import SourceLoader
from .work.worker import Workers


class Workbench(QObject):
    """`scratch` is emptied at the end. `home` is the plugin's folder in the user's profile.

    `running` is the activity that writes the result. It goes on while the user does other things.
    """

    shown_changed = pyqtSignal()
    imported = pyqtSignal()

    def __init__(self, iface: QgisInterface, parent: QObject) -> None:
        super().__init__(parent)
        self.iface, self.project = iface, QgsProject.instance()
        self.scratch = Path(tempfile.mkdtemp(prefix="elastic-dock-"))
        self.home = Path(QgsApplication.qgisSettingsDirPath()) / "elastic_registration"
        self.connections, self.workers = Connections(), Workers()
        self.session = Session(self)
        self.layers = LayerFollower(self.session, self.project)
        self.source = SourceLoader(self.session, self.layers, self.workers, self.scratch)
        self.live = LiveFit(self.session, self.source, self.workers)
        self.notices = NoticeBar()
        self.activity = Activity(self.workers.new(), self.notices.warn, self)
        self.running = Activity(self.workers.new(), self.notices.warn, self)
        self.map_canvas: QgsMapCanvas = iface.mapCanvas()
        self.source_canvas = SourceCanvas()
        self.is_shown = False
        self._views = Views()
        self._drawings: list[Drawing] = []
        self._tools: list[ClickTool] = []
        self.source.changed.connect(lambda: self.source_canvas.show_image(self.source.image))
        self.session.changed.connect(
            lambda: self.source_canvas.turn_to(self.session.document.view.rotation)
        )
        self.session.replaced.connect(self.activity.cancel)
        self.session.replaced.connect(self.notices.dismiss)
        self.connections.add(self.project.cleared, self.running.cancel)

    def drawing(self, canvas: QgsMapCanvas, height: int, cached: bool = False) -> Drawing:
        """A canvas item that shows only while the dock does."""
        self._drawings.append(Drawing(canvas, self._views, height, cached))
        self._drawings[-1].setVisible(self.is_shown)
        return self._drawings[-1]

    def tool(self, tool: ClickTool) -> ClickTool:
        """A tool belongs to its canvas, which would keep it after the plugin has gone."""
        self._tools.append(tool)
        return tool

    @property
    def has_map_tool(self) -> bool:
        """Whether the main canvas has one of the dock's tools."""
        return self.map_canvas.mapTool() in self._tools

    def put_tools_down(self) -> None:
        if self.has_map_tool:
            self.iface.actionPan().trigger()

    def set_shown(self, is_shown: bool) -> None:
        self.is_shown = is_shown
        for drawing in self._drawings:
            drawing.setVisible(is_shown)
        if is_shown:
            self.source.start()
        else:
            self.put_tools_down()
        self.shown_changed.emit()

    def close(self) -> None:
        self.connections.close()
        self.layers.close()
        self.session.blockSignals(True)
        self.live.stop()
        self.workers.close()
        self.put_tools_down()
        while self._tools:
            self._tools.pop().close()
        while self._drawings:
            self._drawings.pop().remove()
        self.source_canvas.show_image(None)
        self.source.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
