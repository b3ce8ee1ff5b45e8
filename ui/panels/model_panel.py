"""The choice of model, and its options as the registry declares them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QVBoxLayout, QWidget

from ...core.errors import OptionError
from ...core.models.options import Option
from ...core.models.registry import MODEL_NAMES, MODELS, model_class
from ..state.session import Session
from ..text import tooltip, tr, translated
from ..widgets.basic import ValueEdit, new_form, parse_number, row_of, text_label
from .scanner_form import ScannerForm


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
