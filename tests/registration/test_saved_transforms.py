"""Transform files, and applying them to rasters and vectors."""

import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes

from elastic_registration.core import FileError, fit
from elastic_registration.core.geometry import lengths
from elastic_registration.core.models.registry import MODEL_NAMES
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.transform_file import read_transform
from support.layers import as_layer, features, memory_layer, point_layer
from support.scenes import coordinate_image, point_pairs, true_map, write_raster

RELEASED = Path(__file__).parent / "version_1"
FILES = [(1, name) for name in MODEL_NAMES] + [(2, "positions"), (2, "rpcs")]


@pytest.fixture
def saved(run, image, points, tmp_path):
    return run("fit", INPUT=image, GCP_FILE=points, MODEL=3, TRANSFORM=tmp_path / "t.json")[
        "TRANSFORM"
    ]


def vertices(feature):
    return np.array([(v.x(), v.y(), v.z(), v.m()) for v in feature.geometry().vertices()])


def apply_to(run, layer, transform, **options):
    return run(
        "apply_to_vector", INPUT=layer, TRANSFORM=transform, **{"OUTPUT": "memory:", **options}
    )["OUTPUT"]


@pytest.mark.parametrize(("version", "name"), FILES)
def test_a_file_of_each_version_still_gives_its_positions(version, name):
    folder = RELEASED.with_name(f"version_{version}")
    expected = json.loads((folder / "expected.json").read_text())
    registration = read_transform(folder / f"{name}.json")
    probes = np.array(expected["probes"])
    np.testing.assert_allclose(
        registration.forward(probes), expected["positions"][name], rtol=0, atol=1e-4
    )
    if name in expected["sigmas"]:
        np.testing.assert_allclose(
            registration.transform.sigma(probes), expected["sigmas"][name], rtol=1e-4
        )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged or is not a transform file"),
        (lambda text: "[1, 2]", "not a transform file"),
        (lambda text: "[" * 100_000, "not a transform file"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "version 3, newer.*Update"),
        (lambda text: text.replace('"version": 1', '"version": "x"'), "its version is 'x'"),
        (lambda text: text.replace('"thin_plate"', '"multiquadric"'), "damaged: its checksum"),
        (lambda text: text.replace('"sha256"', '"sha"'), "damaged: it lacks 'sha256'"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(saved, damage, message):
    Path(saved).write_text(damage(Path(saved).read_text()))
    with pytest.raises(FileError, match=message):
        read_transform(saved)


def test_only_the_plugins_own_classes_are_built_from_a_file(saved):
    import hashlib

    document = json.loads(Path(saved).read_text())
    document["transform"] = {"kind": "os.system", "fields": {"command": "true"}}
    content = {k: v for k, v in document.items() if k not in ("format", "version", "sha256")}
    document["sha256"] = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
    Path(saved).write_text(json.dumps(document))
    with pytest.raises(FileError, match=r"damaged.*os\.system"):
        read_transform(saved)


def test_applying_to_the_raster_repeats_the_warp(run, image, points, saved, tmp_path):
    direct = run("warp_tps", INPUT=image, GCP_FILE=points, OUTPUT=tmp_path / "a.tif")["OUTPUT"]
    later = run("apply_to_raster", INPUT=image, TRANSFORM=saved, OUTPUT=tmp_path / "b.tif")[
        "OUTPUT"
    ]
    assert read_grid(later) == read_grid(direct)
    np.testing.assert_array_equal(gdal.Open(later).ReadAsArray(), gdal.Open(direct).ReadAsArray())


@pytest.mark.slow
@pytest.mark.parametrize("model", ["tps", "local"])
def test_the_same_points_place_a_georeferenced_raster_and_a_vector_layer_alike(
    run, tmp_path, model
):
    raster = write_raster(
        tmp_path / "r.tif", coordinate_image(), (7000, 3, 0, 9000, 0, -2), "EPSG:32632"
    )
    source, target = point_pairs(noise=0.3)
    points = point_layer(read_grid(raster).to_map(source), target)
    saved = run("fit", GCPS=points, MODEL=MODEL_NAMES.index(model), TRANSFORM=tmp_path / "t.json")[
        "TRANSFORM"
    ]
    warped = run(
        "apply_to_raster", INPUT=raster, TRANSFORM=saved, RESAMPLING=1, OUTPUT=tmp_path / "o.tif"
    )["OUTPUT"]
    pixel = np.array([[250.5, 130.5]])
    x, y = read_grid(raster).to_map(gdal.Open(warped).ReadAsArray()[:, 130, 250])
    moved = apply_to(run, memory_layer("Point?crs=EPSG:32632", [(f"Point({x} {y})",)]), saved)
    assert (
        lengths(read_grid(warped).to_pixels(vertices(features(moved)[0])[:, :2]) - pixel)[0] < 0.12
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_long_edges_bend_with_the_raster_and_keep_z_and_m(run, saved, sign):
    line = f"LineStringZM(10 {20 * sign} 100 0, 390 {280 * sign} 480 38)"
    layer = memory_layer("LineStringZM?field=name:string&field=n:integer", [(line, "Straße", 7)])
    (feature,) = features(apply_to(run, layer, saved))
    curve = read_transform(saved).forward(np.linspace([10, 20], [390, 280], 500))
    gaps = [
        feature.geometry().distance(QgsGeometry.fromPointXY(QgsPointXY(*at)))
        for at in curve.tolist()
    ]
    found = vertices(feature)
    assert feature.attributes() == ["Straße", 7]
    assert max(gaps) < 0.21
    assert 8 < len(found) < 80
    share = (found[:, 2:3] - 100) / 380
    np.testing.assert_allclose(found[:, 3], 38 * share[:, 0], atol=1e-9)
    np.testing.assert_allclose(
        found[:, :2],
        read_transform(saved).forward([10, 20] + share * [380, 260]),
        rtol=0,
        atol=1e-6,
    )


@pytest.mark.parametrize(
    "wkt",
    [
        "PointZM(50 60 7 8)",
        "PointM(50 60 8)",
        "MultiPointZ((50 60 1),(70 80 2))",
        "MultiLineStringM((10 10 1, 300 40 2),(20 200 3, 30 250 4))",
        "PolygonZ((10 10 1, 300 10 2, 300 250 3, 10 10 1),(99 20 1, 250 20 1, 250 99 1, 99 20 1))",
        "MultiPolygon(((0 0, 90 90, 90 0, 0 90, 0 0)),((200 200, 250 200, 250 250, 200 200)))",
    ],
)
def test_an_affine_transform_keeps_every_kind_of_geometry_vertex_for_vertex(run, tmp_path, wkt):
    source, target = point_pairs(6, bend=0)
    saved = run("fit", GCPS=point_layer(source, target), MODEL=0, TRANSFORM=tmp_path / "t.json")[
        "TRANSFORM"
    ]
    layer = memory_layer(wkt.split("(")[0] + "?field=n:integer", [(wkt, 1), (None, 2)])
    moved = apply_to(run, layer, saved, OUTPUT=tmp_path / "out.gpkg")
    (before, _), (after, empty) = features(layer), features(moved)
    assert after.geometry().wkbType() == before.geometry().wkbType()
    assert as_layer(moved).crs().authid() == "EPSG:32632"
    assert (empty.geometry().isEmpty(), empty["n"]) == (True, 2)
    np.testing.assert_allclose(
        vertices(after)[:, :2], true_map(vertices(before)[:, :2], 0), rtol=0, atol=1e-6
    )
    np.testing.assert_array_equal(vertices(after)[:, 2:], vertices(before)[:, 2:])


def test_arcs_become_short_edges(run, saved):
    layer = memory_layer("CircularString", [("CircularString(50 150, 200 20, 350 150)",)])
    (feature,) = features(apply_to(run, layer, saved))
    assert feature.geometry().wkbType() == QgsWkbTypes.Type.LineString
    top = QgsGeometry.fromPointXY(
        QgsPointXY(*read_transform(saved).forward(np.array([[200.0, 20]]))[0])
    )
    assert feature.geometry().distance(top) < 0.25


def test_a_model_with_sigma_adds_the_field_without_replacing_one(run, tmp_path):
    source, target = point_pairs(noise=0.5)
    saved = run("fit", GCPS=point_layer(source, target), MODEL=9, TRANSFORM=tmp_path / "t.json")[
        "TRANSFORM"
    ]
    layer = memory_layer("Point?field=sigma:string", [("Point(120 80)", "mine")])
    (feature,) = features(apply_to(run, layer, saved))
    assert feature["sigma"] == "mine"
    assert feature["sigma_2"] == pytest.approx(
        fit("collocation", source, target).sigma([120, 80])[0], rel=1e-3
    )
