"""Picking, typing and finding points, and the view of the image."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest

from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.sample import true_position
from scripts.desktop_input import pause, press, type_text, wait_until
from scripts.dock_user import DockUser
from support.control_fixtures import (
    PIXELS,
    POINTS,
    SIZE,
    document,
    notice,
    plugin_menu,
    project,
    session,
)
from support.controls import (
    answering,
    button,
    dock,
    end_step,
    fill,
    push,
    step_down,
)
from support.dock_fixtures import add_reference, colour_at, misplacement, resembles
from support.scenes import UTM, write_raster


def test_the_menu_entry_and_the_sample_scene():
    for is_shown in (False, True):
        plugin_menu().actions()[0].trigger()
        pause(0)
        assert dock().isVisible() == is_shown
    push("Try the sample scene")
    reference = Path(project.mapLayersByName("Sample reference")[0].source())
    first = reference.stat().st_ino
    session().edit(document().with_fit(model="similarity"))
    push("Load ready-made points")
    assert len(document().points) == 37
    push("Dismiss")
    assert not notice()
    dock().commands.images.open_sample()  # Windows could not replace the loaded reference.
    end_step()
    assert reference.stat().st_ino == first and len(project.mapLayers()) == 1


def test_picking_and_editing(opened):
    DockUser().click_image((130, 60), zoom=0.1)
    push("Type…")
    x, y = true_position(np.array([[130, 60]]))[0] + [7, -5]
    form = dock().page.picking.coordinates
    form.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    for field, value in ((form.east, x), (form.north, y)):
        QTest.keyClicks(field, f"{value:.2f}")
    del form, field
    push("Add")
    assert misplacement(document().points)[-1] == pytest.approx(np.hypot(7, 5), abs=0.3)
    push("Refine this point")
    assert misplacement(document().points)[-1] < 0.5

    for role in ("check", "pin", "off", "control"):
        action = next(a for a in dock().page.table.actions() if a.text() == f"Role: {role}")
        action.trigger()
        assert document().points.points[-1].role == role
    for label, count in (("Delete", 12), ("Undo", 13), ("Redo", 12)):
        push(label)
        assert len(document().points) == count
    DockUser().click_image((130, 140), zoom=0.25)
    press(Qt.Key.Key_Escape)
    assert dock().commands.picker.pending is None

    push("Probe the error")
    assert dock().commands.probe.is_active
    push("Add and move points")
    assert not dock().commands.probe.is_active
    push("Show the whole image")
    assert dock().bench.source_canvas.extent().width() > SIZE[0]
    push("Pan and zoom together")
    assert session().display.linked
    push("Suggest next point")
    assert dock().commands.guidance.suggestions
    push("Find more points")
    assert len(document().points) > 20 and np.median(misplacement(document().points)) < 0.5


def test_the_mesh(opened):
    push("Walk a mesh")
    fill(dock().page.picking.mesh.spacing, "150")
    for number in range(5):
        hint = f"Node {number + 1} of"
        wait_until(lambda h=hint: h in dock().page.picking.hint.text(), "the next node")
        wait_until(lambda: not dock().bench.workers.are_busy, "its prediction")
        if number == 0:
            push("Skip node")
        else:
            DockUser().click_image(dock().commands.picker.prediction.source)
    push("Finish")
    assert document().fit.model == "mesh" and document().fit.chosen_options["spacing"] == "150"


def type_into(*texts):
    for text in texts:
        type_text(text)
        press(Qt.Key.Key_Return)
    end_step()


def dms(degrees):
    return f"{int(degrees)} {int(degrees * 60) % 60} {degrees * 3600 % 60:.4f}"


def test_degrees_are_typed_in_a_projected_project(opened):
    def in_crs(dialog):
        dialog.setCrs(QgsCoordinateReferenceSystem("EPSG:31467"))
        dialog.accept()

    pixel = np.array([[130.0, 60]])
    lon, lat = reproject(true_position(pixel), UTM, as_wkt("EPSG:4314"))[0]
    for is_first in (True, False):
        DockUser().click_image(pixel[0], zoom=0.1)
        press(Qt.Key.Key_T)
        dock().page.picking.coordinates.crs.setCrs(project.crs())
        type_into(dms(lon), dms(lat))
        if is_first:
            assert "On which datum" in notice() and len(document().points) == len(POINTS)
            with answering(in_crs):
                push("Another datum…")
        assert "DHDN" in document().datum and misplacement(document().points)[-1] < 3
        push("Delete")
    session().edit(replace(document(), datum=""))
    DockUser().click_image(pixel[0], zoom=0.1)
    press(Qt.Key.Key_T)
    type_into(dms(lon), dms(lat))
    push("WGS 84")
    assert misplacement(document().points)[-1] > 100
    DockUser().settle()
    push("Read the warning in full")
    assert "Point 13 is suspect" in notice()


def test_the_view_of_the_image(opened):
    user, form = DockUser(), dock().page.picking.look
    pixels = gdal.Open(str(opened / "image.tif")).ReadAsArray()

    def shown():
        place = user.look_at(user.source, (200.5, -30.5), 0.1)
        user.settle()
        return colour_at(user.source, place)

    session().edit(document().with_fit(model="similarity"))
    push("Rotate")
    assert user.source.rotation() == 90 and resembles(shown(), pixels[:, 30, 200], 2)
    user.click_image((200.5, 30.5))
    assert dock().commands.picker.pending.position == pytest.approx([200.5, 30.5], abs=0.2)
    assert dock().live_layers.tint.opacity() == 0
    press(Qt.Key.Key_Escape)
    assert dock().live_layers.tint.opacity() == 1
    push("Undo")
    assert user.source.rotation() == 90
    session().select(["7"])
    push("Zoom to point")
    wait_until(lambda: not dock().bench.workers.are_busy, "the map")
    assert [*user.source.center()] == pytest.approx(PIXELS[6] * [1, -1])
    assert [*user.map.center()] == pytest.approx(POINTS.target[6], abs=0.01)

    push("Bands, stretch and page")
    for box in (form.red, form.green, form.stretch, form.stretch, form.blue):
        step_down(box)
    assert document().view.bands == (2, 3, 3)
    low, high = pixels.min(axis=(1, 2)), pixels.max(axis=(1, 2))
    stretched = 255.0 * (pixels[:, 30, 200] - low) / (high - low)
    assert resembles(shown(), stretched[[1, 2, 2]].astype(int), 2)
    QTest.keyClick(form.blue, Qt.Key.Key_Home)
    assert document().view.bands == (2,)
    push("Bands, stretch and page")

    def places():
        pause(0)
        parts = user.source, user.page.headline, user.page.tabs, user.page.table, button("Run")
        return [(each.mapTo(user.window, QPoint()), each.size()) for each in parts]

    user.reveal(user.page.table)
    before, width = places(), dock().width()
    assert user.window.height() == 768 and user.source.height() >= dock().height() / 2
    dock().bench.notices.warn("So much. " * 60)
    assert places() == before and dock().bench.notices.isVisible()
    dock().bench.notices.dismiss()
    push("Image beside the map")
    assert user.source.height() > 0.9 * user.map.height()
    assert min(user.source.width(), user.map.width()) > 300
    push("Image beside the map")
    assert dock().width() == width and places() == before


def test_the_place_is_found_without_points(opened):
    session().edit(document().without(document().rows))
    elsewhere = write_raster(
        opened / "flat.tif", np.zeros((99, 99), "u1"), (499e3, 2, 0, 56e5, 0, -2), UTM
    )
    DockUser().map.setExtent(
        add_reference(DockUser(), QgsRasterLayer(str(elsewhere), "flat")).extent()
    )
    end_step()
    push("Find the place")
    assert "The place was not found" in notice() and not len(document().points)
    project.removeMapLayer(project.mapLayersByName("flat")[0])
    wait_until(lambda: len(DockUser().map.layers()) == 1, "the map")
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    push("Search the whole map")
    found = document().points
    found = found.with_target(reproject(found.target, found.crs, UTM), UTM)
    assert len(found) > 20 and np.median(misplacement(found)) < 1, notice()
    push("Show in yellow and blue")
    assert session().display.yellow_blue and session().display.preview
