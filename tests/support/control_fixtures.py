"""A small scene in the dock, and what the checks of its controls have in common."""

import gc
from pathlib import Path

import numpy as np
import pytest
import qgis.utils
from osgeo import gdal
from qgis.core import (
    QgsProject,
    QgsRasterLayer,
)
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QObject, Qt, QUrl, pyqtSlot
from qgis.PyQt.QtWidgets import QApplication

from elastic_registration.geodata.gcp_formats import write_points
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.sample import true_position
from scripts.desktop_input import pause, wait_until
from scripts.dock_user import DockUser
from support.controls import (
    choose,
    confirm,
    dock,
    end_step,
    naming_file,
)
from support.dock_fixtures import add_reference
from support.scenes import control_points

iface, project = qgis.utils.iface, QgsProject.instance()
SIZE = (260, 200)
PIXELS = np.random.default_rng(0).normal(
    [(col, row) for col in (25, 95, 165, 235) for row in (25, 100, 175)], 5
)
POINTS = control_points(PIXELS, true_position(PIXELS))


@pytest.fixture(autouse=True)
def new_project():
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    DockUser().start_afresh()
    qgis.utils.plugins["processing"].resultsDock.hide()  # A dialog's report opens it.
    pause(0)
    iface.mainWindow().resize(1366, 768)
    end_step()


@pytest.fixture
def files(original_scene, tmp_path):
    """A corner of the sample scene, which is quick to work on."""
    gdal.Translate(str(tmp_path / "image.tif"), original_scene.image, srcWin=(0, 0, *SIZE))
    corners = true_position(read_grid(tmp_path / "image.tif").pixel_box.outline())
    (west, south), (east, north) = corners.min(axis=0) - 30, corners.max(axis=0) + 30
    window = west, north, east, south
    gdal.Translate(str(tmp_path / "map.tif"), original_scene.reference, projWin=window)
    write_points(POINTS, str(tmp_path / "image.tif.points"), raster_path=tmp_path / "image.tif")
    return tmp_path


@pytest.fixture
def opened(files):
    """The image with its own points and a quick model, over its reference."""
    add_reference(DockUser(), QgsRasterLayer(str(files / "map.tif"), "map"))
    session().edit(document().with_fit(model="tps"))
    with naming_file(files / "image.tif"):
        choose("Choose an image", "Open a file…")
    assert len(document().points) == len(POINTS)
    return files


def session():
    return dock().bench.session


def document():
    return session().document


def notice():
    return dock().bench.notices.text


def layers_of(path):
    return [each for each in project.mapLayers().values() if each.source() == str(path)]


def plugin_menu():
    return next(each for each in iface.rasterMenu().actions() if "Elastic" in each.text()).menu()


class Browser(QObject):
    def __init__(self):
        super().__init__()
        self.opened = []

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(Path(url.toLocalFile()))


def shown(kind):
    windows = QApplication.topLevelWidgets()
    return next(each for each in windows if isinstance(each, kind) and each.isVisible())


def run_to_the_end():
    """In the open Processing dialog. Returns its results."""
    ends = []
    shown(QgsProcessingAlgorithmDialogBase).algorithmFinished.connect(lambda *end: ends.append(end))
    gc.collect()
    confirm(shown(QgsProcessingAlgorithmDialogBase))
    dialog = shown(QgsProcessingAlgorithmDialogBase)
    assert ends or dialog.cancelButton().isEnabled(), "Run did nothing."
    wait_until(lambda: ends, "the algorithm")
    dialog.close()
    iface.mainWindow().activateWindow()
    assert ends[0][0], dialog.findChild(QObject, "txtLog").toPlainText()
    return ends[0][1]
