import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProcessingException

from benchmarks import matching_scenes as scenes
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.transform_file import read_transform
from support.matching_pairs import BEND, GRID, land, other_date

pytestmark = pytest.mark.slow


@pytest.fixture
def images(tmp_path):
    return {
        "INPUT": scenes.write(
            tmp_path / "image.tif", other_date(), scenes.shifted(GRID, 9, -14), 0
        ),
        "REFERENCE": scenes.write(tmp_path / "reference.tif", land(), GRID),
    }


def true_map(pixels):
    return GRID.to_map(BEND(pixels))


def saved_error(path, truth, image, unit):
    return scenes.error(read_transform(str(path)).forward, truth, scenes.probes(image), unit)


def rows_of(path):
    dataset = ogr.Open(str(path))
    return [feature.items() for feature in dataset.GetLayer(0)]


def test_coregister_needs_only_the_two_images_and_the_output(run, images, tmp_path):
    results = run("coregister", **images, OUTPUT=tmp_path / "out.tif")
    assert read_grid(results["OUTPUT"]) == read_grid(str(images["REFERENCE"]))
    warped, inner = scenes.read(tmp_path / "out.tif")[0], np.s_[0, 10:-10, 10:-10]
    assert np.corrcoef(warped[inner].ravel(), land()[inner].ravel())[0, 1] < -0.97
    assert results["CV_RMSE"] < 0.5


def test_sigma_is_honest_and_large_where_nothing_matched(run, images, tmp_path):
    """The pair is a plain shift, so the model alone would be sure of itself everywhere."""
    half = other_date(np.asarray)
    half[:, :, 110:] = 80
    images["INPUT"] = scenes.write(tmp_path / "half.tif", half, GRID, 0)
    names = {"OUTPUT": "out.tif", "SIGMA": "sigma.tif", "TRANSFORM": "fit.json"}
    run("coregister", **images, **{key: tmp_path / name for key, name in names.items()})
    sigma = gdal.Open(str(tmp_path / "sigma.tif")).ReadAsArray()
    matched = np.nanmedian(sigma[:, :100])
    assert saved_error(tmp_path / "fit.json", GRID.to_map, images["INPUT"], 1) < matched < 0.6
    assert np.nanmedian(sigma[:, 220:]) > 5 * matched


def test_the_report_and_the_tie_points_tell_what_happened(run, images, tmp_path):
    changed = other_date()
    changed[:, :80, :80] = land(2)[:, :80, :80]
    scenes.write(images["INPUT"], changed, scenes.shifted(GRID, 9, -14), 0)
    names = {"OUTPUT": "out.tif", "TIE_POINTS": "ties.gpkg", "REPORT": "report.html"}
    results = run("coregister", **images, **{key: tmp_path / name for key, name in names.items()})

    rows = rows_of(tmp_path / "ties.gpkg")
    accepted = [row for row in rows if row["role"] == "control"]
    assert (results["ACCEPTED"], results["REJECTED"]) == (len(accepted), len(rows) - len(accepted))
    assert results["REJECTED"] > 5
    assert all(row["src_sigma"] > 0 and row["score"] > 0 for row in accepted)
    assert all(bool(row["reason"]) == (row["role"] == "off") for row in rows)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Before, the images are placed by their georeferencing" in report
    assert report.count('alt="After') == 3
    assert "Too weak a match" in report


def test_a_raw_image_is_registered_to_a_raw_reference(run, tmp_path):
    image = scenes.write(tmp_path / "image.tif", other_date()[:, ::-1, :240], None, 0)
    reference = scenes.write(tmp_path / "reference.tif", land())
    outputs = {"OUTPUT": tmp_path / "out.tif", "REPORT": tmp_path / "report.html"}
    run("coregister", INPUT=image, REFERENCE=reference, **outputs)
    warped, inner = scenes.read(tmp_path / "out.tif")[0], np.s_[0, 10:-10, 10:220]
    assert np.corrcoef(warped[inner].ravel(), land()[inner].ravel())[0, 1] < -0.97
    assert "the best affine transform" in outputs["REPORT"].read_text("utf-8")


