import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)
from scipy import ndimage

from benchmarks.change_accuracy import kappa, roc_area, scene
from scripts.headless import Log
from support.dates import (
    GEOTRANSFORM,
    PATCH,
    SHAPE,
    agreement,
    landscape,
    later,
    patch_mask,
    placed,
    placed_pair,
    read,
    read_rows,
)
from support.scenes import write_raster

every = pytest.mark.parametrize("algorithm", ["change_pca", "change_mad", "change_auto"])
FILES = {
    "OUTPUT": "components.tif",
    "SCORE": "score.tif",
    "CHANGE": "change.tif",
    "POLYGONS": "patches.gpkg",
    "TABLE": "table.gpkg",
    "REPORT": "report.html",
}


@pytest.fixture
def outputs(tmp_path):
    return {name: tmp_path / "out" / file for name, file in FILES.items()}


@pytest.fixture
def pair(tmp_path):
    return placed_pair(tmp_path, landscape(), later(landscape(), change=40))


@pytest.mark.slow
@every
def test_a_planted_change_is_mapped_and_measured(run, algorithm, pair, outputs):
    results = run(algorithm, **pair, **outputs)
    change = gdal.Open(results["CHANGE"])
    np.testing.assert_array_equal(change.ReadAsArray(), patch_mask())
    np.testing.assert_array_equal(read(results["SCORE"]) > results["USED_THRESHOLD"], patch_mask())
    assert change.GetGeoTransform() == GEOTRANSFORM
    assert change.GetSpatialRef().GetAuthorityCode(None) == "32632"
    assert (results["CHANGED_PIXELS"], results["CHANGED_PERCENT"]) == (600, 3.125)
    assert results["CHANGED_AREA"] == pytest.approx(60_000)
    (patch,) = read_rows(results["POLYGONS"])
    assert list(patch.items())[:3] == [("id", 1), ("pixels", 600), ("area", pytest.approx(60_000))]
    assert len(patch) == (6 if algorithm == "change_auto" else 3)
    report = outputs["REPORT"].read_text("utf-8")
    assert "6.00 ha" in report
    assert report.count("Two-dimensional histogram of band") == 3


@every
@pytest.mark.parametrize("name", FILES)
def test_any_one_output_is_enough(run, algorithm, pair, outputs, name):
    assert run(algorithm, **pair, **{name: outputs[name]})["CHANGED_PIXELS"] == 600
    assert list(outputs[name].parent.iterdir()) == [outputs[name]]


def test_pca_equals_numpy_on_tall_16_bit_images(run, tmp_path, outputs):
    before = landscape(2, (700, 90))
    before, after = (np.uint16(60_000 + 10 * v) for v in (before, later(before, change=30)))
    results = run("change_pca", **placed_pair(tmp_path, before, after), **outputs)
    rows, components = read_rows(results["TABLE"]), read(results["OUTPUT"])
    for row, component, *dates in zip(rows, components, before, after):
        values = np.reshape(dates, (2, -1)).astype(float)
        eigenvalues, vectors = np.linalg.eigh(np.cov(values))
        mean, slope = values.mean(axis=1), vectors[1, 1] / vectors[0, 1]
        found = [row[key] for key in ("second_eigenvalue", "first_eigenvalue", "slope", "offset")]
        assert found == pytest.approx([*eigenvalues, slope, mean[1] - slope * mean[0]], rel=1e-9)
        expected = np.sign(vectors[1, 0]) * vectors[:, 0] @ (values - mean[:, None])
        np.testing.assert_allclose(component.ravel(), expected, atol=1e-4)
    assert components[(slice(None), *PATCH)].min() > 0
    mean = np.mean([row["second_eigenvalue"] for row in rows])
    assert results["MEAN_SECOND_EIGENVALUE"] == pytest.approx(mean, rel=1e-12)


