"""Whatever happens around the dock, nothing is lost, nothing fails and nothing is left behind."""

import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import qgis.utils
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer
from qgis.gui import QgsDockWidget, QgsMapTool

from elastic_registration.geodata.sample import true_position
from scripts import PACKAGE
from scripts.desktop_input import click, pause, wait_until
from scripts.dock_user import DockUser
from support.dock_fixtures import SPREAD, click_true_points, runs_held_up
from support.scenes import control_points

iface, project = qgis.utils.iface, QgsProject.instance()
SCOPE = "ElasticRegistration"


def start_a_long_fit(user):
    rng = np.random.default_rng(0)
    source = rng.uniform(0, user.bench.source.image.grid.pixel_box[2:], (600, 2))
    points = control_points(source, true_position(source) + rng.normal(0, 1, source.shape))
    user.session.edit(user.session.document.adding(points))
    assert user.live.is_fitting
    wait_until(lambda: user.bench.workers.are_busy or not user.live.is_fitting, "the fit to start")


def drawn(canvas):
    return [item for item in canvas.scene().items() if getattr(item, "picture", None) is not None]


def save(path):
    assert project.write(str(path))
    return str(path)


def test_removing_the_layer_and_changing_the_crs_during_a_fit(blank, scene):
    user, layer = blank, project.addMapLayer(QgsRasterLayer(scene.image, "source"))
    user.bench.source.reopen()
    user.settle()
    renderer = layer.renderer().clone()
    renderer.setRedBand(3)
    layer.setRenderer(renderer)
    assert user.bench.source.image.layer.renderer().redBand() == 3
    start_a_long_fit(user)
    project.removeAllMapLayers()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    user.wait_for_fit()
    assert len(user.points) == 600 and 0 < user.live.accuracy.typical < 2


def test_opening_another_project_during_a_fit(fitted, tmp_path):
    user, saved, other = fitted, fitted.session.document, save(tmp_path / "other.qgs")
    start_a_long_fit(user)
    user.start_afresh()
    user.settle()
    assert user.live.fit is None and not drawn(user.map) and not drawn(user.source)
    assert not user.bench.has_map_tool and not project.isDirty()
    iface.addProject(other)
    user.settle()
    start_a_long_fit(user)
    project.read(other)
    user.settle()
    assert user.live.fit.document == saved


def test_closing_the_dock_clears_the_map(fitted):
    fitted.dock.close()
    assert not any(item.isVisible() for item in drawn(fitted.map)) and not fitted.bench.has_map_tool
    user = DockUser()
    user.settle()
    assert all(item.isVisible() for item in drawn(user.map)) and user.bench.has_map_tool


def test_each_image_keeps_its_points(fitted, scene):
    user, first = fitted, fitted.session.document
    user.open_image(scene.true_change)
    assert not len(user.points) and user.live.fit is None
    assert user.commands.images.earlier() == [("sample_image.tif (37 points)", scene.image)]
    user.open_image(scene.image)
    assert user.session.document == first


def test_a_project_moves_with_its_folder(fitted, tmp_path):
    points, moved = fitted.points, tmp_path.with_name("moved")
    save(tmp_path / "work.qgz")
    fitted.start_afresh()
    shutil.move(tmp_path, moved)
    project.read(str(moved / "work.qgz"))
    fitted.settle()
    assert fitted.bench.source.image.path == str(moved / "sample_image.tif")
    assert fitted.points == points


def test_the_points_outlive_a_missing_image(fitted, scene, tmp_path):
    user, points, path = fitted, fitted.points, save(tmp_path / "work.qgz")
    user.start_afresh()
    elsewhere = shutil.move(scene.image, tmp_path / "elsewhere.tif")
    for _ in range(2):
        project.read(path)
        user.settle()
        assert "sample_image.tif" in user.bench.notices.text and user.points == points
        assert list(user.bench.notices.buttons) == ["Locate the image…"]
        save(path)
    user.commands.images.relocate(str(elsewhere))
    user.settle()
    assert user.live.accuracy and user.points == points


def test_state_of_a_newer_version_is_never_overwritten(user, scene, tmp_path):
    newer = json.dumps({"format": "elastic-registration-dock", "version": 2, "sheets": [1]})
    project.writeEntry(SCOPE, "state1", newer)
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
    path = save(tmp_path / "newer.qgz")
    project.read(path)
    assert "version 2" in user.bench.notices.text
    user.open_image(scene.image)
    click_true_points(user, SPREAD[:1])
    project.read(save(path))
    assert project.readEntry(SCOPE, "state1")[0] == newer and len(user.points) == 1


def test_a_cancelled_run_writes_nothing(fitted, tmp_path):
    user, before = fitted, set(os.listdir(tmp_path))
    with runs_held_up() as is_under_way:
        user.command("run")
        wait_until(is_under_way, "progress")
        click(user.dock.running_bar.cancel_button)
    assert set(os.listdir(tmp_path)) == before and not user.bench.notices.text
    assert user.commands.actions["run"].isEnabled()


def test_a_failed_run_says_why(fitted, scene):
    fitted.session.edit(fitted.session.document.with_output(path=scene.image))
    fitted.command("run")
    fitted.settle()
    assert "would overwrite the input" in fitted.bench.notices.text


def test_unloading_during_a_fit_and_a_run_leaves_nothing(fitted):
    def inventory():
        pause(0)
        window, canvas = iface.mainWindow(), iface.mapCanvas()
        actions = [*iface.rasterMenu().actions(), *iface.pluginToolBar().actions()]
        return {
            "items": len(canvas.scene().items()),
            "tools": len(canvas.findChildren(QgsMapTool)),
            "actions": [each for each in actions if "Elastic" in each.text() + each.objectName()],
            "dock": window.findChild(QgsDockWidget, "ElasticRegistrationDock"),
            "provider": QgsApplication.processingRegistry().providerById("elastic"),
            "threads": [each for each in threading.enumerate() if "elastic" in each.name],
        }

    user, scratch = fitted, Path(fitted.bench.scratch)
    own_items = sum(hasattr(item, "picture") for item in user.map.scene().items())
    before = inventory()
    with runs_held_up() as is_under_way:
        user.command("run")
        wait_until(is_under_way, "progress")
        user.switch("yellow_blue")
        start_a_long_fit(user)
        count = len(user.points)
        assert qgis.utils.unloadPlugin(PACKAGE)
    after = inventory()
    assert after.pop("items") <= before["items"] - own_items
    assert after.pop("tools") == before["tools"] - 2
    assert not any(after.values()) and not scratch.exists()
    iface.mapCanvas().zoomIn()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))

    assert qgis.utils.loadPlugin(PACKAGE) and qgis.utils.startPlugin(PACKAGE)
    again = DockUser()
    assert len(again.points) == count and not again.dock.recovery_offer.text
    again.bench.source.reopen()  # QGIS must also quit cleanly in the middle of that.
