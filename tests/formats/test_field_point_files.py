"""Point files from other people's work, against plain readings of the same files."""

import json

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.geodata.coordinates.crs import as_wkt, reproject, same_crs
from elastic_registration.geodata.gcp_formats import ReadOptions, points_of_raster, read_points
from support.layers import read_point_layer
from support.point_files import assert_points

ERIE = "erie/erie_2022_08_27T16_05_36-bin3"


@pytest.fixture
def imported(run, log, data):
    def through_qgis(name, code=None, raster=None):
        crs, image = code and f"EPSG:{code}", raster and data / raster
        parameters = {"GCP_FILE": data / name, "GCP_CRS": crs, "INPUT": image}
        results = run("import_gcps", log, OUTPUT="TEMPORARY_OUTPUT", **parameters)
        return read_point_layer(results["OUTPUT"])

    return through_qgis


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("gcps-qgis.points", 4326),
        ("gcps-arcgis-csv.csv", 4326),
        ("gcps-arcgis-tsv.txt", 4326),
        ("gcps-gdal.txt", 4326),
        ("gcps-qgis-projection.points", None),
        ("gcps-arcgis-csv-projection.csv", 3035),
    ],
)
def test_allmaps_forms_of_the_same_points(imported, log, data, name, code):
    plain = np.loadtxt(data / "allmaps/gcps/gcps-gdal.txt")
    points = imported(f"allmaps/gcps/{name}", code)
    assert (points.source == plain[:, :2]).all() and not log.warnings
    lon_lat = reproject(points.target, points.crs, as_wkt("EPSG:4326"))
    np.testing.assert_allclose(lon_lat, plain[:, 2:], atol=1e-6, rtol=0)


def test_allmaps_arcgis_links(imported, data):
    plain = np.loadtxt(data / "allmaps/gcps/5ec0b645696ee9b3.txt")
    points = imported("allmaps/gcps/5ec0b645696ee9b3.txt", 3857)
    assert_points(points, plain[:, :2] * [1, -1], plain[:, 2:])


def test_every_map_of_every_annotation(imported, data):
    count = 0
    for path in (data / "allmaps").rglob("*.json"):
        content = json.loads(path.read_text("utf-8"))
        for number, item in enumerate(content.get("items", [content]), 1):
            options = ReadOptions(part=str(number))
            features = item["body"]["features"]
            assert_points(
                imported(path) if number == 1 else read_points(path, options=options),
                [feature["properties"]["resourceCoords"] for feature in features],
                [feature["geometry"]["coordinates"] for feature in features],
            )
            count += 1
    assert count == 37


def test_hartford(imported, log, data):
    paths = list((data / "hartford").glob("*.points"))
    for path in paths:
        plain = np.loadtxt(path, delimiter=",", skiprows=1)
        points = imported(path, 3857)
        assert_points(points, plain[:, 2:4] * [1, -1], plain[:, :2])
        assert (points.has_role("control") == plain[:, 4]).all()
    assert len(paths) == 3 and not log.warnings


def test_erie(imported, log, data):
    plain = np.loadtxt(data / f"{ERIE}.points", delimiter=",", skiprows=2)
    beside = points_of_raster(data / f"{ERIE}.png")
    for points in (
        beside,
        imported(f"{ERIE}.points"),
        imported(f"{ERIE}.points", None, f"{ERIE}.png"),
    ):
        assert_points(points, plain[:, 2:4] * [1, -1], plain[:, :2])
        assert same_crs(points.crs, as_wkt("EPSG:4326"))
    assert not log.warnings


def test_haas_goes_through_its_world_file(imported, log, data):
    plain = np.loadtxt(data / "haas_1798/points.txt", delimiter=",")
    size, _, _, _, east, north = np.loadtxt(data / "haas_1798/old_map.jpgw")
    # A world file places the centre of the first pixel.
    pixels = (plain[:, 1:3] - [east, north]) / [size, -size] + 0.5
    points = imported("haas_1798/points.txt", 21781, "haas_1798/old_map.jpg")
    assert_points(points, pixels, plain[:, 3:])
    assert [int(point.id) for point in points] == plain[:, 0].tolist()
    assert_points(imported("haas_1798/points.txt", 21781), plain[:, 1:3], plain[:, 3:])
    assert not log.warnings


@pytest.mark.parametrize(
    ("name", "code", "raster"),
    [
        ("erie", 32617, f"{ERIE}.png"),
        ("haas_1798", 21781, "haas_1798/old_map.jpg"),
        ("kastoria", 2100, None),
        *((name, 3857, None) for name in ("fushimi", "nara", "nobeoka", "tatebayashi")),
    ],
)
def test_gcp_sets(imported, log, data, name, code, raster):
    plain = np.loadtxt(data / f"gcp_sets/{name}.csv", delimiter=",", skiprows=1)
    for image in {None, raster}:
        assert_points(
            imported(f"gcp_sets/{name}.csv", code, image), abs(plain[:, :2]), plain[:, 2:]
        )
    assert not log.warnings


def test_embedded_gcps(data):
    path = str(data / "embedded_gcps/gcps.tif")
    plain = np.array([(g.GCPPixel, g.GCPLine, g.GCPX, g.GCPY) for g in gdal.Open(path).GetGCPs()])
    assert_points(points_of_raster(path), plain[:, :2], plain[:, 2:])


def test_points_on_their_own_images_draw_no_warning(data):
    pairs = [(p, p.parents[1] / f"{p.stem}.png") for p in data.glob("hypso_erie/check/*.points")]
    for path in data.glob("cross_modal/*_landmarks.csv"):
        pairs.append((path, path.with_name(path.name.replace("landmarks.csv", "image.png"))))
    assert len(pairs) == 32
    assert not [path for path, image in pairs if read_points(path, image).warnings]
