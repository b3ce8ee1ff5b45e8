"""What is written opens in its own tool's way of reading, and loses nothing silently."""

import csv
import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from elastic_registration.core.errors import FileError, OptionError, PointsError
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject, same_crs
from elastic_registration.geodata.gcp_formats import (
    WRITERS,
    WriteOptions,
    read_points,
    write_points,
)
from elastic_registration.geodata.points import ControlPoint, ControlPoints
from elastic_registration.geodata.rasters import read_grid
from support.point_files import HEIGHT, PIXELS, UTM, WIDTH, assert_points, blank_raster
from support.scenes import control_points

SOURCE = PIXELS + 1 / 3
POINTS = control_points(SOURCE, UTM)
LON_LAT = reproject(UTM, POINTS.crs, as_wkt("EPSG:4326"))
PLACED = (300_000, 2, 0.5, 4_000_000, 0.25, -5)
ROLES = ["control", "check", "pin", "off", "control", "control"]
RICH = POINTS.with_points(
    point._replace(
        id=f"P{point.id}", role=role, src_sigma=0.5, z=np.float64(120.5), reason='é, "x"'
    )
    for point, role in zip(POINTS, ROLES)
)


@pytest.fixture
def raster(tmp_path):
    return blank_raster(tmp_path / "sheet & co.tif")


@pytest.mark.parametrize("geotransform", [None, PLACED, (0, 1, 0, 0, 0, 1)])
@pytest.mark.parametrize("format", WRITERS)
def test_round_trip(tmp_path, format, geotransform):
    raster = blank_raster(tmp_path / "a.tif", geotransform=geotransform)
    path = tmp_path / f"out{WRITERS[format].endings[0].upper()}"
    write_points(POINTS, path, raster_path=raster)
    points = read_points(path, raster)
    assert_points(points, SOURCE, LON_LAT if format == "iiif" else UTM)
    expected = {"arcgis": "", "iiif": as_wkt("EPSG:4326")}.get(format, POINTS.crs)
    assert same_crs(points.crs, expected) and points.warnings == ()


@pytest.mark.parametrize("format", WRITERS)
def test_no_check_or_off_point_comes_back_as_a_control_point(tmp_path, raster, format):
    warnings = " ".join(write_points(RICH, tmp_path / "out", format, raster))
    points = read_points(tmp_path / "out", raster)
    fitted = points.source[points.has_role("control", "pin")]
    np.testing.assert_allclose(fitted, SOURCE[[0, 2, 4, 5]])
    if format == "csv":
        assert points.points == RICH.points and not warnings
    else:
        assert all(word in warnings for word in ("'check'", "P2", "'pin'", "P3", "src_sigma"))
        assert ("'off'" in warnings) == (format != "qgis")


@pytest.mark.parametrize("crs", [POINTS.crs, ""])
def test_a_points_file_has_exactly_the_form_that_qgis_reads(tmp_path, crs):
    """QGIS takes an optional "#CRS: " line, skips one, and reads every other by position."""
    write_points(ControlPoints(RICH.points, crs), tmp_path / "a.points")
    rows = (tmp_path / "a.points").read_text("utf-8").split("\n")
    if crs:
        assert same_crs(rows.pop(0).removeprefix("#CRS: "), crs)
    assert (rows.pop(0), rows.pop()) == ("mapX,mapY,sourceX,sourceY,enable,dX,dY,residual", "")
    values = np.array([row.split(",") for row in rows], dtype=float)
    assert (values[:, :4] == np.hstack([UTM, SOURCE * [1, -1]])).all()
    assert [int(row.split(",")[4]) for row in rows] == [1, 0, 1, 0, 1, 1]


def test_arcgis_links_are_four_columns_as_the_raster_is_drawn(tmp_path):
    raster = blank_raster(tmp_path / "a.tif", geotransform=PLACED)
    write_points(POINTS, tmp_path / "a.txt", raster_path=raster)
    expected = np.hstack([read_grid(raster).to_map(SOURCE), UTM])
    assert (np.loadtxt(tmp_path / "a.txt", delimiter="\t") == expected).all()


def test_vector_coordinates_are_written_unchanged(tmp_path):
    write_points(control_points(UTM + 3, UTM), tmp_path / "a.txt")
    assert (np.loadtxt(tmp_path / "a.txt")[:, :2] == UTM + 3).all()
    write_points(POINTS, tmp_path / "a.txt", options=WriteOptions(source="as_written"))
    assert (np.loadtxt(tmp_path / "a.txt")[:, :2] == SOURCE).all()
    south = control_points(SOURCE * [1, -1], UTM)
    write_points(south, tmp_path / "a.csv")
    assert read_points(tmp_path / "a.csv").points == south.points


