"""Vector outputs read back as they were meant, and a GeoPackage keeps its other layers."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)

from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.files.geopackage import tables_in
from elastic_registration.geodata.files.memory_vectors import memory_vectors
from support.layers import as_layer, features, memory_layer
from support.scenes import UTM, point_pairs, true_map, write_points_file, write_raster
from support.warping import noise, read, scan, warp

SIZE = (120, 90)


def fitted(run, folder, crs=UTM, model="polynomial"):
    """From (col, −row): twice the size, turned by 10°."""
    source, target = point_pairs(12, bend=0)
    points = write_points_file(folder / "fit.points", source, target, crs)
    image = write_raster(folder / "raw.tif", noise())
    return warp(run, image, model=model, GCP_FILE=points)["TRANSFORM"]


@pytest.fixture(scope="module")
def transform(run, tmp_path_factory):
    return fitted(run, tmp_path_factory.mktemp("fit"), model="collocation")


@pytest.fixture
def roads(qgis_app):
    layer = memory_layer("LineString?field=name:string", [("LineString(30 -40, 200 -150)", "A1")])
    layer.setCrs(type(layer.crs())())
    return layer


def names(package):
    return sorted(table.name for table in tables_in(package))


@pytest.fixture
def package(tmp_path):
    """With the raster `photo` and the layer `wells`."""
    path = str(tmp_path / "all.gpkg")
    photo = write_raster(tmp_path / "photo.tif", noise(3, size=SIZE), (5e5, 1, 0, 6e6, 0, -1), UTM)
    gdal.Translate(path, str(photo), creationOptions=["RASTER_TABLE=photo", "TILE_FORMAT=PNG"])
    source = ogr.Open(path, 1)
    layer = source.CreateLayer("wells", geom_type=ogr.wkbPoint)
    well = ogr.Feature(layer.GetLayerDefn())
    well.SetGeometry(ogr.CreateGeometryFromWkt("POINT(50 -60)"))
    layer.CreateFeature(well)
    return path


@pytest.mark.parametrize("ending", ["shp", "json", "geojsonl", "kml", "mif", "sqlite", "fgb", ""])
def test_the_result_names_a_file_that_holds_the_features(
    run, log, tmp_path, transform, roads, ending
):
    output = tmp_path / f"out.{ending}".rstrip(".")
    result = run("apply_to_vector", log, INPUT=roads, TRANSFORM=transform, OUTPUT=output)["OUTPUT"]
    assert result == str(tmp_path / f"out.{ending or 'gpkg'}")
    assert ["A1" in each.attributes() for each in features(result)] == [True]
    assert as_layer(result).crs().isValid() and not log.warnings


def test_a_format_without_geometry_says_so(run, log, tmp_path, transform, roads):
    run("apply_to_vector", log, INPUT=roads, TRANSFORM=transform, OUTPUT=tmp_path / "out.csv")
    assert "no geometry" in log.warnings[0]


def test_metres_that_would_be_read_as_degrees_are_refused(run, tmp_path, roads):
    """GeoJSON can name only a CRS that has a code. Newer versions of QGIS convert to degrees."""
    own = fitted(run, tmp_path, as_wkt("+proj=tmerc +lon_0=9.5 +x_0=500000 +datum=WGS84"))
    output = tmp_path / "out.geojson"
    try:
        run("apply_to_vector", INPUT=roads, TRANSFORM=own, OUTPUT=output)
    except QgsProcessingException as error:
        assert "cannot hold" in str(error) and not output.exists()
    else:
        assert as_layer(output).extent().xMinimum() == pytest.approx(9.5, abs=0.01)


def test_a_drawing_keeps_its_layers_colours_and_texts(run, log, tmp_path, transform):
    drawing = ogr.GetDriverByName("DXF").CreateDataSource(str(tmp_path / "plan.dxf"))
    entities = drawing.CreateLayer("entities")
    for layer, wkt, style in (
        ("Walls", "LINESTRING(30 -40, 200 -150)", "PEN(c:#ff0000)"),
        ("Names", "POINT(100 -100)", 'LABEL(t:"Mühle, \\"alt\\"",s:5g,a:30,c:#0000ff)'),
        ("Ponds", "POLYGON((9 -9, 50 -9, 50 -50, 9 -9))", "BRUSH(fc:#00ff00)"),
    ):
        entity = ogr.Feature(entities.GetLayerDefn())
        entity.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
        entity.SetField("Layer", layer)
        entity.SetStyleString(style)
        entities.CreateFeature(entity)
    del entities, drawing
    output = tmp_path / "out.dxf"
    run("apply_to_vector", log, INPUT=tmp_path / "plan.dxf", TRANSFORM=transform, OUTPUT=output)
    drawing = ogr.Open(str(output))
    wall, name, pond = drawing.GetLayer(0)
    assert [each["Layer"] for each in (wall, name, pond)] == ["Walls", "Names", "Ponds"]
    assert "#ff0000" in wall.GetStyleString() and "#00ff00" in pond.GetStyleString()
    assert name["Text"] == 'Mühle, "alt"'
    assert name.GetGeometryRef().GetPoint_2D() == pytest.approx(true_map([[100, 100]], 0)[0])
    style = dict(re.findall(r",(\w):([\d.]+)", name.GetStyleString()))
    assert (float(style["s"]), float(style["a"])) == pytest.approx((10, 40), abs=0.01)
    assert "fields: sigma." in log.warnings[0]


@pytest.mark.parametrize(
    ("form", "table"),
    [
        ("{}", "all"),
        ("{}|layername=roads", "roads"),
        ("ogr:dbname='{}' table=\"roads\" (geom)", "roads"),
    ],
)
def test_a_layer_joins_a_geopackage(run, package, transform, roads, form, table):
    for _ in range(2):
        output = form.format(package)
        result = run("apply_to_vector", INPUT=roads, TRANSFORM=transform, OUTPUT=output)["OUTPUT"]
    assert names(package) == sorted([table, "photo", "wells"])
    assert [each["name"] for each in features(result)] == ["A1"]
    assert len(features(f"{package}|layername=wells")) == 1


def test_rasters_join_a_geopackage_and_load_from_it(run, tmp_path, package):
    import processing
    from processing.gui.Postprocessing import handleAlgorithmResults

    image = scan(tmp_path, noise(3, size=SIZE))
    warp(run, image, OUTPUT=package, PIXEL_SIZE=9)
    project, context = QgsProject(), QgsProcessingContext()
    parameters = {
        "INPUT": str(image),
        "OUTPUT": QgsProcessingOutputLayerDefinition(package, project),
    }
    result = processing.run(
        "elastic:warp_tps", parameters, onFinish=handleAlgorithmResults, context=context
    )["OUTPUT"]
    assert names(package) == ["all", "photo", "wells"]
    assert np.array_equal(read(f"GPKG:{package}:all")[:3], read(warp(run, image)["OUTPUT"]))
    assert np.array_equal(read(f"GPKG:{package}:photo")[:3], noise(3, size=SIZE))
    assert [layer.width() for layer in project.mapLayers().values()] == [
        QgsRasterLayer(result).width()
    ]


def test_a_failed_run_leaves_a_geopackage_as_it_was(run, tmp_path, package):
    image, before = scan(tmp_path, noise(3, size=SIZE)), Path(package).read_bytes()
    with pytest.raises(QgsProcessingException, match="names no vector format"):
        warp(run, image, OUTPUT=package, RESIDUALS=tmp_path / "errors.nothing")
    with pytest.raises(QgsProcessingException, match="already has a layer 'wells'"):
        warp(run, image, OUTPUT=package, CREATION_OPTIONS="RASTER_TABLE=wells")
    assert Path(package).read_bytes() == before


def test_an_input_may_share_the_geopackage_but_not_the_table(run, package, transform):
    given = {"INPUT": f"{package}|layername=wells", "TRANSFORM": transform}
    run("apply_to_vector", OUTPUT=f"{package}|layername=moved", **given)
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run("apply_to_vector", OUTPUT=given["INPUT"], **given)
    assert names(package) == ["moved", "photo", "wells"]
    assert features(given["INPUT"])[0].geometry().asPoint().x() == 50


def test_a_layer_that_is_added_during_the_run_is_not_lost(run, log, tmp_path, package):
    def add_layer(done):
        if done > 50 and "late" not in names(package):
            source = ogr.Open(package, 1)
            source.CreateLayer("late")

    log.progressChanged.connect(add_layer)
    with pytest.raises(QgsProcessingException, match="was changed during the run"):
        warp(run, scan(tmp_path, noise(size=SIZE)), log, OUTPUT=package)
    assert names(package) == ["late", "photo", "wells"]


def test_vectors_in_memory_take_a_layer():
    vectors = memory_vectors()
    vectors.CreateLayer("lines", geom_type=ogr.wkbLineString)
    assert vectors.GetLayerCount() == 1
