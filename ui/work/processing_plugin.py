"""What the dock needs of Processing's own windows, which are moving from Python to C++.

Processing is a plugin too, and may start after this one, so it is imported late.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QSignalBlocker
from qgis.utils import plugins

from ...algorithms.provider import PROVIDER_ID
from .algorithm_task import AlgorithmTask


def load_results(task: AlgorithmTask) -> None:
    """With the styles and in the group that the user has set for Processing."""
    registry = QgsApplication.processingRegistry()
    if hasattr(registry, "handleAlgorithmResults"):
        registry.handleAlgorithmResults(task.algorithm, task.context, task.results, task.feedback)
    else:
        from processing.gui.Postprocessing import handleAlgorithmResults

        handleAlgorithmResults(task.algorithm, task.context, task.feedback)


def list_report(task: AlgorithmTask, path: str) -> None:
    """In the Results Viewer, which is kept from opening since it would squeeze the dock."""
    # The viewer has no stable interface, and the dock's own notice leads to the report as well.
    with suppress(ImportError, AttributeError, KeyError):
        from processing.core.ProcessingResults import resultsList

        with QSignalBlocker(resultsList):
            resultsList.addResult(task.algorithm.icon(), Path(path).stem, time.localtime(), path)
        plugins["processing"].resultsDock.fillTree()


class AlgorithmDialogs:
    """Holds them while they are open: without its Python half, a dialog's Run does nothing."""

    def __init__(self) -> None:
        self._open: list[Any] = []

    def show(
        self, name: str, parameters: dict[str, Any], ran: Callable[[dict[str, Any]], object]
    ) -> None:
        """`ran` gets the results of each run that succeeds."""
        from qgis import processing

        def finish(succeeded: bool, results: dict[str, Any], *context: object) -> None:
            if succeeded and self._open:
                ran(results)

        dialog = processing.createAlgorithmDialog(f"{PROVIDER_ID}:{name}", parameters)
        self._open = [*(each for each in self._open if not sip.isdeleted(each)), dialog]
        dialog.algorithmFinished.connect(finish)
        dialog.show()

    def close(self) -> None:
        """Their algorithms cannot run once the provider has gone."""
        while self._open:
            dialog = self._open.pop()
            if not sip.isdeleted(dialog):
                dialog.cancelButton().click()
                dialog.reject()
