"""Outputs under Windows' rules: loaded files, long paths and permissions."""

import os
import stat

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEventLoop

from elastic_registration.algorithms.bridge.loading import layer_file
from elastic_registration.algorithms.styles.ramps import style_ramp
from elastic_registration.core.errors import FileError
from elastic_registration.geodata.files.scratch import scratch_folder
from support import windows_rules
from support.scenes import point_pairs, write_points_file, write_raster
from support.warping import noise, read, scan, warp
from support.windows_rules import leftovers

SIZE = (120, 90)


@pytest.fixture(autouse=True)
def refused(monkeypatch, tmp_path):
    return windows_rules.impose(monkeypatch, tmp_path)


@pytest.fixture
def project(qgis_app):
    yield QgsProject.instance()
    QgsProject.instance().clear()


def job(folder, level, error, **outputs):
    """An image with values from `level` up, and points that are `error` pixels off."""
    image = write_raster(folder / f"{level}.tif", level + noise(1, "u2", high=10, size=SIZE))
    pairs = point_pairs(12, noise=error, bend=0, size=SIZE)
    points = write_points_file(folder / f"{level}.points", *pairs)
    names = {"OUTPUT": "out.tif", "SIGMA": "sigma.tif", "RESIDUALS": "errors.gpkg"} | outputs
    files = {key: str(folder / name) for key, name in names.items()}
    return {"INPUT": str(image), "GCP_FILE": str(points), **files}


