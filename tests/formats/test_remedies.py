"""A wrong CRS, and the remedies that messages name: each works from the algorithm that gave it."""

import csv
import io

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from elastic_registration.core.errors import FileError
from elastic_registration.geodata.coordinates.crs import (
    as_wkt,
    reproject,
    same_crs,
    spatial_reference,
)
from elastic_registration.geodata.gcp_formats import ReadOptions, points_of_raster
from elastic_registration.geodata.gcp_formats.request import TITLES, parameter_name
from elastic_registration.geodata.transform_file import read_transform
from scripts.headless import start_qgis
from support.layers import point_layer
from support.point_files import (
    HEIGHT,
    LON_LAT,
    PIXELS,
    SAMPLES,
    UTM,
    assert_points,
    blank_raster,
    envi,
    lines,
    mapinfo,
    read,
)

ZONE_32, ZONE_33 = "EPSG:32632", "EPSG:32633"
ROW = "{col},{row},{x},{y}"
UPWARDS = PIXELS * [1, -1] + [0, HEIGHT]
ENVI_UTM, MAPINFO_UTM = (
    "UTM, 32, North, WGS-84, units=Meters",
    'Earth Projection 8, 104, "m", 9, 0, 0.9996, 500000, 0',
)


def table(crs=ZONE_32, source=PIXELS, target=UTM, header="col,row,x,y\n", row=ROW):
    return f"#CRS: {crs}\n{header}" + lines(row, source, target)


OVERRIDE, SWAP = {"GCP_CRS_OVERRIDE": ZONE_32}, {"GCP_SWAP_AXES": True}
# For each fault: the file, and the parameters that its message names, with the values that mend it.
FAULTS = {
    "no CRS": (table(""), {"GCP_CRS": ZONE_32}),
    "unknown CRS": (table("EPSG:999999"), {"GCP_CRS": ZONE_32}),
    "metres in a CRS of degrees": (table("EPSG:4326"), OVERRIDE),
    "far from the CRS's area": (table("EPSG:2056"), OVERRIDE),
    "swapped table": (table(target=UTM[:, ::-1]), SWAP),
    "swapped ENVI": (envi(ENVI_UTM, UTM[:, ::-1]), SWAP),
    "swapped MapInfo": (mapinfo(MAPINFO_UTM, UTM[:, ::-1]), SWAP),
    "rows from the bottom": (table(source=UPWARDS), {"GCP_SOURCE": 3}),
    "inches": (table(source=UPWARDS / 254, header=""), {"GCP_DPI": 254}),
    "half a header": (table(header="col,row,x,z\n"), {"GCP_COLUMNS": "col, row, x, y"}),
    "short header": (table(row=ROW + ",7,8"), {"GCP_COLUMNS": "col, row, x, y"}),
    "unclear columns": (table(header="", row=ROW + ",7,8,9,3"), {"GCP_COLUMNS": "col row x y"}),
    "no ENVI table": (
        f"; ENVI\n#CRS: {ZONE_32}\n" + lines("{col} {row} {x} {y} 1 2 3"),
        {"GCP_COLUMNS": "col row x y"},
    ),
}


@pytest.fixture
def said(run, log, tmp_path):
    """Fits, and gives the refusal or the warnings."""

    def fit(**parameters):
        log.warnings.clear()
        parameters.setdefault("INPUT", blank_raster(tmp_path / "a.tif"))
        try:
            run("fit", log, MODEL=0, TRANSFORM=tmp_path / "t.json", **parameters)
        except QgsProcessingException as refusal:
            return str(refusal)
        return " ".join(log.warnings)

    return fit


def assert_fitted(folder, crs=ZONE_32, target=UTM):
    points = read_transform(folder / "t.json").job.points
    assert_points(points, target=target)
    assert same_crs(points.crs, as_wkt(crs))