@pytest.mark.slow
@every
@pytest.mark.parametrize("noise", [0.5, 2, 6])
def test_a_gain_an_offset_and_noise_flag_under_one_percent(run, algorithm, data, tmp_path, noise):
    before = read(data / "taizhou/2000TM")
    pair = placed_pair(tmp_path, before, later(before, noise=noise).astype(np.float32))
    assert run(algorithm, **pair)["CHANGED_PERCENT"] < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "least_area", "least_kappa"),
    [("change_pca", 0.99, 0.88), ("change_mad", 0.997, 0.95), ("change_auto", 0.997, 0.95)],
)
def test_taizhou(run, data, outputs, algorithm, least_area, least_kappa):
    folder = data / "taizhou"
    results = run(algorithm, BEFORE=folder / "2000TM", AFTER=folder / "2003TM", **outputs)
    labels = scene("taizhou").labels
    assert roc_area(read(results["SCORE"]), labels) >= least_area
    assert kappa(read(results["CHANGE"]) == 1, labels) >= least_kappa
    source = ogr.Open(results["POLYGONS"])
    outlines = [feature.GetGeometryRef().Clone() for feature in source.GetLayer(0)]
    assert all(outline.IsValid() for outline in outlines)
    assert sum(outline.GetArea() for outline in outlines) == pytest.approx(results["CHANGED_AREA"])


@every
@pytest.mark.parametrize("shape", [(1, 1), (3, 4), SHAPE])
@pytest.mark.parametrize("kind", [np.uint8, np.float32])
def test_identical_images_have_no_change(run, log, algorithm, tmp_path, outputs, shape, kind):
    image = landscape()[:, : shape[0], : shape[1]].astype(kind)
    results = run(algorithm, log, **placed_pair(tmp_path, image, image), **outputs)
    assert not read(results["CHANGE"]).any()
    assert read(results["SCORE"]).max() < 0.1
    assert results["MEAN_SECOND_EIGENVALUE"] == pytest.approx(0, abs=1e-4)
    assert all(np.isfinite(list(row.values())).all() for row in read_rows(results["TABLE"]))
    assert "No change was found" in log.text


@pytest.mark.slow
@every
@pytest.mark.parametrize("dates", [[0], [1], [0, 1]])
def test_a_constant_band_is_named_and_the_others_decide(
    run, log, algorithm, tmp_path, outputs, dates
):
    images = np.array([landscape(), later(landscape(), change=40)])
    images[dates, 1] = 0.1
    results = run(algorithm, log, **placed_pair(tmp_path, *images), **outputs)
    assert "Constant on one date or both: band 2." in log.warnings[0]
    assert agreement(read(results["CHANGE"]) == 1, patch_mask()) > 0.98
    assert np.isfinite(read(results["OUTPUT"])).all()
    assert all(np.isfinite(list(row.values())).all() for row in read_rows(results["TABLE"]))


@pytest.mark.slow
@every
def test_masked_and_poorly_placed_pixels_are_nodata(run, log, algorithm, tmp_path, outputs):
    after, cloud, sigma = later(landscape(), change=40), np.zeros(SHAPE, np.uint8), np.ones(SHAPE)
    after[:, 100:], cloud[100:], sigma[:, :70] = 9999, 1, 4
    results = run(
        algorithm,
        log,
        **placed_pair(tmp_path, landscape(), after),
        MASK=placed(tmp_path / "cloud.tif", cloud),
        SIGMA_AFTER=placed(tmp_path / "sigma.tif", sigma),
        SIGMA_LIMIT=3,
        **outputs,
    )
    left_out = (cloud == 1) | (sigma > 3)
    np.testing.assert_array_equal(read(results["CHANGE"]), np.where(left_out, 255, patch_mask()))
    np.testing.assert_array_equal(np.isnan(read(results["SCORE"])), left_out)
    np.testing.assert_array_equal(np.isnan(read(results["OUTPUT"])).all(axis=0), left_out)
    assert "3,200 masked, 7,000 too poorly placed" in log.text


@pytest.mark.slow
def test_a_threshold_and_a_smallest_patch(run, pair, outputs):
    loose = run("change_pca", **pair, **outputs, THRESHOLD=0.8)
    assert loose["USED_THRESHOLD"] == 0.8
    assert loose["CHANGED_PIXELS"] == (read(loose["SCORE"]) > 0.8).sum() > 650
    sieved = run("change_pca", **pair, **outputs, THRESHOLD=0.8, MIN_PATCH=500)
    labels = ndimage.label(read(sieved["SCORE"]) > 0.8)[0]
    np.testing.assert_array_equal(read(sieved["CHANGE"]), labels == labels[40, 70])
    assert [row["pixels"] for row in read_rows(sieved["POLYGONS"])] == [sieved["CHANGED_PIXELS"]]