def run_as_task(parameters, project, log, in_model=False):
    """As the toolbox, the batch dialog and the dock do."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    algorithm = QgsApplication.processingRegistry().algorithmById("elastic:warp_collocation")
    if in_model:
        child = QgsProcessingModelChildAlgorithm(algorithm.id())
        for name, value in parameters.items():
            source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
            child.addParameterSources(name, [source])
        algorithm, parameters = QgsProcessingModelAlgorithm("again"), {}
        algorithm.addChildAlgorithm(child)
    context, loop, ended = QgsProcessingContext(), QEventLoop(), []
    context.setProject(project)
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    task.executed.connect(lambda succeeded, results: (ended.append(succeeded), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    if ended[0]:
        handleAlgorithmResults(algorithm, context, log)
    return ended[0]


def loaded(folder, project, log, **outputs):
    """The layers of a first run, by output."""
    first = job(folder, 100, 0.1, **outputs)
    files = {name: first[name] for name in ("OUTPUT", "SIGMA", "RESIDUALS")}
    shown = {name: QgsProcessingOutputLayerDefinition(at, project) for name, at in files.items()}
    assert run_as_task(first | shown, project, log), log.text
    by_file = {layer_file(layer): layer for layer in project.mapLayers().values()}
    return {name: by_file[file] for name, file in files.items()}


def highest(layer):
    return layer.dataProvider().bandStatistics(1).maximumValue


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "in_model"), [("gpkg", False), ("shp", True)])
def test_running_again_onto_loaded_outputs(tmp_path, project, log, ending, in_model):
    residuals = {"RESIDUALS": f"errors.{ending}"}
    layers = loaded(tmp_path, project, log, **residuals)
    image, sigma, errors = layers.values()
    first_sigma, first_step = highest(sigma), errors.renderer().ranges()[0].upperValue()
    assert highest(image) == 109
    sigma.renderer().setOpacity(0.25)
    canvas = QgsMapCanvas()
    canvas.setLayers(list(layers.values()))
    canvas.setExtent(image.extent())
    canvas.refresh()
    again = job(tmp_path, 5000, 3.0, **residuals)
    assert run_as_task(again, project, log, in_model), log.text
    assert highest(image) == image.renderer().contrastEnhancement().maximumValue() == 5009
    assert highest(sigma) == pytest.approx(np.nanmax(read(again["SIGMA"])))
    assert highest(sigma) >= sigma.renderer().classificationMax() > 3 * first_sigma
    assert sigma.renderer().opacity() == 0.25
    assert errors.renderer().ranges()[0].upperValue() > 3 * first_step
    assert errors.featureCount() == 12 and not canvas.isFrozen()
    canvas.setLayers([])
    canvas.waitWhileRendering()
    project.clear()
    assert highest(QgsRasterLayer(again["OUTPUT"])) == 5009
    assert not leftovers(tmp_path)


def test_a_style_of_the_users_own_is_kept(tmp_path, project, log):
    sigma = loaded(tmp_path, project, log)["SIGMA"]
    style_ramp(sigma, ("#000000", "#00ff00"), 0, 77)
    assert run_as_task(job(tmp_path, 5000, 3.0), project, log)
    assert sigma.renderer().classificationMax() == 77


@pytest.mark.slow
def test_a_file_that_another_program_holds_leaves_all_as_it_was(tmp_path, project, log):
    layers = loaded(tmp_path, project, log)
    layers["OUTPUT"].setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    (tmp_path / "fit.json").write_text("earlier")
    with open(tmp_path / "fit.json"):
        assert not run_as_task(job(tmp_path, 5000, 3.0, TRANSFORM="fit.json"), project, log)
    assert "Cannot replace" in log.text and "fit.json" in log.text
    assert all(layer.isValid() for layer in layers.values())
    assert highest(layers["OUTPUT"]) == read(tmp_path / "out.tif").max() == 109
    assert layers["OUTPUT"].crs().authid() == "EPSG:25832"
    assert layers["SIGMA"].renderer().type() == "singlebandpseudocolor"
    assert not leftovers(tmp_path)


def test_a_layer_that_is_being_edited_is_not_replaced(tmp_path, project, log):
    errors = loaded(tmp_path, project, log)["RESIDUALS"]
    errors.startEditing()
    errors.deleteFeature(1)
    assert not run_as_task(job(tmp_path, 5000, 3.0), project, log)
    assert "is being edited" in log.text and errors.isModified()
    errors.rollBack()


def test_a_layer_follows_its_file_from_grey_to_colour(run, tmp_path, project):
    output = warp(run, scan(tmp_path, noise(1, size=SIZE)))["OUTPUT"]
    layer = project.addMapLayer(QgsRasterLayer(output))
    warp(run, scan(tmp_path, noise(3, size=SIZE)))
    assert layer.renderer().type() == "multibandcolor"


def test_a_loaded_geopackage_takes_a_further_raster(run, tmp_path, project):
    image, package = scan(tmp_path, noise(3, size=SIZE)), tmp_path / "all.gpkg"
    warp(run, image, OUTPUT=package, RESIDUALS=f"{package}|layername=errors")
    raster = project.addMapLayer(QgsRasterLayer(str(package)))
    points = project.addMapLayer(QgsVectorLayer(str(package)))
    width = raster.width()
    warp(run, image, OUTPUT=package, PIXEL_SIZE=8, CREATION_OPTIONS="RASTER_TABLE=coarse")
    assert raster.isValid() and raster.width() == width and points.featureCount() == 40


@pytest.mark.parametrize(("name", "length"), [("tif", 259), ("png", 251), ("img", 238)])
def test_a_long_path_can_be_written_twice(run, tmp_path, refused, name, length):
    image = scan(tmp_path, noise(3, size=SIZE))
    folder = tmp_path / ("f" * (length - len(str(tmp_path)) - 36))
    output = folder / f"{'n' * 30}.{name}"
    assert len(str(output)) == length
    for _ in range(2):
        warp(run, image, OUTPUT=output, TRANSFORM=folder / "fit.json")
    assert gdal.Open(str(output)).GetGeoTransform()[0] > 4e5
    assert not refused and not leftovers(tmp_path)


@pytest.mark.parametrize(("name", "at"), [("out.tif", 30), ("out.png", 70), ("out.png", 85)])
def test_a_cancelled_run_closes_its_files_before_it_removes_them(run, log, tmp_path, name, at):
    image = scan(tmp_path, noise(3))
    log.progressChanged.connect(lambda done: done > at and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        warp(run, image, log, PIXEL_SIZE=0.7, OUTPUT=tmp_path / name)
    assert not leftovers(tmp_path)


def test_a_staging_folder_admits_whom_its_parent_does(tmp_path):
    """On Windows, what is moved out of a private folder stays private."""
    (tmp_path / "usual").mkdir()
    with scratch_folder(tmp_path) as folder:
        modes = [stat.S_IMODE(os.stat(each).st_mode) for each in (folder, tmp_path / "usual")]
    assert modes[0] == modes[1]


def test_a_folder_that_denies_writing_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries = []

    def deny(path, *more):
        tries.append(path)
        raise FileExistsError if os.path.isdir(path) else PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", deny)
    with pytest.raises(FileError, match="Access is denied"), scratch_folder(tmp_path):
        pass
    assert len(tries) <= 2
