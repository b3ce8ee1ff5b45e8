"""Every menu entry, button, field and dialog, through to its result. The last test counts them."""

import gc
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import qgis.utils
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.gui import QgsModelDesignerDialog, QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QObject, QPoint, Qt, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QPageSize, QPainter, QPdfWriter
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication

from elastic_registration.core.geometry import Box
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.gcp_formats import read_points, write_points
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.sample import true_position
from elastic_registration.geodata.transform_file import read_transform
from elastic_registration.ui.canvas.buffers import from_image
from elastic_registration.ui.state.saved_state import to_text
from elastic_registration.ui.work.algorithm_task import point_layer
from elastic_registration.ui.work.sample_sheets import bounds_of, true_pixels
from scripts import PACKAGE
from scripts.desktop_input import drag, pause, press, type_text, wait_until
from scripts.dock_user import DockUser
from support.controls import (
    answering,
    button,
    census,
    choose,
    confirm,
    dock,
    end_step,
    fill,
    naming_file,
    pick_entry,
    push,
    step_down,
)
from support.dock_fixtures import add_reference, colour_at, misplacement, resembles, runs_held_up
from support.scenes import UTM, control_points, write_raster

iface, project = qgis.utils.iface, QgsProject.instance()
SIZE = (260, 200)
PIXELS = np.random.default_rng(0).normal(
    [(col, row) for col in (25, 95, 165, 235) for row in (25, 100, 175)], 5
)
POINTS = control_points(PIXELS, true_position(PIXELS))
IMPORT = "Import points…"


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


def test_the_model_and_the_live_layers(opened):
    fill(dock().page.model.editors["smoothing"], "0.5")
    assert dock().bench.live.fit.model.smoothing == 0.5
    session().edit(document().with_fit(model="similarity"))
    step_down(dock().page.model.choice)
    session().edit(document().with_fit(model="polynomial"))
    step_down(dock().page.model.editors["degree"])
    assert dock().bench.live.fit.model.degree == 3
    push("Compare models")
    assert dock().page.ranking.topLevelItemCount() > 10

    for name in list(dock().page.layers.boxes):
        before = getattr(session().display, name)
        push(dock().page.layers.boxes[name])
        assert getattr(session().display, name) != before
    dock().page.layers.opacity.setValue(30)
    assert session().display.opacity == 0.3

    fill(dock().page.model.scanner.field_of_view, "20")
    step_down(dock().page.model.scanner.sensor)
    step_down(dock().page.model.scanner.scan_axis)
    scanner = dock().bench.live.fit.job.scanner
    assert (scanner.field_of_view, scanner.sensor, scanner.samples) == (20, "pushbroom", SIZE[1])
    for entry, dem in (("map", str(opened / "map.tif")), ("None: flat ground", "")):
        choose(dock().page.model.scanner.dem, entry)
        assert document().fit.dem == dem


def test_import_and_export(opened):
    with naming_file(opened / "links.txt"):
        push("Export points…", wait=False)
    end_step()
    assert read_points(str(opened / "links.txt")).target == pytest.approx(POINTS.target)

    def in_crs(dialog):
        dialog.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
        dialog.accept()

    for answer in ("WGS 84 / UTM zone 32N (EPSG:32632)", "On map.tif", "Another CRS…"):
        session().edit(document().without(document().rows))
        with naming_file(opened / "links.txt"):
            choose(IMPORT, "From a file…")
        if answer == "Another CRS…":
            with answering(in_crs):
                push(answer)
        else:
            push(answer)
        assert misplacement(document().points).max() < 0.01

    layer = project.addMapLayer(point_layer(control_points(PIXELS[:5] + 3, POINTS.target[:5])))
    choose(IMPORT, f"From the layer {layer.name()}")
    assert len(document().points) == 17
    push("Keep only these")
    assert document().points.source == pytest.approx(PIXELS[:5] + 3)


def setting(**values):
    def answer(dialog):
        for name, value in values.items():
            dialog.fields[name].setParameterValue(value, dialog.context)
        confirm(dialog)

    return answering(answer)