def test_chosen_bands_may_have_other_numbers_on_each_date(run, tmp_path, outputs):
    pair = placed_pair(tmp_path, landscape(), later(landscape())[[2, 0]])
    rows = read_rows(
        run("change_pca", **pair, BANDS=[1, 3], BANDS_AFTER=[2, 1], **outputs)["TABLE"]
    )
    assert [(row["band"], row["band_after"]) for row in rows] == [(1, 2), (3, 1)]
    assert [row["slope"] for row in rows] == pytest.approx([1.2, 1.2], abs=0.01)


def test_areas_are_on_the_ground_in_web_mercator(run, tmp_path, outputs):
    at_60_north = (0, 10, 0, 8_399_738, 0, -10)
    pair = {
        name: placed(tmp_path / f"{name}.tif", values, at_60_north, "EPSG:3857")
        for name, values in (("BEFORE", landscape()), ("AFTER", later(landscape(), change=40)))
    }
    results = run("change_mad", **pair, **outputs)
    areas = [results["CHANGED_AREA"], read_rows(results["POLYGONS"])[0]["area"]]
    assert areas == pytest.approx([15_000] * 2, rel=0.01)


def test_polygons_of_raw_images_lie_where_qgis_draws_them(run, tmp_path, outputs):
    before = write_raster(tmp_path / "a.tif", landscape())
    after = write_raster(tmp_path / "b.tif", later(landscape(), change=40))
    results = run("change_mad", BEFORE=before, AFTER=after, **outputs)
    source = ogr.Open(results["POLYGONS"])
    assert source.GetLayer(0).GetExtent() == (60, 90, -50, -30)
    assert results["CHANGED_AREA"] is None


@pytest.mark.slow
def test_a_cube_of_198_bands(run, data, tmp_path, outputs):
    before = read(data / "aviris_198_bands/jasper.tif")
    after = later(before, noise=8)
    after[:, 10:25, 10:25] = after[:, 10:25, 40:55] + 300
    true = np.zeros(before.shape[1:], dtype=bool)
    true[10:25, 10:25] = True
    results = run("change_mad", **placed_pair(tmp_path, before, after), CHANGE=outputs["CHANGE"])
    assert agreement(read(results["CHANGE"]) == 1, true) > 0.9


@pytest.mark.parametrize("at", [10, 30, 57, 70])
def test_cancelling_writes_nothing(run, pair, outputs, at):
    feedback = Log()
    feedback.progressChanged.connect(lambda done: done >= at and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("change_mad", feedback, **pair, **outputs)
    assert not list(outputs["CHANGE"].parent.iterdir())


def test_a_file_name_stays_text_in_the_report(run, tmp_path, outputs):
    image = placed(tmp_path / "<img src=x>.tif", landscape())
    run("change_pca", BEFORE=image, AFTER=image, REPORT=outputs["REPORT"])
    assert "&lt;img src=x&gt;.tif" in outputs["REPORT"].read_text("utf-8")


def test_layers_load_styled(qgis_app, pair):
    import processing

    project = QgsProject.instance()
    wanted = ("OUTPUT", "SCORE", "CHANGE", "POLYGONS")
    outputs = {
        name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project) for name in wanted
    }
    try:
        processing.runAndLoadResults(
            "elastic:change_mad", {k: str(v) for k, v in pair.items()} | outputs
        )
        renderers = {
            layer.renderer().type(): layer.renderer() for layer in project.mapLayers().values()
        }
        assert len(project.mapLayers()) == 4
        assert set(renderers) == {"singlebandpseudocolor", "paletted", "singleSymbol"}
        assert [each.label for each in renderers["paletted"].classes()] == ["unchanged", "changed"]
        assert renderers["singleSymbol"].symbol().color().alpha() < 128
    finally:
        project.removeAllMapLayers()
