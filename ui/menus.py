"""What the plugin adds to the window of QGIS: the dock, a Raster submenu and a toolbar button."""

from __future__ import annotations

import html
from pathlib import Path

from qgis.core import QgsApplication
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QLocale, Qt, QTranslator
from qgis.PyQt.QtWidgets import QAction, QMenu

from ..algorithms.bridge.conversions import RESOURCES
from ..algorithms.examples import example_models, open_example
from ..core.errors import ElasticError, MissingDependencyError
from ..core.lazy_scipy import require_scipy
from .dock import Dock
from .icons import find_icon
from .text import tr

_DOCK_WIDTH = 30  # In lines of text.


class Menus:
    def __init__(self, iface: QgisInterface) -> None:
        self._iface = iface
        self._translator = QTranslator()
        locale = QLocale(QgsApplication.locale())
        if self._translator.load(locale, "elastic_registration", "_", str(RESOURCES / "i18n")):
            QCoreApplication.installTranslator(self._translator)
        self.dock = Dock(iface)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.hide()
        self._title = tr("&Elastic Registration")
        self.action = QAction(find_icon("plugin"), tr("Register an Image"), self.dock)
        self.action.setObjectName("ElasticRegistrationAction")
        self.action.setToolTip(tr("Elastic Registration"))
        self.dock.setToggleVisibilityAction(self.action)
        self.dock.opened.connect(self._welcome)
        self.examples = self._make_examples()
        iface.addToolBarIcon(self.action)  # The Raster toolbar is hidden in a new profile.
        iface.addPluginToRasterMenu(self._title, self.action)
        iface.addPluginToRasterMenu(self._title, self.examples.menuAction())
        self.help = QAction(find_icon("plugin"), tr("Elastic Registration"), self.dock)
        self.help.triggered.connect(self.dock.commands.actions["help"].trigger)
        iface.pluginHelpMenu().addAction(self.help)
        if self.dock.recovery_offer.text:
            self.dock.setUserVisible(True)

    def remove(self) -> None:
        iface = self._iface
        iface.pluginHelpMenu().removeAction(self.help)
        iface.removePluginRasterMenu(self._title, self.examples.menuAction())
        iface.removePluginRasterMenu(self._title, self.action)
        iface.removeToolBarIcon(self.action)
        self.dock.shut_down()
        iface.removeDockWidget(self.dock)
        sip.delete(self.dock)  # At once: when QGIS quits, "later" would be after GDAL has gone.
        QCoreApplication.removeTranslator(self._translator)

    def _make_examples(self) -> QMenu:
        menu = QMenu(tr("Example Models"), self.dock)
        menu.setIcon(find_icon("processingModel.svg"))
        for path in example_models():
            menu.addAction(path.stem.replace("_", " ").capitalize(), lambda p=path: self._open(p))
        return menu

    def _open(self, example: Path) -> None:
        try:
            open_example(example)
        except ElasticError as error:
            self._iface.messageBar().pushWarning(self.action.toolTip(), html.escape(str(error)))

    def _welcome(self) -> None:
        """The first time that the dock opens: enough room, and a word if scipy is missing."""
        self.dock.opened.disconnect(self._welcome)
        width = _DOCK_WIDTH * self.dock.fontMetrics().height()
        if self.dock.width() < width:
            self._iface.mainWindow().resizeDocks([self.dock], [width], Qt.Orientation.Horizontal)
        try:
            require_scipy()
        except MissingDependencyError as error:
            self.dock.bench.notices.warn(str(error))
