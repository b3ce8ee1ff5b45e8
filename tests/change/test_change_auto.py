"""`change_auto` as users meet it: its classes, its warnings, its layers, and real scenes."""

import gc

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsLayerTreeModel,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import Qt

import elastic_registration as er
from benchmarks import change_accuracy as accuracy
from elastic_registration.algorithms.change.class_legend import restore_check_boxes
from elastic_registration.algorithms.examples import example_models, load_example
from elastic_registration.algorithms.styles.accuracy import style_magnitude
from elastic_registration.geodata.sample import write_sample_scene
from scripts.make_example_models import Diagram
from support.dates import SHAPE, landscape, later, placed, placed_pair, read, read_rows

BUILT, CLEARED, FLOODED = np.s_[10:40, 10:50], np.s_[60:80, 90:120], np.s_[95:105, 20:40]
TICK = Qt.ItemDataRole.CheckStateRole


@pytest.fixture
def three_kinds(tmp_path):
    after = later(landscape(4))
    for where, change in (BUILT, [40] * 4), (CLEARED, [30, 30, 30, -50]), (FLOODED, [-40] * 4):
        after[(slice(None), *where)] += np.reshape(change, (4, 1, 1))
    return placed_pair(tmp_path, landscape(4), after)


@pytest.fixture
def project(qgis_app):
    yield QgsProject.instance()
    QgsProject.instance().clear()


def load_defaults(algorithm, project, **inputs):
    """As the dialog does when nothing but the inputs is set."""
    import processing

    made = {
        each.name(): QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        for each in algorithm.destinationParameterDefinitions()
        if each.createByDefault()
    }
    processing.runAndLoadResults(algorithm, {k: str(v) for k, v in inputs.items()} | made)
    return project.layerTreeRoot().layerOrder()


def named(qgis_app, name):
    return qgis_app.processingRegistry().createAlgorithmById(f"elastic:{name}")


def alphas(layer):
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    return np.frombuffer(bytes(block.data()), np.uint32).reshape(SHAPE) >> 24


@pytest.mark.slow
def test_each_kind_is_a_class_with_its_area_spectra_and_patches(run, three_kinds, tmp_path):
    files = {"CLASSES": "k.tif", "CLASS_TABLE": "k.gpkg", "POLYGONS": "p.gpkg", "SCORE": "s.tif"}
    files |= {"REPORT": "report.html"}
    results = run("change_auto", **three_kinds, **{k: tmp_path / v for k, v in files.items()})
    true = np.zeros(SHAPE, int)
    true[BUILT], true[CLEARED], true[FLOODED] = 1, 2, 3
    np.testing.assert_array_equal(read(results["CLASSES"]), true)
    names = ["brighter in all bands", "brighter in bands 1–3; darker in band 4"]
    names += ["darker in all bands"]
    stored = gdal.Open(results["CLASSES"])
    assert stored.GetRasterBand(1).GetColorTable().GetColorEntry(0)[3] == 0
    assert stored.GetRasterBand(1).GetCategoryNames() == ["unchanged", *names]

    before, after = map(read, three_kinds.values())
    rows, patches = read_rows(results["CLASS_TABLE"]), read_rows(results["POLYGONS"])
    assert (len(rows), sorted(patch["class"] for patch in patches)) == (12, [1, 2, 3])
    for row in rows + patches:
        own = true == row["class"]
        assert (row["name"], row["pixels"]) == (names[row["class"] - 1], own.sum())
        assert row["area"] == pytest.approx(100 * own.sum())
        assert row["score"] == pytest.approx(read(results["SCORE"])[own].mean(), rel=1e-5)
    for row in rows:
        means = [date[row["band"] - 1][true == row["class"]].mean() for date in (before, after)]
        assert [row["before"], row["after"]] == pytest.approx(means)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert report.count('alt="Patch ') == report.count("Mean spectra of class") == 3
    assert "Changed share against the threshold" in report


def test_the_python_call_uses_it_by_default(three_kinds, tmp_path):
    result = er.detect_change(*three_kinds.values(), classes=tmp_path / "k.tif", min_patch=300)
    assert [kind.pixels for kind in result.kinds] == [1200, 600]
    assert "1: brighter in all bands (12.0 ha)" in repr(result)
    assert not result.warnings
    with pytest.raises(er.ElasticError, match="mad gives no CLASSES"):
        er.detect_change(*three_kinds.values(), method="mad", classes=tmp_path / "other.tif")


def test_no_change_gives_empty_classes(tmp_path):
    pair = placed_pair(tmp_path, landscape(), later(landscape()))
    files = {"classes": "k.tif", "polygons": "p.gpkg", "class_table": "k.gpkg", "report": "r.html"}
    result = er.detect_change(*pair.values(), **{k: tmp_path / v for k, v in files.items()})
    assert not (read(result.classes).any() or result.kinds)
    assert read_rows(result.polygons) == read_rows(result.class_table) == []


ROUGH = landscape() + np.random.default_rng(5).normal(0, 4, (3, *SHAPE))
CLOUDY = np.where(np.arange(SHAPE[1]) < 16, 900, later(ROUGH))


@pytest.mark.parametrize(
    ("method", "before", "after", "warning"),
    [
        ("auto", ROUGH, later(np.roll(ROUGH, 4, axis=2)), "about 4 pixels apart"),
        ("auto", ROUGH, np.random.default_rng(1).random(ROUGH.shape), "hardly predicts"),
        ("auto", ROUGH[:, :5, :5], later(ROUGH)[:, :5, :5], "Too few pixels"),
        ("pca", ROUGH, CLOUDY, "have turned the no-change axes"),
    ],
    ids=["shifted", "unrelated", "tiny", "cloudy"],
)
def test_a_pair_that_does_not_suit_is_warned_of(tmp_path, method, before, after, warning):
    result = er.detect_change(*placed_pair(tmp_path, before, after).values(), method=method)
    assert warning in " ".join(result.warnings)


