"""`compare_models`, `find_blunders`, `distortion` and the reports."""

import base64
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.core.accuracy.distortion import measure_distortion
from elastic_registration.core.geometry import Box
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.report.pictures import png
from elastic_registration.report.plot import contour_segments
from support.layers import as_layer, features, point_layer
from support.scenes import point_pairs, true_map

HOSTILE = "<script>alert('x')</script>&"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pieces = set(), [], []
        self.feed(Path(path).read_text("utf-8"))
        self.text = "|".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.pieces.append(data)


@pytest.mark.slow
def test_compare_models_ranks_a_local_model_first_and_says_why_others_are_left_out(run, tmp_path):
    layer = point_layer(*point_pairs(18, noise=0.1))
    result = run("compare_models", GCPS=layer, OUTPUT="memory:", REPORT=tmp_path / "r.html")
    rows = {row["label"]: row for row in features(result["OUTPUT"])}
    scores = [row["cv_rmse"] for row in rows.values() if row["rank"]]
    tps = run("fit", GCPS=layer, MODEL=3, TRANSFORM=tmp_path / "t.json")["CV_RMSE"]
    assert scores == sorted(scores)
    assert result["CV_RMSE"] == scores[0] < 0.5 * rows["similarity"]["cv_rmse"]
    assert rows["tps"]["cv_rmse"] == pytest.approx(tps)
    assert "needs at least 21" in rows["polynomial (degree 5)"]["problem"]
    assert f"{result['BEST_MODEL']} predicts these points best" in Page(result["REPORT"]).text


def test_find_blunders_switches_off_with_a_reason_and_spares_pins(run, tmp_path):
    source, target = point_pairs(80, noise=0.3)
    target[[10, 20, 30]] += [25, -20]
    layer = point_layer(source, target, roles={0: "check", 30: "pin"}, ids={10: HOSTILE})
    result = run("find_blunders", GCPS=layer, OUTPUT="memory:", REPORT=tmp_path / "r.html")
    points = features(result["OUTPUT"])
    assert len(points) == 80
    assert [i for i, point in enumerate(points) if point["role"] == "off"] == [10, 20]
    assert (points[0]["role"], points[30]["role"], result["BLUNDERS"]) == ("check", "pin", 2)
    assert "times" in points[20]["reason"]
    page = Page(result["REPORT"])
    assert "2 of the 79 points look like blunders" in page.text
    assert HOSTILE in page.text
    assert "script" not in page.tags


@pytest.mark.slow
def test_the_report_is_self_contained_and_gives_each_measure(run, image, tmp_path):
    source, target = point_pairs(20, noise=0.5)
    layer = point_layer(source, target, roles={0: "check", 1: "off"}, ids={5: HOSTILE})
    outputs = {"OUTPUT": tmp_path / "o.tif", "REPORT": tmp_path / "r.html"}
    result = run("warp_polynomial", INPUT=image, GCPS=layer, **outputs)
    page = Page(result["REPORT"])

    def number_after(words):
        return float(re.search(re.escape(words) + r"\|?([\d.]+)", page.text)[1])

    assert number_after("errors of about ") == float(f"{result['EXPECTED_ERROR']:.2g}")
    assert number_after("-validated error is ") == pytest.approx(result["CV_RMSE"], rel=0.01)
    assert number_after("(n − m))") == pytest.approx(result["RMSE"] * np.sqrt(18 / 12), rel=0.01)
    assert number_after("dy²) / k)") == pytest.approx(result["CHECK_RMSE"], rel=0.01)
    headings = [
        "Errors at the points",
        "Expected error everywhere",
        "Point coverage",
        "Model ranking",
        "|Points|",
    ]
    places = [page.text.index(heading) for heading in ["Expect errors", *headings]]
    assert places == sorted(places)
    assert HOSTILE in page.text
    assert not {"script", "link"} & page.tags
    assert page.links
    assert all(link.startswith("data:image/png") for link in page.links)
    assert base64.b64decode(page.links[0].split(",")[1]).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("algorithm", "count"), [("warp_tps", 3), ("warp_similarity", 2), ("warp_auto", 3)]
)
def test_with_no_point_to_spare_the_report_has_no_nan(run, image, tmp_path, algorithm, count):
    outputs = {"OUTPUT": tmp_path / "o.tif", "REPORT": tmp_path / "r.html", "RESIDUALS": "memory:"}
    result = run(algorithm, INPUT=image, GCPS=point_layer(*point_pairs(count)), **outputs)
    text = Page(result["REPORT"]).text
    assert ("The figure is untested" in text) == (result["CV_RMSE"] is None)
    assert not re.search(r"\bnan\b", text)