def test_the_remedy_of_a_refusal_can_be_followed(opened):
    session().edit(document().without(document().rows))
    table, utm = opened / "table.csv", QgsCoordinateReferenceSystem("EPSG:32632")
    rows = np.column_stack([POINTS.target[:, ::-1], PIXELS])
    np.savetxt(table, rows, "%.3f", ",", header="a,b,c,d", comments="")
    with setting(GCP_FILE=str(table), GCP_CRS=utm, GCP_COLUMNS="what, ever, " * 60):
        choose(IMPORT, "From a file, with options…")
    assert not len(document().points) and "table.csv" in notice()
    with setting(GCP_COLUMNS="y, x, col, row"):
        push("Reading options…")
    assert len(document().points) == len(POINTS) and misplacement(document().points).max() < 0.01

    wrong = opened / "wrong.points"
    write_points(POINTS.with_target(POINTS.target, as_wkt("EPSG:32633")), str(wrong))
    session().edit(document().without(document().rows))
    with naming_file(wrong):
        choose(IMPORT, "From a file…")
    with setting(GCP_CRS_OVERRIDE=utm):
        push("Reading options…")
    assert "32N" in document().points.crs and len(document().points) == len(POINTS)

    dock().bench.notices.warn(f"{'So much. ' * 60}The remedy.")
    push("Read on")
    assert notice().endswith("The remedy.")


def test_going_back_to_an_image_that_has_moved(opened):
    choose("image.tif", "map")
    assert not len(document().points)
    moved = shutil.move(opened / "image.tif", opened / "moved.tif")
    choose("map.tif", "image.tif (12 points)")
    with naming_file(moved):
        push("Locate the image…")
    assert dock().bench.live.fit.document.image == str(moved)


class Browser(QObject):
    def __init__(self):
        super().__init__()
        self.opened = []

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(Path(url.toLocalFile()))


def legend_range(path):
    (layer,) = layers_of(path)
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    return items[0].value, items[-1].value


def test_run_renews_its_own_result_and_asks_about_any_other(opened):
    result, sigma, browser = opened / "result.tif", opened / "result_sigma.tif", Browser()
    fill(dock().page.output.file.lineEdit(), str(result))
    fill(dock().page.output.pixel_size, "4")
    step_down(dock().page.output.resampling)
    dock().page.output.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    end_step()
    with runs_held_up():
        push("Run", wait=False)
        push(dock().running_bar.cancel_button)
    assert not result.exists()

    QDesktopServices.setUrlHandler("file", browser, "open")
    push("Run")
    grid, before = read_grid(result), legend_range(sigma)
    assert grid.pixel_size == pytest.approx(4) and "ETRS89" in grid.crs
    push("Open the report")
    rough = POINTS.target + np.random.default_rng(1).normal(0, 15, POINTS.target.shape)
    session().edit(document().without(document().rows).adding(control_points(PIXELS, rough)))
    end_step()
    push("Run")
    push("Show the folder")
    QDesktopServices.unsetUrlHandler("file")
    assert browser.opened == [opened / "result_report.html", opened]
    values = np.ma.masked_invalid(gdal.Open(str(sigma)).ReadAsArray())
    low, high = legend_range(sigma)
    assert high > 2 * before[1] and low <= np.ma.median(values[values >= 0]) <= high
    statistics = layers_of(sigma)[0].dataProvider().bandStatistics(1)
    assert statistics.maximumValue == pytest.approx(values.max())

    for ending in ("", ".points"):
        shutil.copy(opened / f"image.tif{ending}", opened / f"other.tif{ending}")
    with naming_file(opened / "other.tif"):
        choose("image.tif", "Open a file…")
    first = result.read_bytes()
    for answer in ("Keep both", "Replace"):
        fill(dock().page.output.file.lineEdit(), str(result))
        push("Run")
        assert "result.tif" in notice() and result.read_bytes() == first
        push(answer)
    assert result.read_bytes() == (opened / "result_2.tif").read_bytes() != first
    assert len(layers_of(result)) == 1


def test_run_and_the_dialog_take_the_image_as_its_layer_was_set(files):
    layer = project.addMapLayer(QgsRasterLayer(str(files / "image.tif"), "scan"))
    session().edit(document().with_fit(model="similarity"))
    choose("Choose an image", "scan")
    for band in (1, 2, 3):
        layer.dataProvider().setUserNoDataValue(band, [QgsRasterRange(0, 120)])
    del layer
    project.removeAllMapLayers()
    assert project.write(str(files / "work.qgz")) and project.read(str(files / "work.qgz"))
    end_step()
    assert dock().bench.source.image.layer.dataProvider().userNoDataValues(2)
    push("Run")
    push("More options…")
    for result in (files / "image_registered.tif", run_to_the_end()["OUTPUT"]):
        dataset = gdal.Open(str(result))
        band = dataset.GetRasterBand(2)
        assert band.ReadAsArray()[band.GetMaskBand().ReadAsArray() > 0].min() == 121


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


