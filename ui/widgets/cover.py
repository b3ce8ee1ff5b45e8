"""Messages that lie over another widget, so that nothing moves when they come and go."""

from __future__ import annotations

from qgis.PyQt.QtCore import QEvent, QObject, QPoint, pyqtSignal
from qgis.PyQt.QtGui import QPainter, QPaintEvent
from qgis.PyQt.QtWidgets import QLayout, QVBoxLayout, QWidget

_UNDERFOOT = (QEvent.Type.Resize, QEvent.Type.Move, QEvent.Type.Show)
_SPARED = 3.5  # Lines of text that stay in reach above it: a row of tabs, and one of fields.


class Cover(QWidget):
    """As tall as its visible `parts`, at the foot of a widget inside `parent`."""

    resized = pyqtSignal(int)

    def __init__(self, parent: QWidget, *parts: QWidget) -> None:
        super().__init__(parent)
        self._covered: tuple[QWidget, ...] = (parent,)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        for part in parts:
            layout.addWidget(part)

    def lie_over(self, *widgets: QWidget) -> None:
        """The first of them that is tall enough, or else the last."""
        self._covered = widgets
        for widget in widgets:
            while widget is not self.parentWidget():  # Any of these may move it.
                widget.installEventFilter(self)
                widget = widget.parentWidget()
        self._settle()

    def paintEvent(self, event: QPaintEvent) -> None:
        """A theme's style sheet would leave a plain widget transparent."""
        painter = QPainter(self)
        painter.fillRect(self.rect(), self.window().palette().window())
        painter.end()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self._settle()
        return bool(super().event(event))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _UNDERFOOT:
            self._settle()
        return False

    def _settle(self) -> None:
        for covered in self._covered:
            height = self.layout().totalHeightForWidth(covered.width())
            height = height if height > 0 else self.layout().sizeHint().height()  # No text wraps.
            if height + _SPARED * self.fontMetrics().height() <= covered.height():
                break
        foot = covered.mapTo(self.parentWidget(), QPoint(0, covered.height()))
        self.setGeometry(foot.x(), max(foot.y() - height, 0), covered.width(), height)
        self.raise_()
        self.resized.emit(height if covered is self._covered[0] else 0)
