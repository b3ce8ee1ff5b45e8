"""A world file alone."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsPointXY, QgsProcessingContext, QgsProject, QgsRasterLayer

from elastic_registration.geodata.coordinates.crs import same_crs
from elastic_registration.geodata.rasters import read_grid
from support.scenes import UTM, true_map, write_raster
from support.warping import noise, with_points


@pytest.fixture
def image(tmp_path):
    plain = write_raster(tmp_path / "plain.tif", noise(3))
    gdal.Translate(str(tmp_path / "sheet.png"), str(plain))
    return with_points(tmp_path / "sheet.png", bend=0)


@pytest.mark.parametrize("model", [0, 1], ids=["affine", "similarity"])
def test_the_image_is_placed_and_not_changed(run, image, model):
    before = image.read_bytes()
    results = run("world_file", INPUT=image, MODEL=model)
    assert results["OUTPUT"] == str(image.with_suffix(".pgw"))
    assert results["RMSE"] < 1e-6
    assert image.read_bytes() == before
    grid = read_grid(str(image))
    corners = grid.pixel_box.outline()
    assert np.abs(grid.to_map(corners) - true_map(corners, bend=0)).max() < 1e-6
    assert same_crs(grid.crs, UTM)


def test_a_loaded_layer_moves_into_place(run, image):
    import processing

    project, context = QgsProject(), QgsProcessingContext()
    layer = project.addMapLayer(QgsRasterLayer(str(image)))
    context.setProject(project)
    processing.run("elastic:world_file", {"INPUT": layer}, context=context)
    assert layer.extent().contains(QgsPointXY(*true_map([[200, 150]], bend=0)[0]))
    assert layer.crs().authid() == "EPSG:32632"
    project.clear()
    assert same_crs(read_grid(str(image)).crs, UTM)


def test_elsewhere_it_leaves_the_image_raw(run, image, tmp_path):
    run("world_file", INPUT=image, OUTPUT=tmp_path / "out" / "sheet.wld")
    assert len((tmp_path / "out" / "sheet.wld").read_text().split()) == 6
    assert not read_grid(str(image)).georeferenced
