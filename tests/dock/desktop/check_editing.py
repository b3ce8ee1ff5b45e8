"""The table, the keys, snapping, typing, and the live layers."""

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsTolerance,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPoint, QRect, QSize, Qt
from qgis.PyQt.QtGui import QColor

from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.sample import true_position
from elastic_registration.report.colours import BLUE
from elastic_registration.ui.canvas.buffers import channels, from_image
from scripts.desktop_input import click, drag, on_screen, press, type_text, wait_until
from support.dock_fixtures import SPREAD, click_true_points, misplacement

Key = Qt.Key


def cell(user, point_id, key):
    model = user.page.table.points
    return model.index(model.ids.index(point_id), model.column_of(key))


def click_cell(user, point_id, key):
    table = user.page.table
    table.scrollTo(cell(user, point_id, key))
    click(table.viewport(), table.visualRect(cell(user, point_id, key)).center())


def type_into_cell(user, point_id, key, text):
    click_cell(user, point_id, key)
    press(Key.Key_F2)
    type_text(text)
    press(Key.Key_Return)


def test_the_table_edits_sorts_and_marks_a_blunder(fitted):
    user, table = fitted, fitted.page.table
    type_into_cell(user, "17", "x", f"{user.session.document.point('17').x + 60:.2f}")
    user.settle()
    assert list(user.live.suspects) == ["17"]
    assert "neighbours" in cell(user, "17", "note").data()
    assert "17" in user.page.headline.caution.text()
    assert float(cell(user, "17", "held_out").data()) == pytest.approx(60, abs=6)

    header, column = table.horizontalHeader(), table.points.column_of("held_out")
    table.scrollTo(cell(user, "17", "id"))
    for _ in range(2):
        click(header.viewport(), QPoint(header.sectionViewportPosition(column) + 20, 8))
    errors = [float(cell(user, each, "held_out").data()) for each in table.points.ids]
    assert table.points.ids[0] == "17" and errors == sorted(errors, reverse=True)
    assert [index.row() for index in table.selectionModel().selectedRows()] == [0]

    click_cell(user, "17", "id")
    press(Key.Key_2)
    user.settle()
    assert user.session.document.point("17").role == "check" and not user.live.suspects
    assert "check points" in user.page.headline.detail.text()
    press(Key.Key_Delete)
    assert "17" not in table.points.ids

    before = user.session.document
    type_into_cell(user, "3", "src_sigma", "-1")
    assert "negative" in user.bench.notices.text and user.session.document is before
    type_into_cell(user, "3", "id", "<b>r2</b>")
    assert cell(user, "<b>r2</b>", "id").data() == "<b>r2</b>"
    table.sortByColumn(-1, Qt.SortOrder.AscendingOrder)


def test_a_new_fit_leaves_what_is_being_typed(fitted):
    user = fitted
    type_into_cell(user, "2", "tgt_sigma", "3")
    click_cell(user, "4", "z")
    press(Key.Key_F2)
    type_text("12")
    user.settle()
    type_text("3,5")
    press(Key.Key_Return)
    assert user.session.document.point("4").z == 123.5


def test_selection_follows_the_table_and_both_canvases(fitted):
    user, point = fitted, fitted.session.document.point("30")
    user.click_image((point.col, point.row), zoom=0.5)
    assert [cell(user, "30", "id")] == user.page.table.selectionModel().selectedRows()
    user.click_map(user.points.target[0], zoom=0.5)
    assert user.session.selection == {"1"} and user.commands.picker.pending is None
    click_cell(user, "30", "role")
    assert user.map.extent().contains(QgsPointXY(point.x, point.y))
    assert user.source.extent().contains(QgsPointXY(point.col, -point.row))


def test_coordinates_are_typed_in_any_crs(fitted):
    user, form = fitted, fitted.page.picking.coordinates
    lon, lat = reproject(true_position(SPREAD[4:5]), user.points.crs, as_wkt("EPSG:4326"))[0]
    user.click_image(SPREAD[4], zoom=0.1)
    press(Key.Key_T)
    form.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    type_text(f"{lon:.8f}")
    press(Key.Key_Return)
    type_text(f"{int(lat)} {60 * (lat % 1):.6f} N")
    press(Key.Key_Return)
    assert user.points.points[-1].id == "38" and misplacement(user.points)[-1] < 0.3
    assert not form.isVisible()


def test_the_map_click_snaps(blank):
    user, project, corner = blank, QgsProject.instance(), QgsPointXY(500_612.345, 5_600_789.012)
    layer, feature = QgsVectorLayer("Point?crs=EPSG:32632", "corners", "memory"), QgsFeature()
    feature.setGeometry(QgsGeometry.fromPointXY(corner))
    layer.dataProvider().addFeatures([feature])
    project.addMapLayer(layer)
    snapping = project.snappingConfig()
    snapping.setEnabled(True)
    snapping.setUnits(QgsTolerance.UnitType.Pixels)
    snapping.setTolerance(12)
    project.setSnappingConfig(snapping)
    user.click_image((100, 100))
    place = user.look_at(user.map, (corner.x(), corner.y()), 1)
    user.settle()
    user.map.snappingUtils().snapToMap(corner)  # Builds the index.
    click(user.map.viewport(), place + QPoint(5, -4))
    assert user.points.target.tolist() == [[corner.x(), corner.y()]]