def test_one_raster_as_both_dates_is_warned_of_unless_the_bands_differ(three_kinds):
    image = three_kinds["AFTER"]
    assert "the same raster" in " ".join(er.detect_change(image, image).warnings)
    other_bands = er.detect_change(image, image, bands=[1, 2], bands_after=[3, 4])
    assert "the same raster" not in " ".join(other_bands.warnings)


@pytest.mark.parametrize("name", ["change_auto", "change_mad", "change_pca"])
def test_one_layer_loads_on_top_and_lets_the_image_through(qgis_app, project, three_kinds, name):
    image = project.addMapLayer(QgsRasterLayer(str(three_kinds["AFTER"])))
    change, below = load_defaults(named(qgis_app, name), project, **three_kinds)
    assert below is image
    assert 100 < alphas(change)[BUILT].mean() < 200
    assert not alphas(change)[:, 130:].any()


def test_a_click_in_the_legend_hides_a_class_also_in_a_saved_project(
    qgis_app, project, three_kinds, tmp_path
):
    def legend():
        return model.layerLegendNodes(project.layerTreeRoot().findLayers()[0])

    (layer,) = load_defaults(named(qgis_app, "change_auto"), project, **three_kinds)
    model = QgsLayerTreeModel(project.layerTreeRoot())
    gc.collect()
    assert legend()[1].data(Qt.ItemDataRole.DisplayRole) == "1: brighter in all bands (12.0 ha)"
    legend()[1].setData(0, TICK)
    qgis_app.processEvents()
    assert not alphas(layer)[BUILT].any()
    assert 100 < alphas(layer)[CLEARED].mean() < 200

    assert project.write(str(tmp_path / "saved.qgs")) and project.read()
    restore_check_boxes(project.mapLayers().values())
    gc.collect()
    assert [node.data(TICK) for node in legend()] == [0, 0, 2, 2]


@pytest.mark.slow
def test_the_example_model_puts_the_change_above_its_image(project, tmp_path):
    import processing

    scene = write_sample_scene(tmp_path)
    # QGIS 3.22 loads them in the order of their paths.
    files = {"change:Kinds of change": "a.tif", "after:Registered later image": "b.tif"}
    outputs = {
        name: QgsProcessingOutputLayerDefinition(str(tmp_path / file), project)
        for name, file in files.items()
    }
    inputs = {"BEFORE": scene.reference, "AFTER": scene.image}
    processing.runAndLoadResults(load_example(example_models()[1]), inputs | outputs)
    layers = project.layerTreeRoot().layerOrder()
    assert [layer.renderer().type() for layer in layers] == ["paletted", "multibandcolor"]


def test_a_saved_model_still_makes_the_outputs_that_it_exposes(qgis_app):
    diagram = Diagram("Saved", "")
    diagram.step((0, 0), "change", "change_mad", "Detect")
    for name in "OUTPUT", "SCORE", "CHANGE", "TABLE", "POLYGONS":
        diagram.output((1, 0), "change", name, name, by_default=False)
    outputs = diagram.model.destinationParameterDefinitions()
    made = {each.description() for each in outputs if each.createByDefault()}
    assert made == {"OUTPUT", "SCORE", "CHANGE", "TABLE"}


def test_the_legend_of_sigma_has_round_numbers_and_its_unit(qgis_app, tmp_path):
    sigma = np.linspace(0.237, 1.41, 400).reshape(20, 20)
    layer = QgsRasterLayer(str(placed(tmp_path / "sigma.tif", sigma)))
    style_magnitude(layer)
    labels = [label for label, _ in layer.renderer().legendSymbologyItems()]
    assert labels == ["0.2 m", "0.4 m", "0.6 m", "0.8 m", "1 m", "1.2 m or more"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "least_kappa"),
    [
        ("bordeaux", "auto", 0.18),
        ("hongkong", "auto", 0.38),
        ("hongkong", "mad", 0.38),
        ("rennes", "pca", 0.4),
        ("tiszadob", "auto", 0.4),
    ],
)
def test_real_scenes(data, tmp_path, name, method, least_kappa):
    before, after, labels = accuracy.scene(name)
    result = er.detect_change(before, after, method=method, change=tmp_path / "change.tif")
    assert accuracy.kappa(read(result.change) == 1, labels) > least_kappa
    assert result.changed_percent < 15
    assert not result.warnings
    assert ("changed colour as a whole" in " ".join(result.notes)) == (name == "bordeaux")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "mad"])
def test_taizhou_under_a_fifth_of_cloud(data, tmp_path, method):
    before, after, labels = accuracy.scene("taizhou")
    image, hidden = accuracy.clouded(read(after), 0.2, seed=0)
    pair = placed_pair(tmp_path, read(before), image)
    changed = accuracy.detect(method, *pair.values(), tmp_path).changed
    assert changed[(labels == 1) & ~hidden].mean() > 0.9


@pytest.mark.slow
def test_taizhou_against_itself_shifted(data, tmp_path):
    image = read(data / "taizhou/2000TM")
    pair = placed_pair(tmp_path, image, accuracy.shifted(image, 0.05))
    assert er.detect_change(*pair.values()).changed_percent < 0.5
