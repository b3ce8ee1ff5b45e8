"""The worker, the view, the fallback, the source image and the translations, without a desktop."""

import threading

import numpy as np
import pytest
from osgeo import gdal, gdal_array
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QCoreApplication, QThread, QTranslator

from elastic_registration.core.errors import OptionError, PointsError
from elastic_registration.core.geometry import Box
from elastic_registration.core.progress import SILENT
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.ui.canvas.buffers import channels, from_image
from elastic_registration.ui.canvas.view import View
from elastic_registration.ui.state.document import Document
from elastic_registration.ui.text import CONTEXT, length_in_words, tr
from elastic_registration.ui.widgets.basic import parse_coordinate
from elastic_registration.ui.work.fitting import fit_document
from elastic_registration.ui.work.screen_warp import preview, screen_lattice
from elastic_registration.ui.work.source_image import SourceReader, open_quick_copy, open_source
from elastic_registration.ui.work.worker import Worker
from scripts.extract_strings import dock_strings
from support.scenes import SIZE, UTM, control_points, point_pairs, true_map, write_raster

pytestmark = pytest.mark.usefixtures("qgis_app")
LON_LAT = as_wkt("EPSG:4326")


def finish(worker):
    while worker.is_busy:
        QThread.msleep(1)
        QCoreApplication.processEvents()
    worker.close()


def view_of(crs, rotation):
    canvas = QgsMapCanvas()
    canvas.setDestinationCrs(QgsCoordinateReferenceSystem(crs))
    box = Box.around(reproject(true_map(Grid(*SIZE).pixel_box.outline()), UTM, as_wkt(crs)))
    canvas.setExtent(QgsRectangle(*box))
    canvas.setRotation(rotation)
    return canvas, View.of(canvas)


def test_a_stale_result_is_dropped_and_its_work_is_told():
    worker, started, seen, results = Worker(), threading.Event(), [], []

    def slow(progress):
        started.set()
        while not progress.is_cancelled():
            QThread.msleep(1)
        seen.append("cancelled")
        return "stale"

    worker.submit(slow, results.append)
    started.wait()
    worker.submit(lambda progress: "fresh", results.append)
    finish(worker)
    assert (seen, results) == (["cancelled"], ["fresh"])


def test_an_error_of_the_work_becomes_a_message():
    def fail(progress):
        raise PointsError("Too few.")

    worker, messages = Worker(), []
    worker.submit(fail, pytest.fail, messages.append)
    finish(worker)
    assert messages == ["Too few."]


@pytest.mark.parametrize("rotation", [0, 30, -120])
def test_the_view_agrees_with_the_canvas(rotation):
    canvas, view = view_of("EPSG:3857", rotation)
    points = point_pairs(6)[1]
    mercator = reproject(points, UTM, as_wkt("EPSG:3857")).tolist()
    expected = [[*canvas.getCoordinateTransform().transform(QgsPointXY(*xy))] for xy in mercator]
    assert view.to_screen(points, UTM) == pytest.approx(np.array(expected), abs=1e-4)
    assert view.from_screen(np.array(expected), UTM) == pytest.approx(points, abs=1e-3)
    lost = view.to_screen(np.array([[9.0, 50.0], [9.0, 123.0]]), LON_LAT)
    assert np.isfinite(lost).tolist() == [[True, True], [False, False]]


def test_the_preview_puts_each_pixel_where_the_truth_does(tmp_path):
    row, col = np.mgrid[: SIZE[1], : SIZE[0]]
    bands = np.array([col % 250, row % 250, col // 250 + 2 * (row // 250)], np.uint8)
    image = open_source(str(write_raster(tmp_path / "image.tif", bands)), tmp_path)
    document = Document(image.path).adding(control_points(*point_pairs(150))).with_fit(model="tps")
    view = view_of("EPSG:4326", 25)[1]
    lattice = screen_lattice(fit_document(document, image.grid, None, SILENT), view)
    snapshot = preview(lattice, image.grid.pixel_box, SourceReader(image), None)

    red, green, blue, alpha = channels(from_image(snapshot.image)).astype(int)
    y, x = np.nonzero(alpha)
    shown = np.column_stack([(red + 250 * (blue % 2))[y, x], (green + 250 * (blue // 2))[y, x]])
    under = view.from_screen(np.column_stack([x, y]) + 0.5 + snapshot.box[:2], UTM)
    misses = (true_map(shown + 0.5) - under) / 2
    assert len(x) > 20_000 and np.abs(misses.mean(axis=0)).max() < 0.05
    assert np.percentile(np.hypot(*misses.T), 99) < 1


@pytest.mark.parametrize("name", ["large.tif", "large.jpg"])
def test_a_large_image_gets_private_overviews(tmp_path, name):
    (tmp_path / "scratch").mkdir()
    path = tmp_path / name
    gdal.Translate(str(path), gdal_array.OpenArray(np.full((4100, 4100), 7, np.uint8)))
    image = open_source(str(path), tmp_path / "scratch")
    quick = open_quick_copy(image, tmp_path / "scratch", SILENT)
    assert image.is_slow and not quick.is_slow and quick.layer.dataProvider().hasPyramids()
    assert sorted(file.name for file in tmp_path.iterdir()) == [name, "scratch"]


def test_a_conflict_falls_back_with_its_reason():
    source, target = point_pairs(8)
    source[1] = source[0]
    document = Document("a.tif").adding(control_points(source, target)).with_fit(model="tps")
    fit = fit_document(document, Grid(*SIZE), None, SILENT)
    assert fit.model.label == "polynomial (degree 1)" and "Points 1 and 2 conflict" in fit.fallback


@pytest.mark.slow
def test_only_a_small_edit_reuses_the_earlier_fit():
    document = Document("a.tif").adding(control_points(*point_pairs(20, noise=0.3)))
    first = fit_document(document, Grid(*SIZE), None, SILENT)
    others = Document("a.tif").adding(control_points(*point_pairs(20, seed=1)))
    edits = document.without({"4"}), document.with_fit(model="radial"), others
    quick = [fit_document(edit, Grid(*SIZE), first, SILENT).is_quick for edit in edits]
    assert quick == [True, False, False]


def test_typed_coordinates():
    assert parse_coordinate("7°30'W", "x", LON_LAT) == -7.5
    assert parse_coordinate(" 500000,25 ", "x", UTM) == 500_000.25
    for text, message in (("47°30'N", "other axis"), ("nan", "not a number"), ("", "empty")):
        with pytest.raises(OptionError, match=message):
            parse_coordinate(text, "x", LON_LAT)


def test_errors_are_given_to_two_digits():
    assert length_in_words(683.4, "m", 36.0) == "680 m (19 px)"
    assert length_in_words(1.96, "m", 4.0) == "2.0 m (0.49 px)"


def test_the_strings_are_found_and_translated():
    class Shouting(QTranslator):
        def translate(self, context, text, *more):
            return text.replace("Wrote", "WROTE") if context == CONTEXT else None

    assert {"Wrote {path}.", "Suggest next point", "Degree"} <= set(dock_strings())
    translator = Shouting()
    QCoreApplication.installTranslator(translator)
    try:
        assert tr("Wrote {path}.", path="{σ}") == "WROTE {σ}."
    finally:
        QCoreApplication.removeTranslator(translator)
