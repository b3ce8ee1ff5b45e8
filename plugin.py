"""What QGIS starts and stops: the Processing provider and, on the desktop, the menus and dock."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication, QgsProject

from .algorithms.change.class_legend import restore_check_boxes
from .algorithms.provider import ElasticProvider

if TYPE_CHECKING:
    from .ui.menus import Menus


class ElasticRegistrationPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: ElasticProvider | None = None
        self.menus: Menus | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = ElasticProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .ui.menus import Menus  # A headless start has no use for widgets.

        self.initProcessing()
        self.menus = Menus(self.iface)
        QgsProject.instance().layersAdded.connect(restore_check_boxes)

    def unload(self) -> None:
        if self.menus is not None:
            QgsProject.instance().layersAdded.disconnect(restore_check_boxes)
            self.menus.remove()
            self.menus = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
