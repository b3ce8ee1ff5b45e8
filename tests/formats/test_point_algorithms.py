"""import_gcps, export_gcps and the point layer, in real QGIS."""

import csv
import re

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)

from elastic_registration.algorithms.styles.points import style_points
from elastic_registration.core.errors import ElasticError
from elastic_registration.geodata.coordinates.crs import same_crs
from elastic_registration.geodata.gcp_formats import read_points, write_points
from elastic_registration.geodata.rasters import read_grid
from support.layers import read_point_layer
from support.point_files import LON_LAT, PIXELS, SAMPLES, UTM, assert_points, blank_raster, lines
from support.scenes import control_points, coordinate_image, point_pairs, write_raster

pytestmark = pytest.mark.usefixtures("qgis_app")
TEMPORARY = "TEMPORARY_OUTPUT"
PLAIN = control_points(PIXELS, UTM)
RICH = PLAIN.with_points(
    point._replace(id=name, role=role, src_sigma=0.5, tgt_sigma=2.0, z=-3.5, score=0.25, reason=why)
    for point, name, role, why in zip(
        PLAIN,
        ["007", "=1+1", "Église", "#4", "1.10", "-6"],
        ["control", "check", "pin", "off", "control", "control"],
        ["", "@SUM(A1)", "", 'far, from "all"', "'quoted'", ""],
    )
)


def layer_of(fields, rows, kind="Point", crs="EPSG:32632"):
    """`rows` are WKT and then the attributes."""
    layer = QgsVectorLayer(
        kind + "?" + "&".join(f"field={f}" for f in fields.split()), "mine", "memory"
    )
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    for wkt, *values in rows:
        feature = QgsFeature()
        feature.setAttributes(values)
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        assert layer.dataProvider().addFeature(feature)
    return layer


def saved(folder, text, name="points.txt"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def imported(run, log=None, **parameters):
    return read_point_layer(run("import_gcps", log, OUTPUT=TEMPORARY, **parameters)["OUTPUT"])


def test_the_layer_has_the_fields_of_version_1(run, log, tmp_path):
    results = run(
        "import_gcps", log, GCP_FILE=saved(tmp_path, SAMPLES["qgis"][0]), OUTPUT=TEMPORARY
    )
    layer = results["OUTPUT"]
    assert " ".join(layer.fields().names()) == "id col row role src_sigma tgt_sigma z score reason"
    assert (layer.crs().authid(), results["COUNT"]) == ("EPSG:32632", 6)
    first = next(layer.getFeatures())
    assert first.attributes()[:4] == ["1", *PIXELS[0], "control"]
    assert list(first.geometry().asPoint()) == UTM[0].tolist()
    assert "read as (column, −row)" in log.text and not log.warnings


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "csv", "xlsx", "ods"])
def test_every_field_survives_a_layer_file(run, tmp_path, ending):
    write_points(RICH, tmp_path / "in.csv")
    output = run("import_gcps", GCP_FILE=tmp_path / "in.csv", OUTPUT=tmp_path / f"a.{ending}")
    run("export_gcps", GCPS=output["OUTPUT"], OUTPUT=tmp_path / "out.csv")
    points = read_points(tmp_path / "out.csv")
    assert points.points == RICH.points and same_crs(points.crs, RICH.crs)


def test_a_layer_saved_as_csv_holds_no_formula(run, tmp_path):
    write_points(RICH, tmp_path / "in.csv")
    run("import_gcps", GCP_FILE=tmp_path / "in.csv", OUTPUT=tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert (rows[1]["id"], rows[1]["reason"]) == ("'=1+1", "'@SUM(A1)")
    assert read_points(tmp_path / "a.csv").points == RICH.points


def test_a_layer_as_people_make_it():
    layer = layer_of(
        "note:string ROW:string Col:double ID:integer Role:string Z:double",
        [
            ("MultiPointZ((500001.125 5600002 30))", "a", " 12,5 ", 123.456, 17, "Check ", None),
            ("MultiPointZ((500003 5600004 40))", "b", "1,250", 7.0, None, None, 41.0),
            ("", "not placed yet", "3", 4.0, 19, "off", None),
        ],
        "MultiPointZ",
    )
    points = read_point_layer(layer)
    assert [point[:6] + point[8:9] for point in points] == [
        ("17", 123.456, 12.5, 500001.125, 5600002, "check", 30),
        ("2", 7, 1.25, 500003, 5600004, "control", 41),
    ]
    assert "feature 3" in points.warnings[0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("Point(5 6)", "B", "3", None, None), "feature 2 (id B), 'row' is empty"),
        (("Point(5 6)", "B", "abc", 4.0, None), "feature 2 (id B), 'col' is 'abc'"),
        (("Point(5 6)", "B", "3", 4.0, "spare"), "feature 2 (id B), 'role' is 'spare'"),
        (("", "B", "3", 4.0, None), "feature 2 (id B), 'geometry' is empty"),
        (("MultiPoint((5 6),(7 8))", "B", "3", 4.0, None), "feature 2 has 2 positions"),
    ],
)
def test_a_bad_feature_is_named(row, message):
    kind = "MultiPoint" if row[0].startswith("Multi") else "Point"
    rows = [(f"{kind}(1 2)", "A", "1", 2.0, "pin"), row]
    with pytest.raises(ElasticError, match=f"the layer 'mine'.*{re.escape(message)}"):
        read_point_layer(layer_of("id:string col:string row:double role:string", rows, kind))


