"""`warp_<model>` and `fit`, through real Processing."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
)
from qgis.PyQt.QtCore import QEventLoop

from elastic_registration.core import fit
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.models.registry import MODEL_NAMES
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.transform_file import read_transform
from support.layers import features, point_layer
from support.scenes import SIZE, UTM, point_pairs, true_map, write_points_file, write_raster


def test_the_output_lands_on_the_truth(run, image, tmp_path):
    write_points_file(tmp_path / "image.tif.points", *point_pairs(100))
    output = run("warp_auto", INPUT=image, OUTPUT=tmp_path / "out.tif", RESAMPLING=1)["OUTPUT"]
    values, grid = gdal.Open(output).ReadAsArray(), read_grid(output)
    rows, cols = np.nonzero((values[0] > 20) & (values[0] < 380) & (abs(values[1] - 150) < 130))
    centres = grid.to_map(np.column_stack([cols, rows]) + 0.5)
    assert len(rows) > 80_000
    assert rms(true_map(values[:, rows, cols].T) - centres) < 0.2


@pytest.mark.slow
def test_the_numbers_are_residual_held_out_and_check_errors(run, tmp_path):
    source, target = point_pairs(30, noise=0.5)
    layer = point_layer(source, target, roles={0: "check", 1: "check", 2: "off"})
    result = run("fit", GCPS=layer, MODEL=2, DEGREE=1, TRANSFORM=tmp_path / "t.json")

    def errors(fitted, tested):
        affine = fit("polynomial", source[fitted], target[fitted], degree=1)
        return affine.forward(source[tested]) - target[tested]

    control = np.arange(3, 30)
    held_out = np.vstack([errors(control[control != i], [i]) for i in control])
    assert result["RMSE"] == pytest.approx(rms(errors(control, control)))
    assert result["CV_RMSE"] == pytest.approx(rms(held_out))
    assert result["CHECK_RMSE"] == pytest.approx(rms(errors(control, [0, 1])))


@pytest.mark.slow
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "+proj=utm +zone=32 +units=us-ft"])
def test_errors_are_ground_metres_in_any_crs(run, crs, tmp_path):
    source, target = point_pairs(noise=0.5)
    results = []
    for wkt in (UTM, as_wkt(crs)):
        file = write_points_file(tmp_path / "p.points", source, reproject(target, UTM, wkt), wkt)
        results.append(run("fit", GCP_FILE=file, MODEL=3, TRANSFORM=tmp_path / "t.json")["CV_RMSE"])
    assert results[1] == pytest.approx(results[0], rel=0.005)


def test_an_interpolating_model_shows_held_out_errors_and_not_a_row_of_zeros(
    run, log, image, points
):
    outputs = dict.fromkeys(["OUTPUT", "RESIDUALS"], "TEMPORARY_OUTPUT")
    result = run("warp_tps", log, INPUT=image, GCP_FILE=points, **outputs)
    errors = np.array(
        [[f["error"], f["error_px"], f["residual"]] for f in features(result["RESIDUALS"])]
    )
    assert np.sqrt(np.mean(errors[:, 0] ** 2)) == pytest.approx(result["CV_RMSE"])
    assert result["CV_RMSE"] > 0.5 > 1e-6 > errors[:, 2].max()
    np.testing.assert_allclose(errors[:, 1], errors[:, 0] / 2, rtol=0.05)
    assert result["CHECK_RMSE"] is None
    assert "Cross-validated RMSE (leave-one-out)" in log.text


@pytest.mark.slow
def test_options_reach_the_model(run, image, points, tmp_path):
    def saved(algorithm, **options):
        outputs = {"OUTPUT": tmp_path / "out.tif", "TRANSFORM": tmp_path / "t.json"}
        return read_transform(
            run(algorithm, INPUT=image, GCP_FILE=points, **outputs, **options)["TRANSFORM"]
        )

    local = saved("fit", MODEL=MODEL_NAMES.index("local"), SPACING=20, ANISOTROPY=2).transform.model
    assert (local.degree, local.neighbours, local.spacing, local.anisotropy) == (3, 15, 20, 2)
    assert saved("fit").transform.model.name == "auto"
    assert saved("fit", MODEL=9, TREND=1).transform.model.trend == "affine"
    assert (
        saved("warp_multiquadric", TREND=0, DELTA=4).transform.model.label
        == "multiquadric (delta 4.0, trend none)"
    )
    scanner = saved("warp_tps", FIELD_OF_VIEW=40, SCAN_AXIS=1).job.scanner
    assert (scanner.field_of_view, scanner.samples, scanner.scan_axis) == (40, SIZE[1], "columns")


@pytest.mark.parametrize("sign", [1, -1])
def test_onto_another_raw_image(run, image, tmp_path, sign):
    reference = write_raster(tmp_path / "reference.tif", np.zeros((350, 450), "uint8"))
    source, _ = point_pairs(8)
    file = write_points_file(tmp_path / "p.points", source, (source + [30, 20]) * [1, sign], "")
    output = run(
        "warp_similarity", INPUT=image, GCP_FILE=file, GRID=reference, OUTPUT=tmp_path / "o.tif"
    )
    assert read_grid(output["OUTPUT"]) == read_grid(reference)
    assert gdal.Open(output["OUTPUT"]).ReadAsArray()[:, 120, 230].tolist() == [200.5, 100.5]


def test_points_of_another_image_get_a_warning(run, log, image, tmp_path):
    source, target = point_pairs(size=(900, 700))
    run(
        "fit",
        log,
        INPUT=image,
        GCPS=point_layer(source, target),
        MODEL=3,
        TRANSFORM=tmp_path / "t.json",
    )
    assert "points fall outside the image of 400 × 300 pixels" in " ".join(log.warnings)


def bad_points(kind):
    source, target = point_pairs(12)
    if kind == "collinear":
        source = np.linspace([5, 5], [300, 200], 12)
        target = true_map(source, 0)
    if kind == "conflict":
        source[5] = source[1]
    count = 2 if kind == "few" else 12
    return source[:count], target[:count], "" if kind == "no crs" else UTM


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("few", {}, "Too few points: tps needs at least 3"),
        ("collinear", {}, "collinear"),
        ("conflict", {}, "Points 2 and 6 conflict"),
        ("no crs", {}, "no CRS.*GCP_CRS"),
        ("good", {"PIXEL_SIZE": 1e-6}, r"would have [\d,]+ × [\d,]+ pixels"),
        ("good", {"FIELD_OF_VIEW": 400}, "field of view of 400"),
        ("good", {"REPORT": "{}/image.tif/report.html"}, "Cannot write to the folder"),
        ("good", {"SIGMA": "{}/image.tif"}, "would overwrite the input"),
        (
            "good",
            {"RESIDUALS": "{}/missing.points/x.gpkg", "GCP_FILE": "{}/missing.points"},
            "missing.points",
        ),
    ],
)
def test_bad_input_gives_one_message_and_leaves_everything_as_it_was(
    run, image, tmp_path, kind, options, message
):
    file = write_points_file(tmp_path / "p.points", *bad_points(kind))
    (tmp_path / "out.tif").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    options = {k: v.format(tmp_path) if isinstance(v, str) else v for k, v in options.items()}
    outputs = {"OUTPUT": tmp_path / "out.tif", "TRANSFORM": tmp_path / "t.json"}
    with pytest.raises(QgsProcessingException, match=message) as caught:
        run("warp_tps", **{"INPUT": image, "GCP_FILE": file, **outputs, **options})
    assert "Traceback" not in str(caught.value)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_as_a_task_the_layers_load_styled(qgis_app, log, image, points):
    from processing.gui.Postprocessing import handleAlgorithmResults
    from qgis.core import QgsProcessingOutputLayerDefinition

    project, context, loop, reported = QgsProject(), QgsProcessingContext(), QEventLoop(), []
    context.setProject(project)
    names = ("OUTPUT", "SIGMA", "SIGMA_ISOLINES", "RESIDUALS")
    outputs = {
        name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project) for name in names
    }
    algorithm = QgsApplication.processingRegistry().algorithmById("elastic:warp_auto")
    task = QgsProcessingAlgRunnerTask(
        algorithm, {"INPUT": str(image), "GCP_FILE": str(points), **outputs}, context, log
    )
    task.executed.connect(lambda succeeded, results: (reported.append(succeeded), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert reported == [True], log.text
    handleAlgorithmResults(algorithm, context, log, False)
    renderers = {layer.renderer().type() for layer in project.mapLayers().values()}
    assert {"singlebandpseudocolor", "graduatedSymbol", "singleSymbol"} < renderers
    assert any(getattr(layer, "labelsEnabled", bool)() for layer in project.mapLayers().values())


@pytest.mark.slow
def test_the_sigma_raster_is_the_transforms_sigma_on_the_outputs_grid(run, image, points, tmp_path):
    files = {
        name: tmp_path / f"{name}.{end}"
        for name, end in {"OUTPUT": "tif", "SIGMA": "tif", "TRANSFORM": "json"}.items()
    }
    result = run("warp_collocation", INPUT=image, GCP_FILE=points, **files)
    grid, transform = read_grid(result["SIGMA"]), read_transform(result["TRANSFORM"]).transform
    source = np.random.default_rng(0).uniform(10, np.array(SIZE) - 10, (200, 2))
    col, row = grid.to_pixels(transform.forward(source)).astype(int).T
    assert grid == read_grid(result["OUTPUT"])
    np.testing.assert_allclose(
        gdal.Open(result["SIGMA"]).ReadAsArray()[row, col], transform.sigma(source), rtol=0.1
    )


def test_points_on_both_sides_of_180_degrees_fit_as_well_as_anywhere(run, tmp_path):
    source, _ = point_pairs(12)
    target = np.column_stack(
        [(179.9 + source[:, 0] / 2000 + 180) % 360 - 180, -17 - source[:, 1] / 2000]
    )
    file = write_points_file(tmp_path / "p.points", source, target, as_wkt("EPSG:4326"))
    result = run("fit", GCP_FILE=file, MODEL=2, TRANSFORM=tmp_path / "t.json")
    corners = read_transform(result["TRANSFORM"]).forward(np.array([[0.0, 0], [400, 0]]))
    assert result["CV_RMSE"] < 0.1
    assert lengths(corners[1] - corners[0]) == pytest.approx(0.2, rel=1e-3)