def test_more_options_runs_with_the_docks_points_and_files(opened):
    session().edit(document().changing({"2"}, role="off").with_output(path="named", pixel_size=5))
    end_step()
    push("More options…")
    results = run_to_the_end()
    ends = {"OUTPUT": ".tif", "SIGMA": "_sigma.tif", "TRANSFORM": "_transform.json"}
    assert all(results[name] == str(opened / f"named{end}") for name, end in ends.items())
    assert layers_of(results["OUTPUT"]) and layers_of(results["SIGMA"])
    assert read_grid(results["OUTPUT"]).pixel_size == pytest.approx(5)
    expected = dock().bench.live.fit.registration.forward(PIXELS)
    assert read_transform(results["TRANSFORM"]).forward(PIXELS) == pytest.approx(expected, abs=1e-3)


EXAMPLES = {
    "Register two dates and map the change": {"BEFORE": "image.tif", "AFTER": "image.tif"},
    "From two misaligned images to a change map": {"BEFORE": "map.tif", "AFTER": "image.tif"},
    "Rectify a strip and correct it with a mesh": {
        "INPUT": "image.tif",
        "REFERENCE": "map.tif",
        "FIELD_OF_VIEW": 10,
        "MESH_SPACING": 32,
    },
    "Day minus night thermal mosaic": {"DAY": ["map.tif"], "NIGHT": ["map.tif"]},
}


@pytest.mark.parametrize("title", EXAMPLES)
def test_an_example_model_runs_from_the_menu(files, title):
    def in_folder(value):
        if isinstance(value, list):
            return [in_folder(each) for each in value]
        return str(files / value) if isinstance(value, str) else value

    def fill_in_and_run(dialog):
        dialog.setParameters({name: in_folder(value) for name, value in EXAMPLES[title].items()})
        outputs = [each.name() for each in dialog.algorithm().destinationParameterDefinitions()]
        results = run_to_the_end()
        outputs = [each for each in outputs if results[each]]  # Some are only offered.
        layers = [each for each in outputs if not results[each].endswith(".html")]
        assert all(Path(results[name]).stat().st_size for name in set(outputs) - set(layers))
        assert len(project.mapLayers()) == len(layers) >= 2
        assert all(layer.isValid() for layer in project.mapLayers().values())

    examples = plugin_menu().actions()[1].menu()
    examples.popup(iface.mainWindow().pos())
    pick_entry(title, examples)
    gc.collect()
    shown(QgsModelDesignerDialog).activateWindow()
    wait_until(shown(QgsModelDesignerDialog).isActiveWindow, "the designer")
    with answering(fill_in_and_run):
        QTest.keyClick(shown(QgsModelDesignerDialog).windowHandle(), Qt.Key.Key_F5)
    shown(QgsModelDesignerDialog).close()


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


def test_a_pdf_has_pages_and_a_resolution(opened):
    writer = QPdfWriter(str(opened / "atlas.pdf"))
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A8))
    painter = QPainter(writer)
    writer.newPage()
    painter.end()
    with naming_file(opened / "atlas.pdf"):
        choose("image.tif", "Open a file…")
    push("Bands, stretch and page")
    step_down(dock().page.picking.look.page)
    assert document().image == f"PDF:2:{opened / 'atlas.pdf'}"
    session().edit(document().adding(POINTS))
    width = dock().bench.source.image.grid.width
    fill(dock().page.picking.look.dpi, "75")
    wait_until(lambda: dock().bench.source.image.page.dpi == 75, "the page")
    assert dock().bench.source.image.grid.width == pytest.approx(width / 2, abs=1)
    assert document().points.source == pytest.approx(PIXELS / 2)
    push("Bands, stretch and page")
    push("Run")
    assert (opened / "atlas_p2_registered.tif").exists() and len(list(opened.glob("*.points"))) == 1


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


