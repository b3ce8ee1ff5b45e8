"""Elastic Registration: locally adaptive image registration for QGIS."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. `iface` is None in a headless start."""
    # Imported here so that `core` and `geodata` can be used without QGIS.
    from .plugin import ElasticRegistrationPlugin

    return ElasticRegistrationPlugin(iface)
