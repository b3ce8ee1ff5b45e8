"""Values between QGIS and the layers below it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem
from qgis.PyQt.QtGui import QIcon

from ...geodata.coordinates.crs import as_wkt, spatial_reference
from ...geodata.vectors.layers import UNDEFINED_CRS
from .main_thread import is_main_thread

RESOURCES = Path(__file__).parents[2] / "resources"


def icon(name: str) -> QIcon:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def crs_to_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    if not crs.isValid() or UNDEFINED_CRS.search(crs.toWkt()[:60]):
        return ""
    if crs.authid().startswith("EPSG:"):
        return as_wkt(crs.authid())
    return as_wkt(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED))


def wkt_to_crs(wkt: str) -> QgsCoordinateReferenceSystem:
    if not wkt:
        return QgsCoordinateReferenceSystem()
    # QGIS caches a CRS for all threads, but it loses its definition, and stays "valid", when the
    # thread that made it ends. So none is taken from the cache in that state, or left in it.
    crs = _make_crs(wkt)
    if crs.isValid() and not crs.toWkt():
        QgsCoordinateReferenceSystem.invalidateCache()
        crs = _make_crs(wkt)
    if not is_main_thread():
        QgsCoordinateReferenceSystem.invalidateCache()
    return crs


def _make_crs(wkt: str) -> QgsCoordinateReferenceSystem:
    reference = spatial_reference(wkt)
    if reference.GetAuthorityName(None) == "EPSG":
        return QgsCoordinateReferenceSystem(f"EPSG:{reference.GetAuthorityCode(None)}")
    return QgsCoordinateReferenceSystem.fromWkt(wkt)


def is_null(value: Any) -> bool:
    """Whether an attribute or parameter is None or Qt's NULL."""
    return value is None or (hasattr(value, "isNull") and type(value).__name__ == "QVariant")
