"""Every branch on the QGIS version."""

from __future__ import annotations

from qgis.core import Qgis, QgsField
from qgis.PyQt import QtCore

_FIELD_TYPES = {
    str: ("QString", "String"),
    int: ("LongLong", "LongLong"),
    float: ("Double", "Double"),
}


def make_field(name: str, kind: type) -> QgsField:
    """A field for values of `str`, `int` or `float`."""
    meta_type, variant_type = _FIELD_TYPES[kind]
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QtCore.QMetaType.Type, meta_type))
    return QgsField(name, getattr(QtCore.QVariant, variant_type))
