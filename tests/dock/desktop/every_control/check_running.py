"""Run, the dialog of its algorithm, and the example models."""

import gc
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.gui import QgsModelDesignerDialog
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest

from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.transform_file import read_transform
from scripts.desktop_input import wait_until
from support.control_fixtures import (
    PIXELS,
    POINTS,
    Browser,
    document,
    iface,
    layers_of,
    notice,
    plugin_menu,
    project,
    run_to_the_end,
    session,
    shown,
)
from support.controls import (
    answering,
    choose,
    dock,
    end_step,
    fill,
    naming_file,
    pick_entry,
    push,
    step_down,
)
from support.dock_fixtures import runs_held_up
from support.scenes import control_points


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
