"""Suggestions, the comparison, matching, the mesh, scanner strips, import and export."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import Qt

from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.sample import true_position
from elastic_registration.geodata.transform_file import read_transform
from elastic_registration.ui.canvas.buffers import channels, from_image
from elastic_registration.ui.work.algorithm_task import point_layer
from elastic_registration.ui.work.reference_renderer import ReferenceRenderer
from scripts.desktop_input import click, press, type_text, wait_until
from support.dock_fixtures import (
    SPREAD,
    add_reference,
    misplacement,
    run,
    scene_points,
)
from support.scenes import UTM, write_raster

Key = Qt.Key


def keep_only(user, keep):
    document = user.session.document
    user.session.edit(document.without({p.id for p in document.points if not keep(p)}))
    user.settle()


def test_the_suggestion_goes_to_the_empty_side(fitted):
    user = fitted
    keep_only(user, lambda point: point.col < 300)
    places = []
    for _ in range(2):
        user.command("suggest")
        user.settle()
        places.append(user.commands.guidance.suggestions[-1].source)
        assert [*user.source.center()] == pytest.approx(places[-1] * [1, -1])
    assert places[0][0] > 400 and np.hypot(*(places[0] - places[1])) > 50


def test_a_click_in_the_ranking_adopts_the_model(fitted):
    user, ranking = fitted, fitted.page.ranking
    user.command("compare")
    user.settle()
    items = [ranking.topLevelItem(row) for row in range(ranking.topLevelItemCount())]
    errors = [float(item.text(1)) for item in items if not item.isDisabled()]
    assert len(errors) > 10 and errors == sorted(errors)
    item = next(item for item in items if item.text(0) == "polynomial (degree 3)")
    middle = ranking.visualItemRect(item).center()
    place = ranking.viewport().mapTo(user.page.model, middle)
    user.page.tabs.currentWidget().ensureVisible(place.x(), place.y())
    click(ranking.viewport(), middle)
    user.settle()
    assert user.page.model.editors["degree"].currentText() == "3"
    assert user.live.checks.assessment.cv_rmse[0] == pytest.approx(float(item.text(1)), rel=0.01)
    assert read_transform(run(user)["TRANSFORM"]).transform.model.degree == 3


def test_a_large_map_is_drawn_for_matching_exactly_where_it_lies(user, tmp_path):
    values = np.random.default_rng(0).integers(1, 256, (3, 2400, 200), "u1")
    file = write_raster(tmp_path / "long.tif", values, (5e5, 2, 0, 56e5, 0, -2), UTM)
    add_reference(user, QgsRasterLayer(str(file), "long"))
    user.settle()
    renderer, pictures = ReferenceRenderer(user.map, user.dock), []
    renderer.render("image.tif", read_grid(file), pictures.append)
    wait_until(lambda: pictures, "the picture")
    misses = channels(from_image(pictures[0]))[:3].astype(int) - values
    assert np.abs(misses[:, 1:-1, 1:-1]).max() <= 1


def test_refining_snaps_rough_clicks(fitted):
    user, pixel = fitted, np.array([250.0, 300.0])
    user.add_point(pixel, true_position(pixel[None])[0] + [9, -7], (0.25, 0.5))
    user.wait_for_fit()
    assert misplacement(user.points)[-1] > 10
    press(Key.Key_R)
    user.settle()
    assert misplacement(user.points)[-1] < 0.5, user.bench.notices.text

    for click_one_side in (
        lambda: user.click_image((400, 330), zoom=0.25),
        lambda: user.click_map((500_700, 5_600_900), zoom=0.5),
    ):
        count = len(user.points)
        click_one_side()
        wait_until(lambda: user.commands.picker.prediction, "the prediction")
        press(Key.Key_R)
        user.settle()
        assert len(user.points) == count + 1 and misplacement(user.points)[-1] < 0.5
    assert user.points.target[-1] == pytest.approx([500_700, 5_600_900], abs=0.5)


def test_matching_ignores_the_docks_own_result(fitted):
    user = fitted
    first = run(user)["OUTPUT"]
    root = QgsProject.instance().layerTreeRoot()
    next(node for node in root.findLayers() if node.name() == "reference").setItemVisibilityChecked(
        False
    )
    wait_until(lambda: len(user.map.layers()) == 1, "the map to lose its reference")
    user.command("more")
    assert "nothing to match" in user.bench.notices.text
    assert run(user)["OUTPUT"] == first.replace(".tif", "_2.tif")


def test_the_mesh_mode_leads_from_node_to_node(fitted, scene):
    user, walk, picker = fitted, fitted.commands.mesh_walk, fitted.commands.picker
    user.command("mesh")
    wait_until(lambda: picker.prediction, "the first node")
    spacing = user.page.picking.mesh.spacing
    click(spacing)
    spacing.selectAll()
    type_text("400")
    press(Key.Key_Return)
    wait_until(lambda: walk.mesh.spacing == 400, "the wider mesh")
    count, route = len(user.points), walk.mesh.route
    for number, node in enumerate(route):
        wait_until(lambda n=node: picker.pending and (picker.pending.position == n).all(), "a node")
        assert user.page.picking.hint.text().startswith(f"Node {number + 1} of {len(route)}")
        predicted = picker.prediction.source
        assert true_position(predicted[None])[0] == pytest.approx(node, abs=10)
        if number == 1:
            click(user.page.picking.mesh.skip_button)
        else:
            user.click_image(predicted)
    user.settle()
    assert walk.mesh is None and user.live.fit.model.name == "mesh"
    assert user.points.target[count:].tolist() == np.delete(route, 1, axis=0).tolist()
    assert not (route % 400).any()
    assert read_transform(run(user)["TRANSFORM"]).transform.model == user.live.fit.model


def test_a_scanner_strip_with_a_dem_runs_as_it_is_shown(fitted, scene, tmp_path):
    user, form, grid = fitted, fitted.page.model.scanner, read_grid(scene.reference)
    row, col = np.mgrid[: grid.height, : grid.width]
    heights = (30 * np.sin(col / 90) * np.cos(row / 70)).astype(np.float32)
    dem = write_raster(tmp_path / "dem.tif", heights, grid.geotransform, grid.crs)
    user.reveal(form.field_of_view)
    click(form.field_of_view)
    type_text("200")
    press(Key.Key_Return)
    user.settle()
    assert "impossible" in user.page.headline.caution.text()
    form.field_of_view.selectAll()
    type_text("30")
    press(Key.Key_Return)
    form.sensor.activated.emit(1)
    form.scan_axis.activated.emit(1)
    form.dem.chosen.emit(str(dem))
    user.session.edit(user.session.document.with_fit(model="flightpath"))
    user.settle()
    shown = user.live.fit.registration
    scanner = shown.job.scanner
    assert (scanner.field_of_view, scanner.sensor, scanner.scan_axis) == (
        30,
        "pushbroom",
        "columns",
    )
    assert scanner.samples == read_grid(scene.image).height and shown.transform.model.terrain
    written = read_transform(run(user)["TRANSFORM"])
    assert written.forward(SPREAD) == pytest.approx(shown.forward(SPREAD), abs=0.01)


def test_points_go_out_and_come_back_in_every_format(fitted, scene, tmp_path):
    user, files, original = fitted, fitted.commands.point_files, fitted.points
    for ending in ("points", "csv", "pts", "vrt", "txt"):
        path = str(tmp_path / f"exported.{ending}")
        user.session.edit(
            user.session.document.without(user.session.document.rows).adding(original)
        )
        files.export(path)
        wait_until(lambda p=path: p in user.bench.notices.text, f"the .{ending} file")
        user.session.edit(user.session.document.without(user.session.document.rows))
        files.import_file(path)
        wait_until(lambda: not user.bench.activity.title, "the import")
        if ending == "txt":  # An ArcGIS link file has no CRS.
            assert "name no CRS" in user.bench.notices.text and not len(user.points)
            user.answer("WGS 84 / UTM zone 32N")
            wait_until(lambda: len(user.points), "the import")
        assert user.points.source == pytest.approx(original.source, abs=1e-3), ending
        assert user.points.target == pytest.approx(original.target, abs=1e-3), ending

    before = user.session.document
    (tmp_path / "letter.txt").write_text("Dear reader,\nthere are no points here.\n")
    files.import_file(str(tmp_path / "letter.txt"))
    user.settle()
    assert "letter.txt" in user.bench.notices.text and user.session.document is before


def test_points_come_from_a_layer(blank, scene):
    layer = QgsProject.instance().addMapLayer(point_layer(scene_points(scene)))
    assert blank.commands.point_files.point_layers() == [layer]
    blank.commands.point_files.import_layer(layer)
    blank.settle()
    assert blank.points.points == scene_points(scene).points


def test_the_reference_may_be_another_raw_image(user, scene, tmp_path):
    raw = write_raster(tmp_path / "raw.tif", gdal.Open(scene.reference).ReadAsArray())
    add_reference(user, QgsRasterLayer(str(raw), "raw"))
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem())
    user.open_image(scene.image)
    targets = read_grid(scene.reference).to_pixels(true_position(SPREAD[:6])) * [1, -1]
    for source, target in zip(SPREAD, targets):
        user.add_point(source, target, (0.25, 0.25))
        user.wait_for_fit()
    assert "px of the reference" in user.page.headline.title.text()
    user.command("more")
    user.settle()
    assert len(user.points) > 40, user.bench.notices.text
    written = read_transform(run(user)["TRANSFORM"])
    assert written.forward(SPREAD[:6]) == pytest.approx(targets, abs=1)
