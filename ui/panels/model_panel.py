"""The choice of model, its options as the registry declares them, and the scanner."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QVBoxLayout, QWidget

from ...core.errors import OptionError
from ...core.geometry.scanner import SCAN_AXES, SENSORS
from ...core.models.options import Option
from ...core.models.registry import MODEL_NAMES, MODELS, model_class
from ..state.session import Session
from ..text import tooltip, tr, translated
from ..widgets.basic import RasterButton, ValueEdit, new_form, parse_number, row_of, text_label


class ModelPanel(QWidget):
    """`compare` is the button, and `ranking` the list, that stand beside and below the choice."""

    def __init__(
        self, session: Session, warn: Callable[[str], object], compare: QWidget, ranking: QWidget
    ) -> None:
        super().__init__()
        self._session, self._warn = session, warn
        self.choice = QComboBox(maxVisibleItems=len(MODELS), minimumContentsLength=12)
        self.choice.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        for index, model in enumerate(MODELS):
            self.choice.addItem(translated(model.title), model.name)
            summary = tooltip(translated(model.summary))
            self.choice.setItemData(index, summary, Qt.ItemDataRole.ToolTipRole)
        self._summary, self._form = text_label(scale=0.92), new_form()
        self.editors: dict[str, QComboBox | ValueEdit] = {}
        self.scanner = ScannerForm(session, warn)
        self._shown_model = ""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addLayout(row_of(self.choice, compare, stretch=self.choice))
        layout.addWidget(ranking)
        layout.addLayout(self._form)
        layout.addWidget(self._summary)
        layout.addWidget(text_label(tr("Relief and scanner strips"), bold=True))
        layout.addWidget(self.scanner)
        layout.addStretch()
        self.choice.activated.connect(self._choose)
        session.changed.connect(self._follow)
        self._follow()

    def _choose(self) -> None:
        document = self._session.document.with_fit(model=self.choice.currentData())
        self._session.edit(document)

    def _follow(self) -> None:
        settings = self._session.document.fit
        self.choice.setCurrentIndex(self.choice.findData(settings.model))
        if settings.model not in MODEL_NAMES:  # A later release wrote it. The headline says so.
            return
        model = model_class(settings.model)
        options = [option for option in model.options() if option.kind != "terrain"]
        if settings.model != self._shown_model:
            self._shown_model = settings.model
            self._summary.setText(translated(model.summary))
            self._lay_out(options)
        for option in options:
            editor, value = (
                self.editors[option.name],
                settings.chosen_options.get(option.name, option.default),
            )
            if isinstance(editor, ValueEdit):
                editor.display(value)
            else:
                editor.setCurrentIndex(editor.findData(value))

    def _lay_out(self, options: list[Option]) -> None:
        while self._form.rowCount():
            self._form.removeRow(0)
        self.editors = {option.name: self._editor(option) for option in options}
        for option in sorted(options, key=lambda option: option.advanced):
            self.editors[option.name].setToolTip(tooltip(translated(option.help)))
            self._form.addRow(translated(option.label), self.editors[option.name])

    def _editor(self, option: Option) -> QComboBox | ValueEdit:
        choices: tuple[Any, ...] = option.choices
        if option.kind == "integer" and option.maximum - option.minimum < 10 and option.default:
            choices = tuple(range(int(option.minimum), int(option.maximum) + 1))
        if choices:
            box = QComboBox()
            for choice in choices:
                box.addItem(str(choice), choice)
            box.activated.connect(lambda index: self._set(option, choices[index]))
            return box
        edit = ValueEdit(tr("automatic") if option.default is None else "")
        edit.entered.connect(lambda text: self._set(option, text))
        return edit

    def _set(self, option: Option, value: Any) -> None:
        document = self._session.document
        try:
            if isinstance(value, str) and option.kind in ("integer", "number"):
                value = parse_number(value)
            options = {**document.fit.chosen_options, option.name: option.checked(value)}
        except OptionError as error:
            self._warn(str(error))
            self._follow()
            return
        if value in (None, ""):
            del options[option.name]
        changed = document.with_model(document.fit.model, options)
        self._session.edit(changed)
        self._follow()  # An emptied field shows its default again.


class ScannerForm(QWidget):
    def __init__(self, session: Session, warn: Callable[[str], object]) -> None:
        super().__init__()
        self._session, self._warn = session, warn
        self.field_of_view = ValueEdit(tr("not a scanner strip"))
        self.sensor, self.scan_axis = QComboBox(), QComboBox()
        self.sensor.addItems([tr("whiskbroom (sweeping mirror)"), tr("pushbroom (detector row)")])
        self.scan_axis.addItems([tr("rows"), tr("columns")])
        self.dem = RasterButton(tr("flat ground"), lambda: [(tr("None: flat ground"), "")])
        form = new_form()
        self.setLayout(form)
        for label, widget, explanation in (
            (tr("Elevation model"), self.dem, tr("For a photograph or a strip of hilly ground.")),
            (tr("Field of view (°)"), self.field_of_view, tr("The full angle across the strip.")),
            (tr("Sensor"), self.sensor, tr("A whiskbroom's panorama distortion is removed.")),
            (tr("Scan lines are"), self.scan_axis, tr("Of the image. Either direction will do.")),
        ):
            widget.setToolTip(tooltip(explanation))
            form.addRow(label, widget)
        self.field_of_view.entered.connect(self._enter_angle)
        self.sensor.activated.connect(lambda index: self._set(sensor=SENSORS[index]))
        self.scan_axis.activated.connect(lambda index: self._set(scan_axis=SCAN_AXES[index]))
        self.dem.chosen.connect(lambda path: self._set(dem=path))
        session.changed.connect(self._follow)
        self._follow()

    def _enter_angle(self, text: str) -> None:
        try:
            self._set(field_of_view=parse_number(text.rstrip("° ")))
        except OptionError as error:
            self._warn(str(error))
        self._follow()

    def _set(self, **values: Any) -> None:
        self._session.edit(self._session.document.with_fit(**values))

    def _follow(self) -> None:
        settings = self._session.document.fit
        self.field_of_view.display(settings.field_of_view)
        self.sensor.setCurrentIndex(int(settings.sensor == SENSORS[1]))
        self.scan_axis.setCurrentIndex(int(settings.scan_axis == SCAN_AXES[1]))
        self.dem.display(settings.dem)
