"""Icons: those of QGIS where it has one, so that they are familiar, and otherwise the plugin's."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtGui import QIcon

from ..algorithms.bridge.conversions import icon


def find_icon(name: str) -> QIcon:
    """A name that ends in ".svg" is in the theme of QGIS."""
    return QgsApplication.getThemeIcon(name) if name.endswith(".svg") else icon(name)
