"""The dock's rasters are what QGIS shows, and the map is rendered in its true place."""

import numpy as np
import pytest
from osgeo import gdal, gdal_array
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer, QgsRasterRange
from qgis.gui import QgsMapCanvas

from elastic_registration.algorithms.bridge.raster_layers import describe_layer
from elastic_registration.core.geometry import Box
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.ui.actions.output_files import OwnResults, output_paths
from elastic_registration.ui.canvas.buffers import channels, from_image
from elastic_registration.ui.state.document import Document
from elastic_registration.ui.state.layer_follower import LayerFollower
from elastic_registration.ui.state.saved_state import from_text, to_text
from elastic_registration.ui.state.session import Session
from elastic_registration.ui.state.sources import file_of, with_file
from elastic_registration.ui.work.described_layers import described_layer
from elastic_registration.ui.work.exact_drawing import on_pixels_of_palette
from elastic_registration.ui.work.reference_renderer import ReferenceRenderer
from elastic_registration.ui.work.source_image import SourceReader, open_source
from scripts.desktop_input import wait_until
from support.scenes import UTM, write_raster

pytestmark = pytest.mark.usefixtures("qgis_app")
PLACE = (500_000, 2, 0, 5_600_600, 0, -2)
NOISE = np.random.default_rng(0).integers(10, 250, (4, 60, 80), dtype=np.uint8)


def colours(source, folder):
    image = open_source(source, folder)
    return channels(SourceReader(image).read(image.grid.pixel_box, 1).colours)


@pytest.mark.parametrize(
    ("is_paletted", "size"), [(False, 1.3), (False, 2.06), (False, 4.7), (True, 1.3), (True, 2.9)]
)
@pytest.mark.parametrize("margin", [-50.7, -49.9, 50.6, 51.3])
def test_the_map_is_rendered_within_a_twentieth_of_a_pixel(tmp_path, is_paletted, size, margin):
    row, col = np.mgrid[:300, :300] + 0.5
    waves = np.rint(128 + 60 * np.sin(col / 3) + 60 * np.sin(row / 3)).astype(np.uint8)
    path = str(write_raster(tmp_path / "map.tif", waves, PLACE, UTM))
    if is_paletted:
        greys, dataset = gdal.ColorTable(), gdal.Open(path, gdal.GA_Update)
        greys.CreateColorRamp(0, (0, 0, 0, 255), 255, (255, 255, 255, 255))
        dataset.GetRasterBand(1).SetColorTable(greys)
        dataset = None
    layer, canvas, pictures = QgsRasterLayer(path), QgsMapCanvas(), []
    canvas.setLayers([layer])
    before = layer.extent(), layer.resamplingStage()
    box = Box(500_000, 5_600_000, 500_600, 5_600_600).grown(margin)
    box, size = on_pixels_of_palette(box, size, UTM, [layer])
    side = int(box.width / size)
    grid = Grid(side, side, (box.xmin, size, 0, box.ymax, 0, -size), UTM, True)
    renderer = ReferenceRenderer(canvas, canvas)
    renderer.render("image.tif", grid, pictures.append)
    wait_until(lambda: pictures, "the picture")
    assert (layer.extent(), layer.resamplingStage()) == before

    grey = channels(from_image(pictures[0]))[0]
    centres = np.indices((side, side))[::-1].reshape(2, -1).T + 0.5
    pixels = Grid(300, 300, PLACE).to_pixels(grid.to_map(centres))
    for low in (40, 210):
        near = Box(low, low, low + 38, low + 38).contains(pixels)
        terms = [np.sin(pixels[near] / 3), np.cos(pixels[near] / 3), np.ones((near.sum(), 1))]
        fitted = np.linalg.lstsq(np.hstack(terms), grey.ravel()[near], rcond=None)[0]
        assert np.abs(3 * np.arctan2(fitted[2:4], fitted[:2])).max() < 0.05


@pytest.mark.parametrize(
    "form",
    ["{}", "{}|option:DPI=300", 'NETCDF:"{}":sst', "GPKG:{}:sheet", "PDF:2:{}|option:DPI=72"],
)
@pytest.mark.parametrize("file", ["/maps/a b.x", "C:/maps/a.x"])
def test_the_file_of_a_source(form, file):
    assert file_of(form.format(file)) == file
    assert with_file(form.format(file), "/b.x") == form.format("/b.x")


def test_the_chosen_layers_settings_outlive_it_and_move_with_the_project(tmp_path):
    (tmp_path / "old").mkdir()
    path = write_raster(tmp_path / "old" / "a.tif", NOISE[0], PLACE, UTM)
    project, session, source = QgsProject(), Session(), f"GTIFF_DIR:1:{path}"
    follower = LayerFollower(session, project)
    chosen, _ = (project.addMapLayer(QgsRasterLayer(source, name)) for name in ("one", "other"))
    follower.prefer(chosen.id())
    session.open_image(source)
    chosen.dataProvider().setUserNoDataValue(1, [QgsRasterRange(200, np.nan)])
    chosen.setCrs(QgsCoordinateReferenceSystem("EPSG:25833"))
    expected = describe_layer(chosen)
    assert expected.nodata and session.document.raster() == expected and not session.past
    project.removeAllMapLayers()
    follower.close()

    text = to_text(session.workspace, lambda path: path.replace(str(tmp_path / "old"), "."))
    (tmp_path / "old").rename(tmp_path / "new")
    raster = from_text(text, lambda path: str(tmp_path / "new" / path)).document.raster()
    assert raster.path == f"GTIFF_DIR:1:{tmp_path / 'new' / 'a.tif'}"
    assert (raster.crs, raster.nodata) == (expected.crs, expected.nodata)
    assert describe_layer(described_layer(raster)) == raster


def test_the_pane_hides_the_layers_nodata_and_not_the_infrared(tmp_path):
    path = str(tmp_path / "infrared.tif")
    options = ["PHOTOMETRIC=RGB", "ALPHA=YES"]
    gdal.Translate(path, gdal_array.OpenArray(NOISE), creationOptions=options)
    layer = QgsRasterLayer(path)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 99)])
    assert (colours(describe_layer(layer), tmp_path)[3] == 255 * (NOISE[0] > 99)).all()


def test_the_pane_shows_a_pdf_at_the_layers_resolution(tmp_path):
    path = str(tmp_path / "sheet.pdf")
    gdal.Translate(path, gdal_array.OpenArray(NOISE[:3]), creationOptions=["DPI=100"])
    expected = gdal.OpenEx(path, open_options=["DPI=200"]).ReadAsArray()[:3]
    assert expected.shape == (3, 120, 160)
    assert (colours(f"{path}|option:DPI=200", tmp_path)[:3] == expected).all()
    beside = output_paths(Document(f"PDF:1:{path}|option:DPI=200"))["OUTPUT"]
    assert beside == str(tmp_path / "sheet_registered.tif")


def test_a_result_is_the_images_own_until_something_else_writes_it(tmp_path):
    own, result = OwnResults(), tmp_path / "result.tif"
    paths = [str(result), str(tmp_path / "absent.tif")]
    result.write_text("first")
    own.record("a.tif", paths)
    assert not own.foreign("a.tif", paths) and own.foreign("b.tif", paths) == paths[:1]
    result.write_text("from elsewhere")
    assert own.foreign("a.tif", paths) == paths[:1]
