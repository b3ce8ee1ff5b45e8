"""Fixtures and helpers for the tests that run inside the QGIS desktop."""

import shutil
import sys
import traceback

import numpy as np
import pytest
from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtGui import QColor

from elastic_registration.geodata.gcp_formats import read_points
from elastic_registration.geodata.sample import true_position, write_sample_scene
from scripts.desktop_input import pause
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
    pause()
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


def misplacement(points):
    """How far each target is from the truth, in metres."""
    return np.hypot(*(points.target - true_position(points.source)).T)


def colour_at(canvas, position):
    picture = canvas.viewport().grab().toImage()
    return QColor(picture.pixel(position * picture.devicePixelRatio())).getRgb()[:3]


def resembles(colour, other, tolerance=40):
    other = QColor(other).getRgb()[:3] if isinstance(other, str) else other
    return np.abs(np.subtract(colour, other, dtype=int)).max() <= tolerance
