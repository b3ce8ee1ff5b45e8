"""Works the plugin by what a user reads on the screen, and keeps count of its controls.

Nothing here keeps an object of the plugin, and the garbage is collected after each step, so what
the plugin fails to hold is lost as it would be in a user's QGIS.
"""

import ast
import gc
import re
from contextlib import contextmanager
from functools import partial

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget, QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import QMetaObject, QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAction,
    QApplication,
    QCheckBox,
    QComboBox,
    QDialogButtonBox,
    QFileDialog,
    QLineEdit,
    QListView,
    QMenu,
    QSlider,
    QTabBar,
    QTableView,
    QToolButton,
    QWidget,
)
from qgis.utils import iface

from scripts import ROOT
from scripts.desktop_input import click, pause, wait_until
from scripts.dock_user import DockUser

_SIGNALS = {
    QAction: "triggered",
    QAbstractButton: "clicked",
    QComboBox: "activated",
    QLineEdit: "textEdited",
    QSlider: "valueChanged",
    QgsFileWidget: "fileChanged",
    QgsProjectionSelectionWidget: "crsChanged",
}
_PARTS_ARE_NOT_OURS = (QgsFileWidget, QgsProjectionSelectionWidget, QTabBar, QTableView)


class Census:
    """The names of the controls that have been `seen`, and of those that have been `used`."""

    def __init__(self):
        self.seen, self.used = set(), set()

    def take(self):
        pending = [dock().widget(), *dock().children()]
        while pending:
            each = pending.pop()
            if not each.property("counted"):
                each.setProperty("counted", True)
                self._count(each)
            is_foreign = isinstance(each, QWidget) and each.isWindow()
            if isinstance(each, QMenu) or not (is_foreign or isinstance(each, _PARTS_ARE_NOT_OURS)):
                pending += each.children()

    def unused(self):
        """With the choices that the source offers in some state, even if no test has got there."""
        unseen = {
            label
            for label in _declared_choices()
            if not any(re.fullmatch(re.sub(r"\{\w+\}", ".+", label), name) for name in self.used)
        }
        return sorted(self.seen - self.used | unseen)

    def _count(self, control):
        signal = next((name for kind, name in _SIGNALS.items() if isinstance(control, kind)), None)
        if signal is None or _only_leads_on(control):
            return
        name = _name_of(control)
        self.seen.add(name)
        getattr(control, signal).connect(partial(self._note, name))

    def _note(self, name, *arguments):
        self.used.add(name)


census = Census()


def _only_leads_on(control):
    """Separators, what opens a menu, and the frame that QGIS gives every dock."""
    if isinstance(control, QAction):
        buttons = [each for each in control.associatedWidgets() if isinstance(each, QToolButton)]
        is_frame = control is dock().toggleViewAction()
        return is_frame or not control.text() or any(each.menu() for each in [control, *buttons])
    return control.parent() is dock() or (isinstance(control, QToolButton) and control.menu())


def _name_of(control):
    """Its words, or else the attribute under which its panel keeps it."""
    panel = control.parent()
    while not type(panel).__module__.startswith("elastic_registration"):
        panel = panel.parent()
    if isinstance(control, QAction) and isinstance(control.parent(), QMenu):
        is_layer = QgsProject.instance().mapLayersByName(control.text())
        return "a layer of the project" if is_layer else control.text()
    if isinstance(control, QAction):
        return f"action {control.text()}"
    if isinstance(control, QAbstractButton):
        return control.text() or control.toolTip()
    kept = [name for name, value in vars(panel).items() if value is control]
    return f"{type(panel).__name__}.{kept[0] if kept else type(control).__name__}"


def _declared_choices():
    """The translated labels that are keys of a notice's choices, or entries of a menu."""
    for file in (ROOT / "ui").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            labels = []
            if isinstance(node, ast.Dict):
                labels = node.keys
            elif isinstance(node, ast.Subscript):
                labels = [node.slice]
            elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "addAction":
                labels = node.args
            for label in labels:
                if isinstance(label, ast.Call) and getattr(label.func, "id", "") == "tr":
                    yield label.args[0].value


def dock():
    return iface.mainWindow().findChild(QgsDockWidget, "ElasticRegistrationDock")


def end_step():
    """Until the quick fit is there. The thorough one, after the user's pause, is not waited for."""
    gc.collect()
    pause(0)
    wait_until(lambda: not dock().bench.live.is_fitting and not is_working(), "the step to end")
    gc.collect()
    census.take()


def is_working():
    bench = dock().bench
    is_opening = bench.session.document.image and not (bench.source.image or bench.source.problem)
    return bench.activity.title or bench.running.title or is_opening


def button(label):
    """The one that is shown, or that a tab would show."""
    found = [
        each
        for each in dock().findChildren(QAbstractButton)
        if label in (each.text().strip(), each.toolTip()) and not each.isHidden()
    ]
    assert found, f"There is no '{label}'. The notice is: {dock().bench.notices.text}"
    return max(found, key=lambda each: (each.isVisible(), dock().page.isAncestorOf(each)))


def push(control, wait=True):
    """A button, or its label."""
    census.take()
    control = button(control) if isinstance(control, str) else control
    DockUser().reveal(control)
    pause(0)
    assert control.isEnabled(), control.text()
    click(control, QPoint(8, control.height() // 2) if isinstance(control, QCheckBox) else None)
    del control
    if wait:
        end_step()


def fill(field, text):
    census.take()
    DockUser().reveal(field)
    click(field)
    field.selectAll()
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)
    end_step()


def step_down(box):
    """To the next entry of a list."""
    census.take()
    DockUser().reveal(box)
    QTest.keyClick(box, Qt.Key.Key_Down)
    end_step()


def choose(opener, entry):
    """From the menu of a button."""
    with answering(partial(pick_entry, entry), QApplication.activePopupWidget):
        push(opener, wait=False)
    end_step()


def pick_entry(entry, menu):
    census.take()
    action = next(each for each in menu.actions() if each.text() == entry)
    menu.setActiveAction(action)
    QTest.keyClick(menu, Qt.Key.Key_Return)


@contextmanager
def answering(answer, find=QApplication.activeModalWidget):
    """`answer` gets the dialog or menu that the block opens, and has to close it."""
    outcome, timer = [], QTimer(interval=10)

    def look():
        if find() is not None:
            timer.stop()
            gc.collect()
            try:
                outcome.append(answer(find()))
            except BaseException as error:
                outcome.append(error)
                if find() is not None:
                    find().close()

    timer.timeout.connect(look)
    timer.start()
    try:
        yield
        wait_until(lambda: outcome, "a dialog")
    finally:
        timer.stop()
        iface.mainWindow().activateWindow()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]


def naming_file(path):
    def answer(dialog):
        assert isinstance(dialog, QFileDialog)
        dialog.findChild(QListView, "listView").clearSelection()  # It would win over the name.
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        QMetaObject.invokeMethod(dialog, "accept")

    return answering(answer)


def confirm(dialog):
    """OK, which a Processing dialog calls Run."""
    boxes = [each for each in dialog.findChildren(QDialogButtonBox) if each.isVisible()]
    click(boxes[0].button(QDialogButtonBox.StandardButton.Ok))