@pytest.mark.slow
def test_distortion_of_a_known_stretch_against_a_saved_baseline(run, image, tmp_path):
    source, _ = point_pairs(9)
    plain = [500_000, 5_600_000] + source * [2, -2]
    saved = [
        run(
            "fit", INPUT=image, GCPS=point_layer(source, target), MODEL=3, TRANSFORM=tmp_path / name
        )
        for name, target in (("wide.json", plain + source * [0.2, 0]), ("plain.json", plain))
    ]
    layers = dict.fromkeys(["DEFORMED_GRID", "CONTOURS"], "memory:")
    files = {"OUTPUT": tmp_path / "d.tif", "REPORT": tmp_path / "r.html"}
    result = run(
        "distortion",
        TRANSFORM=saved[0]["TRANSFORM"],
        BASELINE=saved[1]["TRANSFORM"],
        **layers,
        **files,
    )
    east = read_grid(result["OUTPUT"]).to_map(np.array([200.5, 100.5]))[0] - 500_000
    angle = np.degrees(2 * np.arcsin(0.1 / 2.1))
    found = gdal.Open(result["OUTPUT"]).ReadAsArray()[:, 100, 200]
    np.testing.assert_allclose(found, [east / 11, east / 11, 0, 1.1, angle, 0], atol=0.02)
    assert (result["MAX_DISPLACEMENT"], result["FOLDS"]) == (pytest.approx(80), 0)
    assert as_layer(result["DEFORMED_GRID"]).extent().width() == pytest.approx(880)
    for contour in features(result["CONTOURS"]):
        assert contour.geometry().centroid().asPoint().x() == pytest.approx(
            500_000 + 11 * contour["shift"], abs=1
        )
    assert "Mean ± σ by row" in Page(result["REPORT"]).text


@pytest.mark.slow
def test_distortion_marks_a_fold(run, tmp_path):
    source = Box(0, 0, 400, 300).lattice(9, 7).reshape(-1, 2)
    target = true_map(source, 0)
    target[[30, 31]] = target[[31, 30]]
    saved = run("fit", GCPS=point_layer(source, target), MODEL=3, TRANSFORM=tmp_path / "t.json")
    result = run("distortion", TRANSFORM=saved["TRANSFORM"], OUTPUT=tmp_path / "d.tif")
    rows, cols = np.nonzero(gdal.Open(result["OUTPUT"]).ReadAsArray()[5] == 1)
    centre = read_grid(result["OUTPUT"]).to_map(np.array([cols.mean(), rows.mean()]))
    assert result["FOLDS"] == 1
    np.testing.assert_allclose(centre, true_map([[175, 150]], 0)[0], rtol=0, atol=30)


def test_area_and_angle_agree_with_the_singular_values():
    rng = np.random.default_rng(0)
    for own, base in rng.normal(size=(20, 2, 2, 2)):
        found = measure_distortion(
            lambda p, m=own: p @ m.T, lambda p, m=base: p @ m.T, np.ones((1, 2)), 1
        )
        relative = np.linalg.solve(base, own)
        a, b = np.linalg.svd(relative, compute_uv=False)
        assert found.area_scale[0] == pytest.approx(np.linalg.det(relative))
        assert found.angular[0] == pytest.approx(np.degrees(2 * np.arcsin((a - b) / (a + b))))


def test_contours_lie_on_their_level():
    nodes = Box(-2, -2, 2, 2).lattice(60, 50)
    pieces = contour_segments(nodes, np.hypot(*np.moveaxis(nodes, -1, 0)), 1.0)
    np.testing.assert_allclose(np.hypot(*pieces.reshape(-1, 2).T), 1, atol=0.003)
    assert np.hypot(*(pieces[:, 1] - pieces[:, 0]).T).sum() == pytest.approx(2 * np.pi, rel=0.005)


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_gdal_reads_our_png(tmp_path, channels):
    pixels = np.random.default_rng(0).integers(0, 256, (7, 9, channels), dtype=np.uint8)
    (tmp_path / "p.png").write_bytes(png(pixels))
    found = gdal.Open(str(tmp_path / "p.png")).ReadAsArray().reshape(channels, 7, 9)
    np.testing.assert_array_equal(np.moveaxis(found, 0, -1), pixels)
