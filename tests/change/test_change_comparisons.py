import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy import ndimage

from support.dates import PATCH, landscape, later, patch_mask, placed, placed_pair, read, read_rows
from support.scenes import (
    SIZE,
    coordinate_image,
    point_pairs,
    true_map,
    write_points_file,
    write_raster,
)

WIEMKER = [
    "polynomial (degree 2)",
    "akima",
    "tps",
    "radial",
    "multiquadric (no trend)",
    "multiquadric (quadratic trend)",
]
TPS, QUINTIC = 2, 8


def test_compare_images(run, tmp_path):
    before = landscape().astype(np.uint8)
    after = np.uint8(0.7 * later(before, change=-30))
    after[:, :10] = 0
    results = run(
        "compare_images",
        BEFORE=placed(tmp_path / "a.tif", before),
        AFTER=placed(tmp_path / "b.tif", after, nodata=0),
        OVERLAY=tmp_path / "overlay.tif",
        DIFFERENCE=tmp_path / "difference.tif",
        REPORT=tmp_path / "report.html",
    )
    expected = [np.corrcoef(a[10:].ravel(), b[10:].ravel())[0, 1] for a, b in zip(before, after)]
    assert results["CORRELATION"] == pytest.approx(np.mean(expected), rel=1e-12)
    difference = np.where(after > 0, after.astype(int) - before, np.nan)
    np.testing.assert_array_equal(read(results["DIFFERENCE"]), difference)
    red, green, blue, alpha = read(results["OVERLAY"]).astype(int)
    np.testing.assert_array_equal(red, green)
    np.testing.assert_array_equal(alpha, 255 * (after[0] > 0))
    assert np.median((red - blue)[PATCH]) > 40
    assert np.median(np.abs(red - blue)[10:]) < 8
    assert f"{expected[1]:.4f}" in (tmp_path / "report.html").read_text("utf-8")


def test_identical_images_are_middle_grey_with_an_offset(run, tmp_path):
    pair = placed_pair(tmp_path, landscape(1), landscape(1))
    results = run("compare_images", **pair, OFFSET=128, DIFFERENCE=tmp_path / "d.tif")
    assert results["CORRELATION"] == pytest.approx(1)
    assert (read(results["DIFFERENCE"]) == 128).all()


def test_a_constant_image_still_has_a_difference(run, log, tmp_path):
    pair = placed_pair(tmp_path, np.full(patch_mask().shape, 5.0), 5.0 + patch_mask())
    files = {
        "DIFFERENCE": tmp_path / "d.tif",
        "OVERLAY": tmp_path / "o.png",
        "REPORT": tmp_path / "r.html",
    }
    results = run("compare_images", log, **pair, **files)
    np.testing.assert_array_equal(read(results["DIFFERENCE"]), patch_mask())
    assert results["CORRELATION"] == 0
    assert "Constant on one date" in log.warnings[0]


def raw_date(folder, name, bend, source=None, seed=0, shift=0.0):
    """An image of one ground through `true_map`, with points that are off by `shift` pixels."""
    east, north = true_map(coordinate_image().reshape(2, -1).T, bend).T
    where = [(north - 5_599_300) / 3, (east - 499_900) / 3]
    bands = [ndimage.map_coordinates(band, where, order=1) for band in landscape(2, (320, 360))]
    source = point_pairs(60, seed)[0] if source is None else source
    points = write_points_file(folder / f"{name}.points", source + shift, true_map(source, bend))
    image = write_raster(folder / f"{name}.tif", np.float32(bands).reshape(2, *SIZE[::-1]))
    return {name: image, f"GCP_FILE_{name}": points}


def rank(run, folder, log=None, **parameters):
    results = run("compare_registrations", log, OUTPUT=folder / "ranking.gpkg", **parameters)
    return results, {row["model"]: row for row in read_rows(results["OUTPUT"])}


@pytest.mark.slow
def test_elastic_models_leave_less_change_than_the_polynomial(run, log, tmp_path):
    dates = raw_date(tmp_path, "BEFORE", 4) | raw_date(tmp_path, "AFTER", -3, seed=1)
    results, rows = rank(run, tmp_path, log, **dates, REPORT=tmp_path / "report.html")
    baseline, tps = rows[WIEMKER[0]], rows["tps"]
    assert list(rows) == WIEMKER
    assert baseline["reduction_mean"] == 0
    assert tps["reduction_mean"] < -70
    assert tps["correlation"] > baseline["correlation"]
    reductions = [100 * (tps[f"eigenvalue_{b}"] / baseline[f"eigenvalue_{b}"] - 1) for b in (1, 2)]
    assert [tps["reduction_1"], tps["reduction_2"]] == pytest.approx(reductions)
    assert tps["reduction_sigma"] == pytest.approx(np.std(reductions, ddof=1))
    assert rows[results["BEST_MODEL"]]["rank"] == 1
    assert "common_points" not in tps
    assert "name different places" in log.text
    assert f"{results['BEST_MODEL']} leaves the least" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.slow
