"""What all algorithms share."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFileDestination,
)
from qgis.PyQt.QtGui import QIcon

from ..core.errors import ElasticError
from ..report.manual import algorithm_page
from ..workflows.run import Run
from .bridge.conversions import icon
from .bridge.keywords import Parameters
from .bridge.loading import Style
from .bridge.run import ProcessingRun
from .help import help_address

REPORT = "REPORT"
GROUPS = {
    "register": "Register",
    "models": "Register with a chosen model",
    "points": "Control points",
    "transforms": "Saved transforms",
    "accuracy": "Accuracy",
    "scanner": "Scanner strips",
    "change": "Change detection",
}


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the class attributes and implements `define`.

    `job` names what it runs, among the workflows. `summary` is the help, in paragraphs.
    `group_id` is a key of `GROUPS`, and names the icon. `topmost` outputs load above all layers.
    """

    algorithm_id: ClassVar[str]
    job: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    group_id: ClassVar[str]
    keywords: ClassVar[tuple[str, ...]] = ()
    topmost: ClassVar[tuple[str, ...]] = ()

    def define(self) -> None:
        """Add the parameters and outputs."""
        raise NotImplementedError

    def adapted(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """The job's keywords, where they are not just the parameters."""
        return keywords

    def styles(self, found: Any, run: Run) -> dict[str, Style]:
        """For the outputs that are loaded as layers, from what the job `found`."""
        return {}

    def add(
        self, parameter: QgsProcessingParameterDefinition, help: str, advanced: bool = False
    ) -> None:
        parameter.setHelp(help)
        if advanced:
            parameter.setFlags(
                parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced
            )
        self.addParameter(parameter)

    def add_report_output(self, help: str) -> None:
        files = "HTML files (*.html)"
        report = QgsProcessingParameterFileDestination(REPORT, "Report", files, None, True, False)
        self.add(report, f"One self-contained HTML file. {help}")

    def add_number_output(self, name: str, label: str) -> None:
        self.addOutput(QgsProcessingOutputNumber(name, label))

    def name(self) -> str:
        return self.algorithm_id

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return GROUPS[self.group_id]

    def groupId(self) -> str:
        return self.group_id

    def icon(self) -> QIcon:
        return icon(self.group_id)

    def tags(self) -> list[str]:
        return ["elastic", "registration", *self.keywords]

    def shortHelpString(self) -> str:
        return self.summary

    def helpUrl(self) -> str:
        return help_address(algorithm_page(self.algorithm_id))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.define()

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        try:
            values = Parameters(self, parameters, context)
            run = ProcessingRun(values, feedback or QgsProcessingFeedback())
            run.perform()
            return run.results()
        except ElasticError as error:
            message = str(error)
        # Raised outside the handler, or QGIS would show the user the chain of tracebacks.
        raise QgsProcessingException(message)
