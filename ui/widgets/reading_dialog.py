"""The parameters with which the algorithms read control points, for the dock's own import."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from ...algorithms.parameters.points import GCP_FILE, GCPS
from ..text import tooltip, tr
from .basic import new_form, text_label

_PREFIX = "GCP_"
_WIDTH = 42  # In lines of text.


class ReadingDialog(QDialog):
    """Its fields are the algorithm's own, under the names by which messages point to them.

    `values` are by parameter, and `problem` is what the last reading said.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        problem: str,
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("How to read the points"))
        self._given, self.context = values, QgsProcessingContext()
        self.fields: dict[str, Any] = {}
        form = new_form()
        for parameter in algorithm.parameterDefinitions():
            name = parameter.name()
            if not name.startswith(_PREFIX) or (name == GCP_FILE and GCPS in values):
                continue
            field = self.fields[name] = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
                parameter, QgsProcessingGui.WidgetType.Standard
            )
            widget = field.createWrappedWidget(self.context)
            widget.setToolTip(tooltip(parameter.help()))
            if isinstance(widget, QCheckBox):
                widget.setText("")  # It would repeat its label.
            if name in values:
                field.setParameterValue(values[name], self.context)
            title = parameter.description().rpartition(": ")[2]  # All begin "Control points: ".
            form.addRow(f"{title[0].upper()}{title[1:]} ({name})", widget)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        if problem:
            layout.addWidget(text_label(problem))
        layout.addLayout(form)
        others = tr(
            "Without a file, the image's own points are read. To give a layer (GCPS), load it and "
            "choose it under Import points."
        )
        if GCPS not in values:
            layout.addWidget(text_label(others))
        layout.addWidget(buttons)
        self.setMinimumWidth(_WIDTH * self.fontMetrics().height())

    @property
    def values(self) -> dict[str, Any]:
        return {
            **self._given,
            **{name: each.parameterValue() for name, each in self.fields.items()},
        }