def test_another_output_crs_takes_the_place_of_the_reference_grid(run, images, tmp_path):
    results = run("coregister", **images, TARGET_CRS="EPSG:4326", OUTPUT=tmp_path / "out.tif")
    assert read_grid(results["OUTPUT"]).bounds.centre == pytest.approx([9.0036, 50.55], abs=0.01)


def test_a_mesh_of_tie_points_feeds_the_mesh_model(run, images, tmp_path):
    ties, saved = tmp_path / "ties.gpkg", tmp_path / "fit.json"
    run("match", **images, MESH_SPACING=24, OUTPUT=ties)
    run("warp_mesh", INPUT=images["INPUT"], GCPS=ties, OUTPUT=tmp_path / "out.tif", TRANSFORM=saved)
    inner = GRID.pixel_box.grown(-30).lattice(20, 20).reshape(-1, 2)
    assert scenes.error(read_transform(str(saved)).forward, true_map, inner, 2) < 0.2


def test_coregister_widens_a_mesh_whose_windows_would_overlap(run, log, images, tmp_path):
    run("coregister", log, **images, MESH_SPACING=8, OUTPUT=tmp_path / "out.tif")
    assert "widened from 8 to 16 pixels" in log.warnings[0]


def test_a_refusal_writes_nothing(run, images, tmp_path):
    scenes.write(images["INPUT"], np.full((1, 99, 99), 5, np.uint8), GRID)
    with pytest.raises(QgsProcessingException, match="no features to match"):
        run("coregister", **images, OUTPUT=tmp_path / "out.tif")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["image.tif", "reference.tif"]


@pytest.mark.parametrize(
    ("image", "year", "limit"),
    [("raw", 2016, 0.5), ("rough", 2019, 1.0)],
)
def test_a_scanner_strip_against_another_year(run, fly, data, tmp_path, image, year, limit):
    strip = fly(2)
    source, saved = strip / f"{image}.tif", tmp_path / "fit.json"
    hints = {"FIELD_OF_VIEW": 86} if image == "raw" else {}
    outputs = {"OUTPUT": tmp_path / "out.tif", "TRANSFORM": saved}
    results = run(
        "coregister", INPUT=source, REFERENCE=data / f"naip/{year}.tif", **hints, **outputs
    )
    truth = scenes.strip_truth(strip / ("truth.tif" if image == "raw" else "rough_truth.tif"))
    error = saved_error(saved, truth, source, 5)
    assert error < limit
    assert results["CV_RMSE"] / 5 > error


def test_a_short_strip_whose_wobble_is_as_quick_as_a_window(run, fly, data, tmp_path):
    strip, saved = fly(2, "taizhou/2000TM"), tmp_path / "fit.json"
    images = {"INPUT": strip / "raw.tif", "REFERENCE": data / "taizhou/2003TM"}
    hints = {"FIELD_OF_VIEW": 86, "GCP_FILE": strip / "gcps_6.points"}
    run("coregister", **images, **hints, OUTPUT=tmp_path / "out.tif", TRANSFORM=saved)
    assert saved_error(saved, scenes.strip_truth(strip / "truth.tif"), images["INPUT"], 30) < 0.5


def test_cloudy_july_follows_a_known_warp_against_november(run, data, tmp_path):
    july, warp = data / "landsat_dem/july2002.tif", scenes.smooth_warp(5, 300)
    bands, grid = scenes.read(july)
    bent = scenes.write(tmp_path / "bent.tif", scenes.resample(bands, warp), grid, 0)
    common = {"REFERENCE": data / "landsat_dem/nov2002.tif", "OUTPUT": tmp_path / "out.tif"}
    run("coregister", INPUT=july, TRANSFORM=tmp_path / "plain.json", **common)
    run("coregister", INPUT=bent, TRANSFORM=tmp_path / "bent.json", **common)
    plain = read_transform(str(tmp_path / "plain.json"))
    assert saved_error(tmp_path / "bent.json", lambda at: plain.forward(warp(at)), bent, 30) < 0.7