def test_envi_counts_from_one_under_its_own_header(tmp_path):
    assert write_points(POINTS, tmp_path / "a.pts") == ()
    assert (tmp_path / "a.pts").read_text().splitlines()[:2] == [
        "; ENVI Image to Map GCP File",
        "; projection info = {UTM, 32, North, WGS-84, units=Meters}",
    ]
    assert (np.loadtxt(tmp_path / "a.pts", skiprows=5) == np.hstack([UTM, SOURCE + 1])).all()


@pytest.mark.parametrize("format", ["qgis", "csv", "envi", "vrt"])
@pytest.mark.parametrize(
    "crs", ["EPSG:25832", "EPSG:3857", "EPSG:2263", "EPSG:31467", "+proj=laea +lat_0=5 +lon_0=7"]
)
def test_the_crs_survives(tmp_path, raster, format, crs):
    write_points(ControlPoints(POINTS.points, as_wkt(crs)), tmp_path / "a", format, raster)
    points = read_points(tmp_path / "a")
    assert same_crs(points.crs, as_wkt(crs))
    assert_points(points, SOURCE)


def test_a_iiif_annotation_has_what_the_specification_requires(tmp_path, raster):
    options = WriteOptions(address="https://example.org/iiif/7")
    assert write_points(POINTS, tmp_path / "a.json", None, raster, options) == ()
    content = json.loads((tmp_path / "a.json").read_text())
    assert content["@context"][0] == "http://iiif.io/api/extension/georef/1/context.json"
    assert (content["type"], content["motivation"]) == ("Annotation", "georeferencing")
    source = content["target"]["source"]
    assert (source["id"], source["width"], source["height"]) == (options.address, WIDTH, HEIGHT)
    feature = content["body"]["features"][0]
    assert feature["properties"]["resourceCoords"] == SOURCE[0].tolist()
    assert feature["geometry"] == {"type": "Point", "coordinates": LON_LAT[0].tolist()}


def test_gdal_warps_a_vrt_by_its_gcps_even_after_the_folder_moved(tmp_path):
    raster = blank_raster(
        (tmp_path / "old").mkdir() or tmp_path / "old/a & b.tif", geotransform=PLACED
    )
    write_points(RICH, tmp_path / "old/a.vrt", raster_path=raster)
    shutil.move(tmp_path / "old", tmp_path / "new")
    view = gdal.Open(str(tmp_path / "new/a.vrt"))
    gcp = view.GetGCPs()[0]
    assert (gcp.Id, gcp.GCPPixel, gcp.GCPLine, gcp.GCPZ) == ("P1", *SOURCE[0], 120.5)
    assert view.ReadAsArray(0, 0, 2, 2).shape == (2, 2)
    x, _, _, y, _, _ = gdal.Warp("", view, format="VRT").GetGeoTransform()
    assert (x, y) == pytest.approx((500_000, 5_600_000), abs=1)


TEXT = st.text(st.characters(blacklist_categories=["Cs", "Cc"]) | st.sampled_from("=+-@#'\",;\n\t"))


@given(st.lists(st.tuples(TEXT, TEXT), min_size=1, max_size=6))
def test_text_round_trips_through_csv_and_is_never_a_formula(tmp_path, texts):
    points = POINTS.with_points(
        point._replace(id=name.strip() or "=1+1", reason=reason.strip())
        for point, (name, reason) in zip(POINTS, texts)
    )
    write_points(points, tmp_path / "a.csv")
    assert read_points(tmp_path / "a.csv").points == points.points
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            assert not {row["id"][:1], row["reason"][:1]} & set("=+-@\t")


@pytest.mark.parametrize(
    ("points", "name", "error", "message"),
    [
        (POINTS, "a.doc", OptionError, "names no point format"),
        (POINTS, "a.vrt", OptionError, "Give the raster as INPUT"),
        (POINTS, "a.json", OptionError, "Give the raster as INPUT"),
        (ControlPoints(POINTS.points), "a.json", OptionError, "Give GCP_CRS"),
        (RICH.with_points(RICH.points[1:2]), "a.txt", PointsError, "no points to write"),
        (
            ControlPoints((ControlPoint("7", 1, np.nan, 3, 4),)),
            "a.csv",
            PointsError,
            "Point 7 lacks",
        ),
    ],
)
def test_a_refusal_leaves_the_earlier_file(tmp_path, points, name, error, message):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(error, match=message):
        write_points(points, tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_the_raster_is_never_overwritten(raster):
    with pytest.raises(FileError, match="overwrite the input"):
        write_points(POINTS, raster, "vrt", raster)
