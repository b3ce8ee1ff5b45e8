"""Values between QGIS and the layers below it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFields, QgsGeometry
from qgis.PyQt.QtGui import QIcon

from ..geodata.crs import as_wkt, spatial_reference
from .compat import make_field
from .main_thread import is_main_thread

RESOURCES = Path(__file__).parent.parent / "resources"
_UNDEFINED = re.compile(r"Undefined[ _](geographic[ _]|Cartesian[ _])?SRS", re.IGNORECASE)


def icon(name: str) -> QIcon:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def crs_to_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    # A GeoPackage without a CRS comes back with a placeholder.
    if not crs.isValid() or _UNDEFINED.search(crs.toWkt()[:60]):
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


def make_fields(kinds: dict[str, type]) -> QgsFields:
    fields = QgsFields()
    for name, kind in kinds.items():
        fields.append(make_field(name, kind))
    return fields


def plain(value: Any) -> Any:
    """A value as QGIS takes it: it refuses numpy scalars silently, and NaN should be NULL."""
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def is_null(value: Any) -> bool:
    """Whether an attribute or parameter is None or Qt's NULL."""
    return value is None or (hasattr(value, "isNull") and type(value).__name__ == "QVariant")


def make_feature(attributes: Iterable[Any], geometry: QgsGeometry | None = None) -> QgsFeature:
    feature = QgsFeature()
    feature.setAttributes([plain(value) for value in attributes])
    if geometry is not None:
        feature.setGeometry(geometry)
    return feature
