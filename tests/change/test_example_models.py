import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from elastic_registration.algorithms.bridge.conversions import RESOURCES
from elastic_registration.algorithms.examples import example_models, load_example, open_example
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.sample import write_sample_scene
from scripts.headless import Log
from support.dates import GEOTRANSFORM, agreement, landscape, placed, read, read_rows
from support.scenes import point_pairs, write_points_file, write_raster

REGISTER, MISALIGNED, MESH, THERMAL = example_models()


@pytest.fixture
def run_model(qgis_app, tmp_path):
    """Runs a model with every output, as its dialog does. Results are keyed by their titles."""
    import processing

    def run_model(path, **inputs):
        model = load_example(path)
        outputs = model.destinationParameterDefinitions()
        files = {
            each.name(): str(tmp_path / f"{each.description()}.{each.defaultFileExtension()}")
            for each in outputs
        }
        defaults = {each.name(): each.defaultValue() for each in model.parameterDefinitions()}
        results = processing.run(model, defaults | inputs | files, feedback=Log())
        return {each.description(): results[each.name()] for each in outputs}

    return run_model


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return write_sample_scene(tmp_path_factory.mktemp("sample"))


def on_grid_of(path, reference):
    target = gdal.GetDriverByName("MEM").CreateCopy("", gdal.Open(reference))
    target.GetRasterBand(1).Fill(0)
    gdal.Warp(target, path)
    return target.ReadAsArray()


def test_every_shipped_model_is_offered():
    assert set(example_models()) == set((RESOURCES / "models").iterdir())


@pytest.mark.parametrize("path", example_models(), ids=lambda path: path.stem)
def test_an_example_opens_valid_and_tidy_as_an_unsaved_copy(qgis_app, path):
    designer = open_example(path)
    try:
        model = designer.model()
        assert designer.isVisible()
        assert model.name().lower() == path.stem.replace("_", " ")
        assert model.validate() == (True, [])
        assert not model.sourceFilePath()
        steps = list(model.childAlgorithms().values())
        for step in steps:
            known = {each.name() for each in step.algorithm().parameterDefinitions()}
            assert set(step.parameterSources()) <= known
        boxes = [*steps, *model.parameterComponents().values()]
        boxes += [output for step in steps for output in step.modelOutputs().values()]
        centres = np.array([(box.position().x(), box.position().y()) for box in boxes])
        touching = (np.abs(centres - centres[:, None]) < [240, 40]).all(axis=2)
        assert touching.sum() == len(boxes)
    finally:
        designer.close()


@pytest.mark.slow
def test_register_two_dates_and_map_the_change(run_model, sample, tmp_path):
    reference = gdal.Open(sample.reference)
    raw = write_raster(tmp_path / "earlier.tif", reference.ReadAsArray())
    source = point_pairs(12, size=(reference.RasterXSize, reference.RasterYSize))[0]
    write_points_file(tmp_path / "earlier.tif.points", source, Grid.of(reference).to_map(source))
    results = run_model(REGISTER, BEFORE=str(raw), AFTER=sample.image, GCP_FILE_AFTER=sample.points)
    found = on_grid_of(results["Change mask"], sample.true_change) == 1
    true = read(sample.true_change) == 1
    assert found[true].mean() > 0.9
    assert found[~true].mean() < 0.04  # The points leave about a pixel, which shows along edges.
    assert min(row["pixels"] for row in read_rows(results["Changed patches"])) >= 9


@pytest.mark.slow
def test_from_two_misaligned_images_to_a_change_map(run_model, sample):
    results = run_model(MISALIGNED, BEFORE=sample.reference, AFTER=sample.image)
    found, true = read(results["Change mask"]) == 1, read(sample.true_change) == 1
    assert found[true].mean() > 0.99
    # Resampling mixes a change into the pixels around it.
    assert not found[~ndimage.binary_dilation(true, iterations=3)].any()
    assert agreement(found, true) > 0.8


@pytest.mark.slow
def test_the_mesh_removes_what_the_parametric_model_leaves(run_model, run, data, fly):
    strip, reference = fly(1), str(data / "naip/2018.tif")
    results = run_model(
        MESH,
        INPUT=str(strip / "raw.tif"),
        GCP_FILE=str(strip / "gcps_33.points"),
        FIELD_OF_VIEW=86,
        REFERENCE=reference,
        MESH_SPACING=32,
    )
    rectified, registered = (
        run("compare_images", BEFORE=reference, AFTER=results[name])["CORRELATION"]
        for name in ("Rectified strip", "Registered strip")
    )
    assert rectified < 0.85 < 0.95 < registered


def test_day_minus_night_thermal_mosaic(run_model, tmp_path):
    night, warming = landscape(1)[0], landscape(1, seed=5)[0] / 10

    def strips(name, values, rows):
        x, width, _, y, _, height = GEOTRANSFORM
        return [
            str(
                placed(
                    tmp_path / f"{name}{top}.tif",
                    values[top:bottom],
                    (x, width, 0, y + top * height, 0, height),
                )
            )
            for top, bottom in rows
        ]

    results = run_model(
        THERMAL,
        DAY=strips("day", night + warming, [(0, 70), (50, 120)]),
        NIGHT=strips("night", night, [(0, 50), (30, 90), (80, 120)]),
    )
    np.testing.assert_allclose(read(results["Day minus night"]), warming, atol=1e-4)