def test_help_opens_the_shipped_manual():
    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "open")
    push("Help")
    next(each for each in iface.pluginHelpMenu().actions() if "Elastic" in each.text()).trigger()
    QDesktopServices.unsetUrlHandler("file")
    manual = Path(sys.modules[PACKAGE].__file__).parent / "manual"
    assert browser.opened == [manual / "index.html"] * 2 and browser.opened[0].exists()
    address = QgsApplication.processingRegistry().algorithmById("elastic:mosaic").helpUrl()
    assert QUrl(address).toLocalFile() == str(manual / "algorithm-mosaic.html")


def test_the_neatline_is_drawn_and_clips_the_preview_and_the_figure(opened):
    user = DockUser()
    push("Neatline")
    wait_until(lambda: "no plain frame" in notice(), "the search")
    corners = np.array([[20.0, 20], [150, 20], [150, 180], [20, 180]])
    for corner in [*corners, (85, 10)]:
        user.click_image(corner, zoom=0.25)
    assert np.array(document().neatline)[[0, 2, 3, 4]] == pytest.approx(corners, abs=0.3)
    start = user.look_at(user.source, (85, -10), 2)
    drag(user.source.viewport(), start, start + QPoint(60, 50))
    assert "cross itself" in notice()
    drag(user.source.viewport(), start, start + QPoint(0, 20))
    assert document().neatline[1] == pytest.approx((85, 50), abs=2)
    user.click_image(document().neatline[1], zoom=0.25)
    press(Qt.Key.Key_Delete)
    assert len(document().neatline) == 4 and len(document().points) == len(POINTS)
    push("Done")
    session().show(preview=True)
    push("Show the whole image")
    user.settle()
    shown = (from_image(dock().live_layers.preview.picture.image) > 0).sum()
    area = shown * (user.map.mapUnitsPerPixel() / dock().bench.live.fit.pixel) ** 2
    assert area == pytest.approx(130 * 160, rel=0.1)
    push("Run")
    headline, results = dock().page.headline.title.text(), dock().commands.runner.task.results
    assert results["EXPECTED_ERROR"] == pytest.approx(dock().bench.live.accuracy.typical)
    assert f"<p>{headline}</p>" in Path(results["REPORT"]).read_text("utf-8")
    push("More options…")
    assert run_to_the_end()["EXPECTED_ERROR"] == pytest.approx(results["EXPECTED_ERROR"])
    push("Neatline")
    push("No neatline")
    assert not document().neatline and not document().output.clip