def test_a_layer_without_the_fields_or_without_features():
    with pytest.raises(ElasticError, match=r"needs the fields col and row.*has: px, py"):
        read_point_layer(layer_of("px:double py:double", []))
    with pytest.raises(ElasticError, match="no points in it"):
        read_point_layer(layer_of("col:double row:double", []))


def test_selected_features_only(run):
    rows = [(f"Point({x} {y})", col, row) for col, row, x, y in np.hstack([PIXELS, UTM]).tolist()]
    layer = QgsProject.instance().addMapLayer(layer_of("col:double row:double", rows))
    try:
        layer.selectByIds([2, 5])
        points = imported(run, GCPS=QgsProcessingFeatureSourceDefinition(layer.id(), True))
    finally:
        QgsProject.instance().removeMapLayer(layer)
    assert sorted(points.source.tolist()) == sorted(PIXELS[[1, 4]].tolist())


def test_a_layer_imported_without_its_georeferenced_raster_still_lands(run, log, tmp_path):
    raster = blank_raster(tmp_path / "a.tif", geotransform=(300_000, 2, 0, 4_000_000, 0, -5))
    path = saved(tmp_path, lines("{col},{row},{x},{y}", read_grid(raster).to_map(PIXELS)))
    layer = run("import_gcps", GCP_FILE=path, GCP_CRS="EPSG:32632", OUTPUT=TEMPORARY)["OUTPUT"]
    assert_points(imported(run, log, GCPS=layer, INPUT=raster))
    assert "read as map coordinates" in log.warnings[0]


@pytest.mark.parametrize(("target", "kind"), [(LON_LAT, "longitude and latitude"), (UTM, "map")])
def test_map_points_without_a_crs_ask_for_it(run, tmp_path, target, kind):
    path = saved(tmp_path, "mapX,mapY,pixelX,pixelY\n" + lines("{x},{y},{col},{up}", target=target))
    with pytest.raises(QgsProcessingException, match=f"no CRS.*look like {kind}.*GCP_CRS"):
        run("import_gcps", GCP_FILE=path, OUTPUT=tmp_path / "a.gpkg")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("output", [TEMPORARY, "a.gpkg", "a.shp"])
def test_points_onto_a_raw_image_keep_having_no_crs(run, log, tmp_path, output):
    path = saved(tmp_path, lines("{col},{row},{x},{y}", target=PIXELS / 2))
    output = output if output == TEMPORARY else tmp_path / output
    layer = run("import_gcps", log, GCP_FILE=path, OUTPUT=output)["OUTPUT"]
    assert "taken for pixels of another image" in log.warnings[0]
    points = read_point_layer(QgsVectorLayer(layer) if isinstance(layer, str) else layer)
    assert_points(points, target=PIXELS / 2)
    assert points.crs == ""


def test_a_crs_means_nothing_for_targets_on_a_raw_image(run, tmp_path):
    """QGIS gives a new scratch layer EPSG:4326."""
    rows = [(f"Point({col / 2} {-row / 2})", col, row) for col, row in PIXELS.tolist()]
    layer, raw = layer_of("col:double row:double", rows, crs="EPSG:4326"), tmp_path / "raw.tif"
    run("import_gcps", GCPS=layer, GRID=blank_raster(raw), OUTPUT=tmp_path / "a.csv")
    points = read_points(tmp_path / "a.csv")
    assert_points(points, target=PIXELS * [0.5, -0.5])
    assert points.crs == ""


def test_pixels_of_a_georeferenced_base_image_become_its_map_coordinates(run, tmp_path):
    base = blank_raster(
        tmp_path / "base.tif", (500, 400), (500_000, 20, 0, 5_600_000, 0, -20), "EPSG:32632"
    )
    on_base = read_grid(base).to_pixels(UTM)
    envi = "; ENVI Image to Image GCP File\n" + lines(
        "{x} {y} {col} {row}", PIXELS + 1, on_base + 1
    )
    for text in (envi, lines("{col},{up},{x},{y}", target=on_base * [1, -1]), SAMPLES["csv"][0]):
        points = imported(run, GCP_FILE=saved(tmp_path, text), GRID=base)
        assert_points(points)
        assert same_crs(points.crs, PLAIN.crs)
    with pytest.raises(QgsProcessingException, match="do not lie on the 500 × 400 pixels"):
        imported(
            run, GCP_FILE=saved(tmp_path, lines("{col},{row},{x},{y}", target=UTM * 2)), GRID=base
        )


