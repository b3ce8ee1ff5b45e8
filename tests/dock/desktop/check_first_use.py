"""From an empty dock to a result, with the mouse."""

import gc
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import qgis.utils
from osgeo import gdal
from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtWidgets import QAction

import elastic_registration
from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.sample import true_position
from elastic_registration.geodata.transform_file import read_transform
from scripts.desktop_input import click, drag, on_screen, press, wait_until
from support.dock_fixtures import (
    SPREAD,
    add_reference,
    click_true_points,
    colour_at,
    misplacement,
    resembles,
    run,
)
from support.web_map import serve_wms

CONTROL_KEY = Qt.KeyboardModifier.ControlModifier


def layer_names():
    return sorted(layer.name() for layer in QgsProject.instance().mapLayers().values())


def likeness(path, reference):
    """The correlation of a result with the reference, which is low if it is misplaced."""
    result = gdal.Open(str(path))
    x, step, _, y, _, _ = result.GetGeoTransform()
    width, height = result.RasterXSize, result.RasterYSize
    bounds = x, y - step * height, x + step * width, y
    wanted = gdal.Warp("", reference, format="MEM", outputBounds=bounds, width=width, height=height)
    middle = np.s_[height // 4 : -height // 4, width // 4 : -width // 4]
    pair = [each.GetRasterBand(1).ReadAsArray()[middle].ravel() for each in (result, wanted)]
    return np.corrcoef(pair)[0, 1]


def test_the_installed_plugin_is_in_the_raster_menu(user):
    assert "profiles" in Path(elastic_registration.__file__).parts
    entry = next(
        each for each in qgis.utils.iface.rasterMenu().actions() if "Elastic" in each.text()
    )
    opener, examples = entry.menu().actions()
    assert opener is user.window.findChild(QAction, "ElasticRegistrationAction")
    assert len(examples.menu().actions()) >= 3
    assert user.dock.welcome.isVisible() and not user.page.isVisible()


def test_pick_drag_undo_run_save_and_reopen(user, tmp_path):
    user.open_sample()
    assert layer_names() == ["Sample reference"]

    click_true_points(user, SPREAD[:2])
    assert user.page.headline.title.text() == "Too few points to tell the error"
    click_true_points(user, SPREAD[2:6])
    user.settle()
    with_six = user.live.accuracy.typical
    click_true_points(user, SPREAD[6:])
    user.settle()
    assert user.live.accuracy.typical < 0.8 * with_six
    assert user.page.headline.title.text().startswith("Expect errors of about")
    assert user.points.source == pytest.approx(SPREAD, abs=0.3)
    assert misplacement(user.points).max() < 1

    before = user.session.document
    start = user.look_at(user.map, before.points.target[4], 0.5)
    drag(user.map.viewport(), start, start + QPoint(40, -20))
    moved = user.points.target[4] - before.points.target[4]
    assert moved == pytest.approx([20, 10], abs=1)
    start = user.look_at(user.source, (SPREAD[0, 0], -SPREAD[0, 1]), 0.25)
    drag(user.source.viewport(), start, start + QPoint(-20, 32))
    assert user.points.source[0] == pytest.approx(SPREAD[0] + [-5, 8], abs=0.5)
    press(Qt.Key.Key_Z, CONTROL_KEY)
    user.command("undo")
    assert user.session.document == before
    user.settle()

    user.switch("grid")
    results = run(user)
    assert layer_names() == [
        "Sample reference",
        *sorted(Path(results[n]).stem for n in ("OUTPUT", "SIGMA")),
    ]
    assert "<svg" in Path(results["REPORT"]).read_text("utf-8")
    assert likeness(results["OUTPUT"], str(user.bench.home / "sample/sample_reference.tif")) > 0.6
    written = read_transform(results["TRANSFORM"]).forward(SPREAD + 20)
    assert written == pytest.approx(user.live.fit.registration.forward(SPREAD + 20), abs=1e-3)

    project, workspace = QgsProject.instance(), user.session.workspace
    assert project.isDirty() and project.write(str(tmp_path / "work.qgz"))
    assert not project.isDirty() and not user.dock.keeper.recovery.path.exists()
    user.start_afresh()
    assert user.dock.welcome.isVisible() and not len(user.points)
    assert qgis.utils.iface.addProject(str(tmp_path / "work.qgz"))
    wait_until(lambda: user.live.accuracy, "the fit")
    assert user.session.workspace == workspace and user.session.display.grid
    assert user.page.table.points.rowCount() == len(SPREAD) and len(layer_names()) == 3


@pytest.mark.parametrize("placement", ["rotated", "gcps"])
def test_a_placed_source_shows_its_own_pixels(user, scene, tmp_path, placement):
    path = str(shutil.copy(scene.image, tmp_path / f"{placement}.tif"))
    dataset = gdal.Open(path, gdal.GA_Update)
    if placement == "rotated":
        dataset.SetGeoTransform((500_300, 1.6, 1.2, 5_601_000, 1.2, -1.6))
        dataset.SetProjection(as_wkt("EPSG:32632"))
    else:
        pairs = zip(true_position(SPREAD[:4]).tolist(), SPREAD.tolist())
        dataset.SetGCPs([gdal.GCP(*xy, 0, *pixel) for xy, pixel in pairs], as_wkt("EPSG:32632"))
    pixels = dataset.ReadAsArray()
    dataset = None
    add_reference(user, QgsRasterLayer(scene.reference, "reference"))
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(path, "placed"))
    assert (layer.height(), layer.width()) != pixels.shape[1:]  # QGIS has warped it.

    menu = user.dock.welcome.image_button.menu()
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text() == "placed").trigger()
    wait_until(lambda: user.bench.source.image, "the image")
    user.settle()
    for col, row in ((1, 1), (pixels.shape[2] - 2, 3), (200, pixels.shape[1] - 2)):
        place = user.look_at(user.source, (col + 0.5, -row - 0.5), 0.1)
        user.settle()
        assert resembles(colour_at(user.source, place), pixels[:, row, col], 2)

    assert len(user.points) == (4 if placement == "gcps" else 0)
    click_true_points(user, SPREAD[len(user.points) : 9])
    user.settle()
    assert likeness(run(user)["OUTPUT"], scene.reference) > 0.5


