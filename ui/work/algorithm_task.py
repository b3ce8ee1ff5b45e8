"""One of the plugin's Processing algorithms, run as a task of QGIS."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsMemoryProviderUtils,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication

from ...algorithms.bridge.vector_layers import features_of, layout_of
from ...algorithms.provider import PROVIDER_ID
from ...geodata.gcp_formats.point_layer import layer_of_points
from ...geodata.points import ControlPoints
from ...geodata.vectors.layers import Layer
from ..state.document import Document
from ..text import tr
from .activity import Activity
from .described_layers import described_layer

_PATIENCE_MILLISECONDS = 10_000


def new_algorithm(name: str) -> QgsProcessingAlgorithm:
    return QgsApplication.processingRegistry().createAlgorithmById(f"{PROVIDER_ID}:{name}")


def point_layer(points: ControlPoints) -> QgsVectorLayer:
    return memory_layer(layer_of_points(points))


def memory_layer(content: Layer) -> QgsVectorLayer:
    """For a worker thread. The layer belongs to no project."""
    layer = QgsMemoryProviderUtils.createMemoryLayer("points", *layout_of(content))
    layer.setCrs(layout_of(content).crs)
    layer.dataProvider().addFeatures(list(features_of(content)))
    layer.moveToThread(QCoreApplication.instance().thread())
    return layer


def raster_value(document: Document, source: str) -> QgsRasterLayer | str:
    """For a worker thread. A copy of its layer, which the user cannot remove during the run."""
    return described_layer(document.raster(source)) if source in document.layers else source


class _Feedback(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.errors: list[str] = []

    def pushWarning(self, message: str) -> None:
        self.warnings.append(message)
        super().pushWarning(message)

    def reportError(self, message: str, fatalError: bool = False) -> None:
        self.errors.append(message.strip().splitlines()[-1] if "Traceback" in message else message)
        super().reportError(message, fatalError)


class AlgorithmTask:
    """`results` are filled in at the end."""

    def __init__(self, name: str, parameters: dict[str, Any], project: QgsProject) -> None:
        self.algorithm = new_algorithm(name)
        self.parameters, self.feedback = parameters, _Feedback()
        self.context = QgsProcessingContext()
        self.context.setProject(project)
        self.results: dict[str, Any] = {}
        self._task: QgsProcessingAlgRunnerTask | None = None
        self._is_wanted = True

    def start(
        self,
        activity: Activity,
        title: str,
        ended: Callable[[AlgorithmTask], object],
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """`ended` is called on success. The user may cancel here or in the task list of QGIS."""

        def finish(succeeded: bool, results: dict[str, Any]) -> None:
            self._task, self.results = None, results
            self.parameters = {}  # Windows cannot replace a file that a layer holds open.
            if self._is_wanted:
                activity.end()
                if succeeded:
                    ended(self)
                elif not self.feedback.isCanceled():
                    (failed or activity.warn)(
                        next(iter(self.feedback.errors), tr("The algorithm failed."))
                    )

        def advance(percent: float) -> None:
            if self._is_wanted:
                activity.progressed.emit(round(percent))

        activity.begin(title, self.cancel)
        task = QgsProcessingAlgRunnerTask(
            self.algorithm, self.parameters, self.context, self.feedback
        )
        # Through these closures the task keeps its context alive, even if the dock goes first.
        task.executed.connect(finish)
        task.progressChanged.connect(advance)
        self._task = task
        QgsApplication.taskManager().addTask(task)

    def cancel(self) -> None:
        self._is_wanted = False
        if self._task is not None:
            self._task.cancel()

    def close(self) -> None:
        """The provider must not be removed under a running algorithm."""
        self.cancel()
        if self._task is not None and self._task.isActive():
            self._task.waitForFinished(_PATIENCE_MILLISECONDS)
