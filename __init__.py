"""Elastic Registration: locally adaptive image registration, with its error, and change detection.

    import elastic_registration as er

    result = er.register("scan.tif", "placed.tif", points="scan.points", sigma="sigma.tif")
    result = er.coregister("2024.tif", "2019.tif", "aligned.tif", report="report.html")
    change = er.detect_change("2019.tif", "aligned.tif", change="change.tif")
    saved = er.read_transform("placed.json")

`help(er.register)` lists a call's keywords. `core.fit` fits a model to plain arrays.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core import ElasticError, Progress
    from .workflows.api import coregister, detect_change, read_transform, register, run_job

__all__ = [
    "ElasticError",
    "Progress",
    "coregister",
    "detect_change",
    "read_transform",
    "register",
    "run_job",
]


def __getattr__(name: str) -> Any:
    """Everything is imported on first use, so that importing the package takes no time."""
    if name == "__version__":
        return _version()
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = ".core" if name[0].isupper() else ".workflows.api"
    return getattr(importlib.import_module(home, __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "classFactory"]


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. `iface` is None in a headless start."""
    from .plugin import ElasticRegistrationPlugin

    return ElasticRegistrationPlugin(iface)


def _version() -> str:
    """QGIS reads it from `metadata.txt`, so that is its one place."""
    from pathlib import Path

    lines = Path(__file__).with_name("metadata.txt").read_text("utf-8").splitlines()
    return next(line.partition("=")[2] for line in lines if line.startswith("version="))