def test_a_folder_goes_to_clipped_outputs_and_an_index(tmp_path):
    user, out = DockUser(), tmp_path / "out"

    def states():
        user.reveal(user.page.sheets)
        model = user.page.sheets.model
        return [model.index(row, 1).data() for row in range(model.rowCount())]

    push("Try the sample sheets")
    wait_until(lambda: user.bench.source.image, "the first sheet")
    folder = tmp_path / "scans"
    folder.mkdir()
    for name in ("sheet_1.jpg", "sheet_2.jpg", "sheet_3.jpg"):
        gdal.Translate(
            str(folder / name),
            str(Path(session().display.folder) / name),
            width=480,
            height=520,
            creationOptions=["QUALITY=100"],
        )
    corners = bounds_of(1).corners
    given = control_points(true_pixels(1, corners) / 2, corners, as_wkt("EPSG:4326"))
    write_points(given, str(folder / "sheet_2.jpg.points"))
    (folder / "sheet_10.tif").write_text("no image")
    shutil.copy(folder / "sheet_2.jpg.points", folder / "sheet_10.tif.points")
    with naming_file(folder):
        push("Open a folder…", wait=False)
    wait_until(lambda: session().display.folder == str(folder), "the list")
    end_step()
    wait_until(lambda: states() == ["new", "ready", "new", "failed"], "the estimates")

    session().edit(document().with_fit(model="projective"))
    wrong = bounds_of(0)._replace(east=bounds_of(1).east)
    user.type_bounds(wrong, start=False)
    dock().page.picking.bounds.datum.setCrs(QgsCoordinateReferenceSystem("EPSG:4258"))
    push("Click the corners")
    clicks = iter(true_pixels(0, bounds_of(0).corners) / 2)
    user.click_crossings(lambda asked: next(clicks)[None], 4)
    wait_until(lambda: "stretch the sheet by" in notice(), "the check")
    push("Correct the bounds")
    fill(dock().page.picking.bounds.east, "9 0 30 E")
    push("Click the corners")
    wait_until(lambda: "is placed" in notice(), "the check")
    push("Clip to the bounds")
    fill(dock().page.picking.crossings.spacing, "0 0 15")
    wait_until(lambda: dock().commands.picker.prediction, "a crossing")
    assert "9°00′15″E 50°33′45″N" in user.page.picking.hint.text()
    place = true_pixels(0, dock().commands.picker.pending.position[None])[0] / 2
    assert dock().commands.picker.prediction.source == pytest.approx(place, abs=1)
    push("Finish")
    assert len(document().points) == 4 and "ETRS89" in document().points.crs

    fill(dock().page.output.folder.lineEdit(), str(out))
    dock().page.output.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
    fill(dock().page.output.pixel_size, "5")
    push("Next image")
    assert document().image.endswith("sheet_2.jpg") and len(document().points) == 4
    wait_until(lambda: not dock().commands.neatline.is_looking, "the proposal")
    assert len(document().neatline) == 4, notice()
    assert (document().fit.model, document().output.pixel_size) == ("projective", 5)
    push("Neatline")
    push("Find the frame")
    wait_until(lambda: not dock().commands.neatline.is_looking, "the frame")
    session().edit(document().changing({"1"}, col=document().point("1").col + 0.5))
    step_down(dock().page.output.format)
    out.mkdir()
    (out / "sheet_1_registered.tif").write_text("someone else's")
    push("Run all")
    push("Use these for all")
    assert "already there for 1 of the sheets" in notice()
    push("Replace", wait=False)
    press(Qt.Key.Key_X)
    end_step()
    assert document().image.endswith("sheet_3.jpg") and "Failed: sheet_10.tif" in notice()
    assert states() == ["done, but…", "done, but…", "new", "failed"]
    assert "needs every point" in user.page.sheets.model.index(0, 1).data(
        Qt.ItemDataRole.ToolTipRole
    )
    assert read_points(str(folder / "sheet_2.jpg.points")).source == pytest.approx(given.source)
    push("Replace those points")
    assert read_points(str(folder / "sheet_2.jpg.points")).source[0, 0] > given.source[0, 0] + 0.4
    assert len(read_points(str(folder / "sheet_1.jpg.points"))) == 4

    (index,) = project.mapLayersByName("sheet_index")
    for sheet, feature in enumerate(index.getFeatures()):
        result = gdal.Open(feature["file"])
        structure = result.GetMetadata("IMAGE_STRUCTURE")
        assert structure["LAYOUT"] == "COG" and structure["COMPRESSION"]
        true = Box.around(reproject(bounds_of(sheet).corners, as_wkt("EPSG:4326"), UTM))
        assert read_grid(feature["file"]).bounds == pytest.approx(true, abs=12)
        assert feature.geometry().area() == pytest.approx(true.width * true.height, rel=0.05)
        assert (feature["source"], feature["model"], feature["points"]) == (
            f"sheet_{sheet + 1}.jpg",
            "projective",
            4,
        )
    assert sheet == 1
    del index, result

    choose("sheet_3.jpg", "Previous image")
    fill(dock().page.output.pixel_size, "6")
    assert states()[:2] == ["done, but…", "changed"]
    os.utime(out / "sheet_2_registered.tif", (0, 0))
    push("Run all")
    push("Keep their own")
    push("Skip those")
    assert (
        "index sheet_index.gpkg: 2" in notice() and len(project.mapLayersByName("sheet_index")) == 1
    )
    assert read_grid(out / "sheet_2_registered.tif").pixel_size == pytest.approx(5)


def test_unloading_closes_the_dialog_and_recovery_is_offered(opened):
    push("More options…")
    folder, left = dock().bench.home / "recovery", to_text(session().workspace)
    DockUser().start_afresh()
    assert qgis.utils.unloadPlugin(PACKAGE)
    with pytest.raises(StopIteration):
        shown(QgsProcessingAlgorithmDialogBase)
    for name in ("one", "other"):
        (folder / f"{name}.json").write_text(left)
    assert qgis.utils.loadPlugin(PACKAGE) and qgis.utils.startPlugin(PACKAGE)
    push("Discard")
    assert not document().image
    push("Restore")
    assert len(document().points) == len(POINTS) and not (folder / "one.json").exists()


def test_no_control_was_left_out():
    assert len(census.seen) > 80 and census.unused() == []
