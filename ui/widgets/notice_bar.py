"""One message at a time, with buttons for what to do about it. It never interrupts the work."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QToolButton, QVBoxLayout

from ..icons import find_icon
from ..text import tr
from .basic import row_of, text_label

Choices = Mapping[str, Callable[[], object]]

_NEWS, _TROUBLE = "61, 143, 214", "232, 140, 0"
# In characters. A notice lies over the table, so mere news must be shorter than a warning.
_LONGEST = {_NEWS: 170, _TROUBLE: 420}


class NoticeBar(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.label, self._text = text_label(), ""
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.buttons: dict[str, QToolButton] = {}
        close = QToolButton(autoRaise=True, toolTip=tr("Dismiss"))
        close.setIcon(find_icon("mIconClose.svg"))
        close.clicked.connect(self.dismiss)
        self._choices = row_of(None)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 2, 2, 2)
        layout.setSpacing(2)
        layout.addLayout(row_of(self.label, close, stretch=self.label))
        layout.addLayout(self._choices)
        self.hide()

    @property
    def text(self) -> str:
        """In full, even while only its start is shown."""
        return self._text

    def say(self, text: str, choices: Choices | None = None) -> None:
        self._post(text, choices or {}, _NEWS)

    def warn(self, text: str, choices: Choices | None = None) -> None:
        self._post(text, choices or {}, _TROUBLE)

    def tell(self, text: str, warnings: Sequence[str], choices: Choices | None = None) -> None:
        """News that may come with warnings."""
        (self.warn if warnings else self.say)(" ".join([text, *warnings]).strip(), choices)

    def dismiss(self) -> None:
        self.hide()
        self.label.clear()
        self._text = ""
        while self.buttons:
            button = self.buttons.popitem()[1]
            button.hide()
            button.deleteLater()

    def _post(self, text: str, choices: Choices, colour: str, in_full: bool = False) -> None:
        self.dismiss()
        # A tint, so that the theme's own text colour reads on it.
        self.setStyleSheet(
            f"NoticeBar {{ background: rgba({colour}, 45); border-left: 3px solid rgb({colour}); }}"
            "QLabel { background: transparent; }"
        )
        self._text, buttons = text, dict(choices)
        most = _LONGEST[colour]
        if len(text) > most and not in_full:  # A remedy comes last, so it must be in reach.
            buttons[tr("Read on")] = partial(self._post, text, choices, colour, in_full=True)
            start = text[:most]
            sentences, stop, _ = (start.partition if colour == _NEWS else start.rpartition)(". ")
            text = f"{sentences}." if stop else f"{text[:most]}…"
        self.label.setText(text)
        for index, (label, choose) in enumerate(buttons.items()):
            button = self.buttons[label] = QToolButton(text=label.replace("&", "&&"))
            button.clicked.connect(lambda checked, choose=choose: self._choose(choose))
            self._choices.insertWidget(index, button)
        self.show()

    def _choose(self, choose: Callable[[], object]) -> None:
        self.dismiss()
        choose()