def test_too_few_points_fall_back_and_say_so(blank):
    user, panel = blank, blank.page.model
    user.reveal(panel.choice)
    panel.choice.setCurrentIndex(panel.choice.findData("polynomial"))
    panel.choice.activated.emit(panel.choice.currentIndex())
    click_true_points(user, SPREAD[:2])
    assert user.page.headline.caution.text().startswith("Using similarity for now")
    click_true_points(user, SPREAD[2:4])
    assert "(degree 1) for now: polynomial (degree 2) needs 6" in user.page.headline.caution.text()
    click_true_points(user, SPREAD[[4, 5, 9]])
    assert user.live.fit.model.degree == 2 and not user.page.headline.caution.isVisible()


@pytest.mark.parametrize(("crs", "rotation"), [("EPSG:4326", 0), ("EPSG:3857", 35)])
def test_markers_stay_on_their_features(fitted, crs, rotation):
    user, project, before = fitted, QgsProject.instance(), fitted.points
    own = project.crs()
    project.setCrs(QgsCoordinateReferenceSystem(crs))
    user.map.setRotation(rotation)
    user.settle()
    to_canvas = QgsCoordinateTransform(own, project.crs(), project)
    for point in before.points[8:30:7]:
        placed = to_canvas.transform(point.x, point.y)
        place = on_screen(user.map, placed.x(), placed.y())
        patch = user.map.viewport().grab(QRect(place - QPoint(8, 8), QSize(16, 16))).toImage()
        colours = np.moveaxis(channels(from_image(patch))[:3], 0, -1).astype(int)
        ring = np.argwhere(np.abs(colours - QColor(BLUE).getRgb()[:3]).max(axis=-1) < 25)
        assert len(ring) > 20 and ring.mean(axis=0) == pytest.approx([7.5, 7.5], abs=1)
    placed = to_canvas.transform(*true_position(SPREAD[9:10])[0])
    user.add_point(SPREAD[9], [placed.x(), placed.y()], (0.25, user.map.mapUnitsPerPixel() / 8))
    assert user.points.crs == before.crs and user.points.points[:-1] == before.points
    assert misplacement(user.points)[-1] < 1


def test_each_live_layer_has_a_switch_and_none_is_in_the_project(fitted):
    user = fitted
    user.command("zoom")
    for name in ("arrows", "sigma", "isolines"):
        user.switch(name)
    user.settle()
    bare = user.map.viewport().grab().toImage()
    for name in ("arrows", "sigma", "isolines", "grid", "coverage", "preview"):
        user.switch(name)
        user.settle()
        assert user.map.viewport().grab().toImage() != bare, name
        user.switch(name)
        user.settle()
        assert user.map.viewport().grab().toImage() == bare, name
    assert len(QgsProject.instance().mapLayers()) == 1


def test_yellow_and_blue_is_grey_only_where_the_fit_is_right(fitted):
    def colourfulness():
        user.settle()
        red, _, blue, alpha = channels(from_image(user.dock.live_layers.preview.picture.image))
        return np.median(np.abs(red.astype(int) - blue)[alpha > 0])

    user = fitted
    user.map.setRotation(20)
    user.switch("yellow_blue")
    right = colourfulness()
    shifted = user.points.with_target(user.points.target + 60, user.points.crs)
    user.session.edit(user.session.document.without(user.session.document.rows).adding(shifted))
    assert right < 15 and colourfulness() > 2 * right


def test_the_probe_draws_the_sigma_circle(fitted):
    user, probe = fitted, fitted.commands.probe
    user.command("probe")
    user.click_map(true_position(SPREAD[:1])[0], zoom=0.1)
    wait_until(lambda: probe.place, "the probe")
    sigma = user.live.fit.registration.transform.sigma(probe.place.source)[0]
    radii = np.hypot(*(probe.on_map.picture.ring - probe.place.target).T)
    assert radii == pytest.approx(sigma) and probe.on_map.picture.label.startswith(
        f"σ {sigma:#.2g} m"
    )
    press(Key.Key_Escape)
    assert probe.on_map.picture is None and user.commands.actions["pick"].isChecked()


def test_linked_canvases_pan_together(fitted):
    user = fitted
    user.look_at(user.source, (250, -300), 0.2)
    user.command("link")
    middle = user.source.viewport().rect().center()
    drag(user.source.viewport(), middle, middle + QPoint(-100, 50))
    user.settle()
    pixel = np.array([[user.source.center().x(), -user.source.center().y()]])
    assert pixel[0] == pytest.approx([270, 290], abs=1) and user.commands.picker.pending is None
    assert [*user.map.center()] == pytest.approx(true_position(pixel)[0], abs=4)
    assert user.map.mapUnitsPerPixel() == pytest.approx(0.4, rel=0.15)
    user.look_at(user.map, true_position(SPREAD[:1])[0], 1)
    user.settle()
    assert [*user.source.center()] == pytest.approx(SPREAD[0] * [1, -1], abs=3)