@pytest.mark.parametrize("fault", FAULTS)
def test_the_remedy_that_a_message_names_works(said, tmp_path, fault):
    (text, remedy), path = FAULTS[fault], tmp_path / "p.txt"
    path.write_text(text)
    message = said(GCP_FILE=path)
    assert all(name in message for name in remedy), message
    assert "GCP_" not in said(GCP_FILE=path, **remedy).replace("so GCP_CRS was used", "")
    assert_fitted(tmp_path)


@pytest.mark.parametrize(
    ("crs", "target", "remedy"),
    [
        (ZONE_32, LON_LAT, {"GCP_CRS_OVERRIDE": "EPSG:4326"}),
        ("EPSG:4326", LON_LAT[:, ::-1], SWAP),
    ],
)
def test_the_remedies_work_on_a_layer(said, tmp_path, crs, target, remedy):
    layer = point_layer(PIXELS, target)
    layer.setCrs(type(layer.crs())(crs))
    assert next(iter(remedy)) in said(GCPS=layer)
    assert said(GCPS=layer, **remedy) == ""
    assert_fitted(tmp_path, "EPSG:4326", LON_LAT)


def test_gcp_crs_stays_a_fallback_and_names_the_override(said, tmp_path):
    (tmp_path / "p.txt").write_text(table())
    assert "GCP_CRS_OVERRIDE" in said(GCP_FILE=tmp_path / "p.txt", GCP_CRS=ZONE_33)
    assert_fitted(tmp_path)
    assert said(GCP_FILE=tmp_path / "p.txt", GCP_CRS=ZONE_32, GCP_CRS_OVERRIDE=ZONE_33) == ""
    assert_fitted(tmp_path, ZONE_33)


@pytest.mark.parametrize(
    ("own", "target", "given", "taken"),
    [
        ("EPSG:4326", UTM, ZONE_32, ZONE_32),
        ("EPSG:2056", UTM, ZONE_32, ZONE_32),
        ("EPSG:3857", LON_LAT, "EPSG:4326", "EPSG:4326"),
        ("EPSG:2056", UTM, "EPSG:2263", "EPSG:2056"),
        (ZONE_32, UTM[:, ::-1], "EPSG:3857", ZONE_32),
        (
            "+proj=aeqd +lat_0=48 +lon_0=2",
            PIXELS / 100,
            "EPSG:4326",
            "+proj=aeqd +lat_0=48 +lon_0=2",
        ),
    ],
)
def test_gcp_crs_replaces_only_a_crs_that_the_points_belie(tmp_path, own, target, given, taken):
    points = read(tmp_path, table(own, target=target), crs=given)
    assert same_crs(points.crs, as_wkt(taken)) and "GCP_CRS" in points.warnings[0]


@pytest.mark.parametrize("name", SAMPLES)
def test_the_crs_of_any_format_can_be_overridden(tmp_path, name):
    text, target, _ = SAMPLES[name]
    crs = ZONE_33 if target is UTM else "EPSG:4267"
    points = read(tmp_path, text, blank_raster(tmp_path / "a.tif"), crs_override=crs)
    assert_points(points, target=target)
    assert same_crs(points.crs, as_wkt(crs)) and points.warnings == ()


def test_the_crs_of_a_rasters_own_gcps_can_be_overridden(tmp_path):
    raster = blank_raster(tmp_path / "a.tif")
    gcps = [gdal.GCP(x, y, 0, *pixel) for *pixel, x, y in np.hstack([PIXELS, UTM]).tolist()]
    gdal.Open(raster, gdal.GA_Update).SetGCPs(gcps, as_wkt("EPSG:2056"))
    assert "outside the area" in points_of_raster(raster).warnings[0]
    points = points_of_raster(raster, options=ReadOptions(crs_override=ZONE_32))
    assert same_crs(points.crs, as_wkt(ZONE_32)) and points.warnings == ()