def test_points_of_another_image_get_a_warning(run, log, tmp_path):
    raster = blank_raster(tmp_path / "a.tif", (1000, 900))
    saved(tmp_path, SAMPLES["qgis"][0], "a.tif.points")
    assert_points(imported(run, log, INPUT=raster))
    assert "5 of 6 points fall outside the image of 1000 × 900" in log.warnings[0]


def test_the_advanced_parameters_settle_a_file(run, tmp_path):
    text = "Kříž;5600000;500000;1,250;2,500\n".encode("cp1250")
    (tmp_path / "a").write_bytes(text)
    points = imported(
        run,
        GCP_FILE=tmp_path / "a",
        INPUT=blank_raster(tmp_path / "a.tif"),
        GCP_CRS="EPSG:32632",
        GCP_FORMAT=1,
        GCP_SOURCE=6,
        GCP_DPI=100,
        GCP_COLUMNS="id, y, x, col, row",
        GCP_ENCODING="cp1250",
        GCP_DECIMAL=2,
    )
    assert points.points[0][:5] == ("Kříž", 125, 2750, 500_000, 5_600_000)


@pytest.mark.parametrize(
    ("format", "start"), list(enumerate(["#CRS", "id,", "120.5\t", "; ENVI", "{", "<VRT"], 1))
)
def test_the_format_choice_overrides_the_ending(run, log, tmp_path, format, start):
    write_points(RICH, tmp_path / "in.csv")
    raster, path = blank_raster(tmp_path / "a.tif"), tmp_path / "out" / "a.txt"
    run("export_gcps", log, GCP_FILE=tmp_path / "in.csv", INPUT=raster, FORMAT=format, OUTPUT=path)
    assert path.read_text("utf-8-sig").startswith(start)
    assert any("'check'" in warning for warning in log.warnings) == (start != "id,")
    assert list(path.parent.iterdir()) == [path]
    assert start != "<VRT" or 'relativeToVRT="1">../a.tif<' in path.read_text("utf-8")


def test_export_never_replaces_the_points_that_it_reads(run, tmp_path):
    raster, path = blank_raster(tmp_path / "a.tif"), saved(tmp_path, SAMPLES["qgis"][0], "a.points")
    for source in ({"INPUT": raster}, {"GCP_FILE": path}):
        with pytest.raises(QgsProcessingException, match="overwrite the input"):
            run("export_gcps", OUTPUT=path, **source)
    assert path.read_text() == SAMPLES["qgis"][0]


def test_no_points_at_all(run):
    with pytest.raises(QgsProcessingException, match=r"no control points.*GCPS.*GCP_FILE"):
        imported(run)


def test_the_style_draws_every_role_and_none():
    rows = [("Point(1 2)", role) for role in ("control", "Check", "pin", "off", None)]
    layer, context = layer_of("role:string", rows), QgsRenderContext()
    style_points(layer)
    renderer, colours = layer.renderer(), []
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        colours.append(renderer.symbolForFeature(feature, context).color().name())
    renderer.stopRender(context)
    assert len(set(colours)) == 4 and colours[0] == colours[-1]


@pytest.mark.parametrize("pixel_size", [(2, -5), (1e-4, -1e-4)])
def test_a_georeferenced_source_lands_on_its_points(run, tmp_path, pixel_size):
    geotransform = (10, pixel_size[0], 0, 50, 0, pixel_size[1])
    raster = str(write_raster(tmp_path / "a.tif", coordinate_image(), geotransform, "EPSG:4326"))
    source, target = point_pairs(8, bend=0)
    drawn = read_grid(raster).to_map(source)
    header = "#CRS: EPSG:32632\nmapX,mapY,sourceX,sourceY,enable\n"
    saved(tmp_path, header + lines("{x},{y},{col},{row},1", drawn, target), "a.tif.points")
    output = run("warp_tps", INPUT=raster, OUTPUT=tmp_path / "b.tif")["OUTPUT"]
    col, row = read_grid(output).to_pixels(target).astype(int).T
    np.testing.assert_allclose(gdal.Open(output).ReadAsArray()[:, row, col].T, source, atol=1.3)


def test_envi_image_to_image_points_warp_onto_a_georeferenced_base(run, tmp_path):
    raster = write_raster(tmp_path / "a.tif", coordinate_image())
    base = blank_raster(tmp_path / "base.tif", (420, 320), (5e5, 2, 0, 56e5, 0, -2), "EPSG:32632")
    source = point_pairs(8)[0]
    rows = lines("{x} {y} {col} {row}", source + 1, source + np.array([11, 6]))
    path = saved(tmp_path, f"; ENVI Image to Image GCP File\n{rows}")
    output = run("warp_tps", INPUT=raster, GCP_FILE=path, GRID=base, OUTPUT=tmp_path / "b.tif")
    place = read_grid(base).to_map(np.array([[110.5, 55.5]]))
    col, row = read_grid(output["OUTPUT"]).to_pixels(place)[0].astype(int)
    assert gdal.Open(output["OUTPUT"]).ReadAsArray()[:, row, col].tolist() == [100.5, 50.5]
