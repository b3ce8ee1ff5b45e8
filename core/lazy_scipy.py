"""scipy, imported on first use, so that the plugin loads and lists its models without it."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import Any

from .errors import MissingDependencyError

HOW_TO_INSTALL = (
    "Elastic Registration needs the Python package scipy, which this QGIS lacks. Install it and "
    "restart QGIS. Debian or Ubuntu: 'sudo apt install python3-scipy'. Windows: select "
    "python3-scipy in the OSGeo4W installer. macOS: run 'pip install scipy' with the Python "
    "inside QGIS.app. Flatpak: 'flatpak run --command=pip3 org.qgis.qgis install --user scipy'."
)


def require_scipy(module: str = "scipy") -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingDependencyError(HOW_TO_INSTALL) from None


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Introspection must not trigger the import.
            raise AttributeError(name)
        value = getattr(require_scipy(self._module), name)
        setattr(self, name, value)
        return value


distance: Any = _Deferred("scipy.spatial.distance")
fft: Any = _Deferred("scipy.fft")
interpolate: Any = _Deferred("scipy.interpolate")
linalg: Any = _Deferred("scipy.linalg")
ndimage: Any = _Deferred("scipy.ndimage")
optimize: Any = _Deferred("scipy.optimize")
sparse: Any = _Deferred("scipy.sparse")
sparse_graph: Any = _Deferred("scipy.sparse.csgraph")
sparse_linalg: Any = _Deferred("scipy.sparse.linalg")
spatial: Any = _Deferred("scipy.spatial")
special: Any = _Deferred("scipy.special")