@pytest.mark.parametrize(
    ("crs", "place", "is_far"),
    [
        ("EPSG:25833", (31.1, 70.4), False),  # Norway keeps one zone as far as Vardø.
        ("EPSG:3460", (-179.5, -16.5), False),
        ("EPSG:4269", (175, 52), False),
        ("EPSG:3031", (100, -89), False),
        ("EPSG:4807", (3, 47), False),
        ("EPSG:4269", (10, 50), True),
        ("EPSG:2154", (-1, -6), True),
        ("EPSG:27700", (20, 50), True),
    ],
)
@pytest.mark.parametrize("as_wkt_1", [False, True])
def test_only_points_far_outside_the_area_draw_a_warning(tmp_path, crs, place, is_far, as_wkt_1):
    target = reproject(PIXELS * [1e-5, -1e-5] + place, as_wkt("EPSG:4326"), as_wkt(crs))
    stated = spatial_reference(crs).ExportToWkt() if as_wkt_1 else crs
    warnings = read(tmp_path, table(stated, target=target)).warnings
    assert ["outside the area" in warning for warning in warnings] == [True] * is_far


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("name", ["mapinfo", "ozi", "envi", "grass", "gdal, command"])
def test_a_file_saved_again_with_every_cell_quoted(tmp_path, name, separator):
    (text, target, _), quoted = SAMPLES[name], io.StringIO()
    rows = [line.split(",") for line in text.splitlines()]
    width = max(map(len, rows))
    writer = csv.writer(quoted, delimiter=separator, quoting=csv.QUOTE_ALL)
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    raster = blank_raster(tmp_path / "a.tif")
    points = read(tmp_path, quoted.getvalue(), raster)
    assert_points(points, target=target)
    assert (points.crs, points.warnings) == (read(tmp_path, text, raster).crs, ())


def test_a_damaged_mapinfo_point_is_refused_by_its_own_line(tmp_path):
    text = SAMPLES["mapinfo"][0].replace("  (507700", '"  (507700')
    with pytest.raises(FileError, match="point on line 9 is not of the form"):
        read(tmp_path, text)


@pytest.mark.parametrize("name", ["mapinfo", "ozi", "envi"])
def test_a_file_copied_from_a_web_page_keeps_its_crs(tmp_path, name):
    text, target, code = SAMPLES[name]
    points = read(tmp_path, text.replace(" ", "\N{NO-BREAK SPACE}"))
    assert_points(points, target=target)
    assert same_crs(points.crs, as_wkt(f"EPSG:{code}"))


def test_a_damaged_ozi_point_is_not_dropped(tmp_path):
    with pytest.raises(FileError, match="point on line 11 does not start as"):
        read(tmp_path, SAMPLES["ozi"][0].replace("Point02,xy", "Point02.,xy"))


def test_every_algorithm_that_takes_points_has_the_reading_options():
    checked = 0
    for algorithm in start_qgis()[1].provider.algorithms():
        found = {each.name(): each for each in algorithm.parameterDefinitions()}
        for suffix in (name[8:] for name in found if name.startswith("GCP_FILE")):
            options = [found[parameter_name(option) + suffix] for option in TITLES]
            assert all(each.flags() & each.Flag.FlagOptional for each in options)
            checked += 1
    assert checked > 20


def test_a_message_names_the_parameter_of_its_own_date(run, tmp_path):
    (tmp_path / "wrong.txt").write_text(table("EPSG:4326"))
    (tmp_path / "none.txt").write_text(table(""))
    image = blank_raster(tmp_path / "a.tif")
    files = {"GCP_FILE_BEFORE": tmp_path / "wrong.txt", "GCP_FILE_AFTER": tmp_path / "none.txt"}
    given = {"BEFORE": image, "AFTER": image, "OUTPUT": "memory:", **files}
    with pytest.raises(QgsProcessingException, match="GCP_CRS_OVERRIDE_BEFORE"):
        run("compare_registrations", **given)
    with pytest.raises(QgsProcessingException, match=r"no CRS.*GCP_CRS_AFTER"):
        run("compare_registrations", GCP_CRS_OVERRIDE_BEFORE=ZONE_32, **given)
