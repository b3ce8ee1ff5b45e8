"""Source coordinates that crowd into a speck, or suit another state of the image."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from elastic_registration.core.errors import FileError
from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.gcp_formats import ReadOptions, points_of_raster
from elastic_registration.geodata.rasters import read_grid
from support.layers import point_layer
from support.point_files import PIXELS, UTM, assert_points, blank_raster, lines, read
from support.scenes import write_raster

IN_DEGREES = (72.48, 1e-5, 0, 23.02, 0, -1e-5)
FORMS = {
    "script": lambda s, t: "gdal_translate " + lines("-gcp {col} {row} {x} {y} \\", s, t),
    "vrt": lambda s, t: "<VRTDataset><GCPList>{}</GCPList></VRTDataset>".format(
        lines('<GCP Pixel="{col}" Line="{row}" X="{x}" Y="{y}"/>', s, t)
    ),
    "mapinfo": lambda s, t: "!table\n" + lines("({x},{y}) ({col},{row}),", s, t),
    "envi": lambda s, t: "; ENVI Image to Map GCP File\n" + lines("{x} {y} {col} {row}", s, t),
    "csv": lambda s, t: "col,row,x,y\n" + lines("{col},{row},{x},{y}", s, t),
    "qgis": lambda s, t: "mapX,mapY,sourceX,sourceY\n" + lines("{x},{y},{col},{row}", s, t),
}
SMALL = np.array([[20.0, 20], [280, 15], [270, 185], [25, 180], [150, 90]])


def turned(pixels, degrees):
    on_map = (pixels @ [2, -2j]) * np.exp(1j * np.radians(degrees))
    return np.column_stack([on_map.real + 5e5, on_map.imag + 55e5])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("geotransform", [IN_DEGREES, (3e5, 2, 0, 4e6, 0, -2)])
def test_map_coordinates_in_place_of_pixels_are_converted(tmp_path, form, geotransform):
    raster = blank_raster(tmp_path / "a.tif", geotransform=geotransform)
    points = read(tmp_path, FORMS[form](read_grid(raster).to_map(PIXELS), UTM), raster)
    assert_points(points)
    assert "read as map coordinates" in " ".join(points.notes + points.warnings)


def test_a_script_from_qgis_negates_the_maps_y(tmp_path):
    raster = blank_raster(tmp_path / "a.tif", geotransform=IN_DEGREES)
    text = FORMS["script"](read_grid(raster).to_map(PIXELS) * [1, -1], UTM)
    assert_points(read(tmp_path, text, raster))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "source", [PIXELS * 1e-5 + [72, 23], PIXELS * 1e-3 - [74, 0], PIXELS / 4000, UTM + 9]
)
def test_other_coordinates_on_a_raw_image_are_refused(tmp_path, form, source):
    with pytest.raises(FileError, match=r"source coordinates.*GCP_SOURCE"):
        read(tmp_path, FORMS[form](source, UTM), blank_raster(tmp_path / "a.tif"))


def test_a_point_that_is_off_does_not_hide_a_speck(tmp_path):
    text = "col,row,x,y,role\n" + lines("{col},{row},{x},{y},", PIXELS / 4000) + "3000,2000,1,1,off"
    with pytest.raises(FileError, match="crowd into"):
        read(tmp_path, text, blank_raster(tmp_path / "a.tif"))


def test_degrees_that_spread_as_pixels_too_are_not_guessed(tmp_path):
    raster = blank_raster(tmp_path / "a.tif", (400, 300), (60, 0.1, 0, 35, 0, -0.1))
    text = FORMS["script"](read_grid(raster).to_map(SMALL), UTM[:5])
    with pytest.raises(FileError, match="lie on the image both as"):
        read(tmp_path, text, raster)
    assert_points(read(tmp_path, text, raster, source="map"), SMALL, UTM[:5])


def test_points_at_one_end_of_a_long_strip_are_no_speck(tmp_path):
    raster = blank_raster(tmp_path / "a.tif", (300, 50_000))
    assert read(tmp_path, FORMS["csv"](SMALL, UTM[:5]), raster).warnings == ()


def test_a_rasters_own_gcps_are_tested_and_take_the_options(tmp_path):
    raster = blank_raster(tmp_path / "a.tif")
    gcps = [gdal.GCP(x, y, 0, *pixel) for *pixel, x, y in np.hstack([PIXELS / 4000, UTM]).tolist()]
    gdal.Open(raster, gdal.GA_Update).SetGCPs(gcps, as_wkt("EPSG:32632"))
    with pytest.raises(FileError, match="crowd into"):
        points_of_raster(raster)
    assert_points(points_of_raster(raster, "", ReadOptions(source="as_written")), PIXELS / 4000)


@pytest.fixture
def scan(tmp_path):
    return write_raster(tmp_path / "scan.tif", np.full((1, 200, 300), 9, "u1"))


@pytest.mark.parametrize("degrees", [3, 40, 100])
@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326"])
def test_an_output_is_not_warped_again(run, scan, tmp_path, degrees, crs):
    points, once = point_layer(SMALL, turned(SMALL, degrees)), tmp_path / "once.tif"
    saved = tmp_path / "t.json"
    run("warp_tps", INPUT=scan, GCPS=points, TARGET_CRS=crs, OUTPUT=once, TRANSFORM=saved)
    with pytest.raises(QgsProcessingException, match="registered with these points already"):
        run("warp_tps", INPUT=once, GCPS=points, OUTPUT=tmp_path / "twice.tif")
    with pytest.raises(QgsProcessingException, match="registered already"):
        run("apply_to_raster", INPUT=once, TRANSFORM=saved, OUTPUT=tmp_path / "twice.tif")


def test_an_output_of_gdalwarp_with_an_untagged_border_is_recognised(scan, tmp_path):
    target = turned(SMALL, 10)
    gcps = [gdal.GCP(x, y, 0, *pixel) for *pixel, x, y in np.hstack([SMALL, target]).tolist()]
    once = str(tmp_path / "once.tif")
    gdal.Warp(once, gdal.Translate("", str(scan), format="VRT", GCPs=gcps, outputSRS="EPSG:32632"))
    with pytest.raises(FileError, match="registered with these points already"):
        read(tmp_path, FORMS["script"](SMALL, target), once, "EPSG:32632")


@pytest.mark.parametrize(("degrees", "pixel_size"), [(180, 2), (0, 1.5)])
def test_an_upright_output_draws_a_warning(run, log, scan, tmp_path, degrees, pixel_size):
    points, once = point_layer(SMALL, turned(SMALL, degrees)), tmp_path / "once.tif"
    run("warp_tps", INPUT=scan, GCPS=points, PIXEL_SIZE=pixel_size, OUTPUT=once)
    run("warp_tps", log, INPUT=once, GCPS=points, OUTPUT=tmp_path / "twice.tif")
    assert "warped twice" in log.warnings[0]


@pytest.mark.parametrize("has_collar", [False, True])
@pytest.mark.parametrize("degrees", [0, 2, -7])
def test_a_roughly_placed_image_takes_points_in_pixels(tmp_path, degrees, has_collar):
    rows, cols = np.indices((200, 300))
    collar = has_collar & ((cols < 40 - rows / 5) | (cols > 300 - rows / 5))
    values, place = np.where(collar, 0, 9).astype("u1")[None], (5e5 + 14, 2, 0, 55e5 + 9, 0, -2)
    raster = write_raster(tmp_path / "a.tif", values, place, "EPSG:32632")
    points = read(tmp_path, FORMS["csv"](SMALL, turned(SMALL, degrees)), raster, "EPSG:32632")
    assert points.warnings == ()


def test_an_image_with_its_world_file_takes_its_old_points(tmp_path):
    corner, across, down = turned(np.array([[0.0, 0], [1, 0], [0, 1]]), 7)
    place = np.column_stack([corner, across - corner, down - corner]).ravel().tolist()
    raster = blank_raster(tmp_path / "a.tif", (300, 200), place, "EPSG:32632")
    points = read(tmp_path, FORMS["qgis"](SMALL * [1, -1], turned(SMALL, 7)), raster, "EPSG:32632")
    assert points.warnings == ()


def test_a_transform_fitted_in_degrees_is_not_applied_to_pixels(run, tmp_path):
    values, place = np.ones((1, 200, 300), "u1"), (72.48, 1e-4, 0, 23.02, 0, -1e-4)
    placed = write_raster(tmp_path / "a.tif", values, place, "EPSG:4326")
    points = point_layer(read_grid(placed).to_map(SMALL), turned(SMALL, 0))
    saved = run("fit", GCPS=points, MODEL=0, TRANSFORM=tmp_path / "t.json")["TRANSFORM"]
    apply = {"TRANSFORM": saved, "OUTPUT": tmp_path / "o.tif"}
    output = run("apply_to_raster", INPUT=placed, **apply)["OUTPUT"]
    assert read_grid(output).bounds == pytest.approx((5e5, 55e5 - 400, 5e5 + 600, 55e5), abs=0.1)
    with pytest.raises(QgsProcessingException, match="crowd into"):
        run("apply_to_raster", INPUT=write_raster(tmp_path / "raw.tif", values), **apply)
