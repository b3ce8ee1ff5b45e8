"""Fixtures and helpers for the tests that run inside the QGIS desktop."""

import shutil
import sys
import threading
import time
import traceback
from contextlib import contextmanager

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QApplication, QMessageBox

from elastic_registration.geodata.gcp_formats import read_points
from elastic_registration.geodata.sample import true_position, write_sample_scene
from scripts.desktop_input import pause, wait_until
from scripts.dock_user import DockUser

CLOSE_UP = (0.25, 0.5)
"""Zooms at which a click is good to a quarter of a pixel of the sample scene."""
SPREAD = np.array(
    [
        *([60, 50], [580, 60], [570, 430], [70, 420], [320, 240], [320, 60]),
        *([320, 430], [60, 240], [580, 240], [190, 150], [450, 150], [190, 340], [450, 340]),
    ],
    dtype=float,
)


@pytest.fixture(autouse=True)
def no_errors_in_slots(monkeypatch):
    errors = []
    monkeypatch.setattr(
        sys, "excepthook", lambda *error: errors.append("".join(traceback.format_exception(*error)))
    )
    yield
    pause()
    assert not errors, errors[0]


@pytest.fixture(autouse=True)
def no_message_boxes():
    """The dock shows none, and one of QGIS would wait for an answer for ever."""
    messages, timer = [], QTimer(interval=500)

    def dismiss():
        box = QApplication.activeModalWidget()
        if isinstance(box, QMessageBox):
            messages.append(box.text())
            box.close()

    timer.timeout.connect(dismiss)
    timer.start()
    yield
    timer.stop()
    assert not messages


@pytest.fixture
def user():
    user = DockUser()
    user.start_afresh()
    user.map.setRotation(0)
    return user


@pytest.fixture(scope="session")
def original_scene(tmp_path_factory):
    return write_sample_scene(tmp_path_factory.mktemp("scene"))


@pytest.fixture
def scene(original_scene, tmp_path):
    return type(original_scene)(*(shutil.copy(path, tmp_path) for path in original_scene))


@pytest.fixture
def blank(user, scene):
    """The sample image in the dock, its reference on the map, and no points."""
    add_reference(user, QgsRasterLayer(scene.reference, "reference"))
    user.open_image(scene.image)
    return user


@pytest.fixture
def fitted(blank, scene):
    """The same with the scene's points."""
    blank.commands.point_files.import_file(scene.points)
    blank.settle()
    blank.bench.notices.dismiss()
    return blank


def add_reference(user, layer):
    assert layer.isValid(), layer.error().summary()
    QgsProject.instance().addMapLayer(layer)
    wait_until(lambda: layer in user.map.layers(), "the layer")
    pause(0)  # QGIS gives the project the CRS of its first layer once it is idle.
    QgsProject.instance().setCrs(layer.crs())
    user.map.setExtent(layer.extent())
    return layer


def scene_points(scene):
    return read_points(scene.points, scene.image)


def click_true_points(user, pixels):
    for source, target in zip(pixels, true_position(pixels)):
        user.add_point(source, target, CLOSE_UP)
        user.wait_for_fit()


def run(user):
    user.command("run")
    user.settle()
    assert user.bench.notices.text.startswith("Wrote"), user.bench.notices.text
    return user.commands.runner.task.results


@contextmanager
def runs_held_up():
    """A run that starts in the block stops at its first progress until it is cancelled."""
    tasks, reached = QgsApplication.taskManager(), threading.Event()

    def hold_up():
        feedback = DockUser().commands.runner.task.feedback

        def wait():
            reached.set()
            while not feedback.isCanceled():
                time.sleep(0.005)

        feedback.progressChanged.connect(wait, Qt.ConnectionType.DirectConnection)

    tasks.taskAdded.connect(hold_up)
    try:
        yield reached.is_set
    finally:
        tasks.taskAdded.disconnect(hold_up)
    wait_until(lambda: not tasks.countActiveTasks(), "the task to end")


def misplacement(points):
    """How far each target is from the truth, in metres."""
    return np.hypot(*(points.target - true_position(points.source)).T)


def colour_at(canvas, position):
    picture = canvas.viewport().grab().toImage()
    return QColor(picture.pixel(position * picture.devicePixelRatio())).getRgb()[:3]


def resembles(colour, other, tolerance=40):
    other = QColor(other).getRgb()[:3] if isinstance(other, str) else other
    return np.abs(np.subtract(colour, other, dtype=int)).max() <= tolerance
