"""QGIS without a desktop, with the plugin loaded as QGIS loads it. For tests and benchmarks."""

from __future__ import annotations

import atexit
import importlib
import os
import shutil
import sys
import tempfile
from functools import cache
from typing import Any

from qgis.core import QgsApplication, QgsProcessingFeedback

from . import PACKAGE


class Log(QgsProcessingFeedback):
    """Keeps what an algorithm says."""

    def __init__(self) -> None:
        super().__init__(False)
        self.lines: list[str] = []
        self.warnings: list[str] = []

    def pushInfo(self, message: str) -> None:
        self.lines.append(message)

    def pushWarning(self, message: str) -> None:
        self.lines.append(message)
        self.warnings.append(message)

    def reportError(self, message: str, fatalError: bool = False) -> None:
        self.lines.append(message)

    @property
    def text(self) -> str:
        return "\n".join(self.lines)


@cache
def start_qgis() -> tuple[QgsApplication, Any]:
    """The application, on a throwaway profile, and the plugin."""
    profile = tempfile.mkdtemp(prefix="elastic-profile-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
    application = QgsApplication([b"qgis", b"-platform", b"offscreen"], True, profile)
    application.initQgis()
    sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = importlib.import_module(PACKAGE).classFactory(None)
    plugin.initProcessing()
    return application, plugin


def run(algorithm: str, feedback: QgsProcessingFeedback | None = None, **parameters: Any) -> Any:
    """Run one of the plugin's algorithms. Paths may be `Path` objects."""
    start_qgis()
    import processing

    values = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in parameters.items()}
    return processing.run(f"elastic:{algorithm}", values, feedback=feedback or Log())
