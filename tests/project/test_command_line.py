"""The installed ZIP in `qgis_process`: real imagery, a graphical model, and the demo."""

import re
import subprocess
import sys

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source

from elastic_registration.core.models.registry import MODELS
from elastic_registration.geodata.gcp_formats import read_points
from elastic_registration.geodata.rasters import read_grid
from scripts import ROOT
from scripts.command_line import CommandError, CommandLine
from scripts.package import build_zip

pytestmark = pytest.mark.slow

# The strip's pixels are far from square, which a model that keeps angles cannot follow.
KEEP_ANGLES = ("similarity", "conformal")


@pytest.fixture(scope="module")
def qgis_process(tmp_path_factory):
    command_line = CommandLine(tmp_path_factory.mktemp("profile"))
    command_line.install(build_zip(command_line.folder))
    return command_line


@pytest.fixture
def erie(data):
    image = data / "erie" / "erie_2022_08_27T16_05_36-bin3.png"
    return {"INPUT": image, "GCP_FILE": image.with_suffix(".points")}


def agreement_at_the_points(erie, output):
    """The correlation of the output at the points' targets with the image at their sources."""
    points = read_points(str(erie["GCP_FILE"]), str(erie["INPUT"]))
    places = ((erie["INPUT"], points.source), (output, read_grid(output).to_pixels(points.target)))
    values = [gdal.Open(str(f)).ReadAsArray()[0][tuple(at.astype(int).T[::-1])] for f, at in places]
    return np.corrcoef(values)[0, 1]


@pytest.mark.parametrize("name", [model.name for model in MODELS if not model.needs_scanner])
def test_every_model_warps_a_real_strip(qgis_process, erie, tmp_path, name):
    results = qgis_process.run(f"elastic:warp_{name}", **erie, OUTPUT=tmp_path / "erie.tif")
    grid = read_grid(results["OUTPUT"])
    assert "WGS 84" in grid.crs
    assert grid.bounds.contains(np.array([-82.9, 42.0]))
    assert 150 < results["CV_RMSE"] < (10_000 if name in KEEP_ANGLES else 500)
    if name not in KEEP_ANGLES:
        assert agreement_at_the_points(erie, results["OUTPUT"]) > 0.6


def test_a_saved_model_chains_import_gcps_into_warp_tps(qgis_app, qgis_process, erie, tmp_path):
    model = QgsProcessingModelAlgorithm("Chain", "Tests")
    for parameter in (
        QgsProcessingParameterRasterLayer("INPUT"),
        QgsProcessingParameterFile("GCP_FILE"),
    ):
        model.addModelParameter(parameter, QgsProcessingModelParameter(parameter.name()))
    steps = {
        "import_gcps": {"GCP_FILE": Source.fromModelParameter("GCP_FILE")},
        "warp_tps": {"GCPS": Source.fromChildOutput("import_gcps", "OUTPUT")},
    }
    for name, sources in steps.items():
        step = QgsProcessingModelChildAlgorithm(f"elastic:{name}")
        step.setChildId(name)
        for parameter, source in {"INPUT": Source.fromModelParameter("INPUT"), **sources}.items():
            step.addParameterSources(parameter, [source])
        if name == "warp_tps":
            output = QgsProcessingModelOutput("Warped", "Warped")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            step.setModelOutputs({"Warped": output})
        model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    model.toFile(str(tmp_path / "chain.model3"))
    (destination,) = model.destinationParameterDefinitions()
    qgis_process.run(tmp_path / "chain.model3", **erie, **{destination.name(): tmp_path / "o.tif"})
    assert agreement_at_the_points(erie, str(tmp_path / "o.tif")) > 0.8


def test_a_failure_prints_one_message_and_no_traceback(qgis_process, erie, tmp_path):
    with pytest.raises(CommandError, match="Too few points") as caught:
        (tmp_path / "two.csv").write_text(
            "col,row,east,north\n1,2,500000,4600000\n90,80,500900,4600700\n"
        )
        points = {"GCP_FILE": tmp_path / "two.csv", "GCP_CRS": "EPSG:32617"}
        qgis_process.run(
            "elastic:warp_tps", INPUT=erie["INPUT"], **points, OUTPUT=tmp_path / "o.tif"
        )
    assert "Traceback" not in str(caught.value)
    assert [file.name for file in tmp_path.iterdir()] == ["two.csv"]


def test_the_demo_registers_to_a_fraction_of_a_pixel_and_finds_the_change(tmp_path):
    command = [sys.executable, "-m", "scripts.demo", tmp_path]
    printed = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    polynomial, auto, matched = map(float, re.findall(r"([\d.]+) px\n", printed))
    assert polynomial > 3 * auto > 3 * matched
    assert matched < 0.5
    assert int(re.search(r"Found (\d+)%", printed)[1]) > 80
    assert gdal.Open(re.search(r"Picture: (.*)", printed)[1]).ReadAsArray().std() > 20