def test_a_web_map_is_a_reference_for_clicks_and_for_matching(user, scene):
    with serve_wms(scene.reference, "EPSG:32632") as (uri, requests):
        add_reference(user, QgsRasterLayer(uri, "web map", "wms"))
        user.open_image(scene.image)
        click_true_points(user, SPREAD[:5])
        user.settle()
        assert requests and misplacement(user.points).max() < 1

        user.command("more")
        user.settle()
        assert len(user.points) > 40, user.bench.notices.text
        assert np.median(misplacement(user.points)) < 1
        assert likeness(run(user)["OUTPUT"], scene.reference) > 0.7
        user.command("undo")
        assert len(user.points) == 5
        user.start_afresh()


def test_a_click_on_either_side_predicts_the_other(fitted):
    user, picker, pixel = fitted, fitted.commands.picker, np.array([[250.0, 300.0]])
    truth = true_position(pixel)[0]
    user.look_at(user.map, (500_100, 5_600_100), 0.2)
    user.click_image(pixel[0], zoom=0.25)
    wait_until(lambda: picker.prediction, "the prediction")
    centre, ring = user.map.center(), picker.prediction.target_ring
    assert [centre.x(), centre.y()] == pytest.approx(picker.prediction.target)
    radius = np.hypot(*(ring - picker.prediction.target).T)
    assert np.hypot(*(truth - picker.prediction.target)) < radius.min() < 10
    user.settle()
    assert resembles(colour_at(user.map, on_screen(user.map, *ring[0])), "#e6007e", 110)

    press(Qt.Key.Key_Escape)
    assert picker.pending is None
    user.look_at(user.source, (10, -10), 0.25)
    user.click_map(truth, zoom=0.5)
    wait_until(lambda: picker.prediction, "the prediction")
    assert [user.source.center().x(), -user.source.center().y()] == pytest.approx(pixel[0], abs=2)
    count = len(user.points)
    click(user.source.viewport(), on_screen(user.source, 250, -300))
    assert len(user.points) == count + 1 and misplacement(user.points)[-1] < 1


def test_the_interpreter_is_left_as_it_was(blank):
    assert gc.isenabled() and not gc.get_freeze_count()
    assert sys.getswitchinterval() == pytest.approx(0.005)
