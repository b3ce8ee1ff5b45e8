"""A CRS that may be left unset."""

from __future__ import annotations

from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import QSignalBlocker, pyqtSignal

from ...algorithms.bridge.conversions import crs_to_wkt, wkt_to_crs


class CrsChoice(QgsProjectionSelectionWidget):
    """It speaks WKT, with "" for the entry `unset`."""

    chosen = pyqtSignal(str)

    def __init__(self, unset: str) -> None:
        super().__init__()
        self.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.setNotSetText(unset)
        self._shown = ""
        self.crsChanged.connect(self._choose)

    def display(self, crs: str) -> None:
        if crs != self._shown:
            self._shown = crs
            with QSignalBlocker(self):
                self.setCrs(wkt_to_crs(crs))

    def _choose(self) -> None:
        self._shown = crs_to_wkt(self.crs())
        self.chosen.emit(self._shown)