def test_the_table_equals_warping_each_model_and_taking_the_same_pixels(run, tmp_path):
    dates = raw_date(tmp_path, "BEFORE", 4) | raw_date(tmp_path, "AFTER", -3, seed=1)
    grid = placed(tmp_path / "grid.tif", np.zeros((300, 330)), (499_950, 3, 0, 5_600_200, 0, -3))
    rows = rank(run, tmp_path, **dates, MODELS=[TPS], GRID=grid)[1]
    warped = []
    for model in ("polynomial", "tps"):
        for name in ("BEFORE", "AFTER"):
            inputs = {"INPUT": dates[name], "GCP_FILE": dates[f"GCP_FILE_{name}"], "GRID": grid}
            warped.append(
                read(run(f"warp_{model}", **inputs, OUTPUT=tmp_path / "w.tif")["OUTPUT"])[0]
            )
    shared = (np.array(warped) > 0).all(axis=0)
    for row, pair in zip(rows.values(), (warped[:2], warped[2:])):
        assert row["pixels"] == shared.sum()
        expected = np.linalg.eigvalsh(np.cov(np.array(pair)[:, shared]))[0]
        assert row["eigenvalue_1"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scan_axis", "noisy", "quiet"), [(0, "line", "pixel"), (1, "pixel", "line")]
)
def test_discrepancies_at_common_points(run, tmp_path, scan_axis, noisy, quiet):
    source = point_pairs(60)[0]
    shift = np.random.default_rng(2).normal(0, [0.2, 2], source.shape)
    dates = raw_date(tmp_path, "BEFORE", 0, source) | raw_date(
        tmp_path, "AFTER", 0, source, shift=shift
    )
    rows = rank(
        run, tmp_path, **dates, MODELS=[TPS], SCAN_AXIS=scan_axis, REPORT=tmp_path / "r.html"
    )[1]
    polynomial, tps = rows.values()
    assert polynomial["common_points"] == 60
    assert polynomial[f"{noisy}_sigma"] == pytest.approx(shift[:, 1].std(), rel=0.15)
    assert polynomial[f"{quiet}_sigma"] == pytest.approx(shift[:, 0].std(), rel=0.15)
    assert tps[f"fitted_{noisy}_sigma"] == pytest.approx(0, abs=1e-6)
    assert tps[f"{noisy}_sigma"] > polynomial[f"{noisy}_sigma"]


def test_a_model_that_cannot_be_fitted_is_listed_with_the_reason(run, log, tmp_path):
    dates = raw_date(tmp_path, "BEFORE", 4) | raw_date(tmp_path, "AFTER", 4, point_pairs(12)[0])
    failed = rank(run, tmp_path, log, **dates, MODELS=[TPS, QUINTIC])[1]["polynomial (degree 5)"]
    assert failed["rank"] is None
    assert "cannot be fitted to AFTER" in failed["note"]
    assert any("polynomial (degree 5) is left out" in warning for warning in log.warnings)


def test_identical_dates_have_no_reduction(run, tmp_path):
    dates = raw_date(tmp_path, "BEFORE", 4) | raw_date(tmp_path, "AFTER", 4)
    results, rows = rank(run, tmp_path, **dates, MODELS=[TPS])
    assert (results["BEST_MODEL"], rows["tps"]["reduction_mean"]) == (WIEMKER[0], 0)
    assert rows["tps"]["correlation"] == pytest.approx(1)


def test_dates_that_cannot_be_ranked(run, tmp_path):
    dates = raw_date(tmp_path, "BEFORE", 4) | raw_date(tmp_path, "AFTER", 4, point_pairs(4)[0])
    with pytest.raises(QgsProcessingException, match=r"baseline is polynomial.*fitted to AFTER"):
        rank(run, tmp_path, **dates)
    source, target = point_pairs()
    write_points_file(dates["GCP_FILE_AFTER"], source, target + 9000)
    with pytest.raises(QgsProcessingException, match="registered images do not overlap"):
        rank(run, tmp_path, **dates)


@pytest.mark.slow
def test_wiemkers_experiment_on_scanner_strips(run, fly, tmp_path):
    strips = {"BEFORE": fly(1, "naip/2016.tif"), "AFTER": fly(2)}
    dates = {name: strip / "raw.tif" for name, strip in strips.items()}
    points = {f"GCP_FILE_{name}": strip / "gcps_190.points" for name, strip in strips.items()}
    rows = rank(run, tmp_path, **dates, **points, FIELD_OF_VIEW=86, MODELS=[TPS])[1]
    assert rows["tps"]["reduction_mean"] < -10
