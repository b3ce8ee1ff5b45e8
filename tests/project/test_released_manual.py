"""What the released manual shows still runs, and what that release stored still opens."""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

import elastic_registration as er
from elastic_registration.core import fit
from elastic_registration.geodata.sample import true_position, write_sample_scene
from scripts import PACKAGE, ROOT
from scripts.headless import Log
from support.scenes import UTM, write_raster

pytestmark = pytest.mark.slow

RELEASE = "14b2107"
STORING = """
from scripts.headless import run
given = {"INPUT": "2024.tif", "REFERENCE": "2019.tif", "OUTPUT": "old.tif"}
run("coregister", **given, TRANSFORM="old.json", TIE_POINTS="old.gpkg", RESIDUALS="old.csv")
from elastic_registration.geodata.transform_file import read_transform
import numpy, os
numpy.save("old.npy", read_transform("old.json").forward(numpy.array([[90.0, 70], [500, 400]])))
os._exit(0)
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A copy of the released tree."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("git does not have the release")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The sample scene, under every name that the manual gives its inputs."""
    monkeypatch.chdir(tmp_path)
    scene = write_sample_scene(".")
    for name in "2024", "scan", "sheet", "big", "1991", "1995", "scans/a":
        os.makedirs("scans", exist_ok=True)
        shutil.copy(scene.image, f"{name}.tif")
        shutil.copy(scene.points, f"{name}.points")
    for name in "2019", "2000":
        shutil.copy(scene.reference, f"{name}.tif")
    gdal.Translate("2016.tif", scene.reference, scaleParams=[[0, 255, 5, 240]])
    shutil.copy("2016.tif", "2003.tif")
    return scene


def snippets(release, language):
    pages = [release / "README.md", *sorted((release / "docs").glob("*.md"))]
    pattern = rf"```{language}\n(.*?)```"
    return [
        (page.stem, textwrap.dedent(found))
        for page in pages
        for found in re.findall(pattern, page.read_text("utf-8"), re.S)
    ]


def test_every_module_that_it_names_imports(release):
    text = "".join(page.read_text("utf-8") for page in (release / "docs").glob("*.md"))
    names = set(re.findall(r"\b(?:core|geodata|algorithms)(?:[./][a-z_]+)+", text))
    modules = {re.sub(r"\.py$", "", name).replace("/", ".") for name in names}
    modules -= {name for name in modules if name.endswith(".md")}
    assert len(modules) > 15
    for module in modules:
        importlib.import_module(f"{PACKAGE}.{module}")


def test_its_python_examples_run(release, files):
    from elastic_registration.geodata.dem import read_terrain

    pixels = np.random.default_rng(0).uniform(0, [716, 500], (40, 2))
    links = np.hstack([pixels * [1, -1], true_position(pixels)])
    np.savetxt("links.txt", links, "%.4f", "\t")
    write_raster("dem.tif", np.full((50, 50), 90.0), (498_000, 120, 0, 5_604_000, 0, -120), UTM)
    place = dict(zip(("xmin", "ymin", "xmax", "ymax"), (498e3, 5598e3, 504e3, 5604e3)))
    names = {"heights": np.zeros((5, 5)), "geotransform": (498e3, 1200, 0, 5604e3, 0, -1200)}
    names |= {"read_terrain": read_terrain, "pixels": pixels, **place}
    examples = [
        (page, code) for page, code in snippets(release, "python") if page != "architecture"
    ]
    for page, code in examples:
        if page == "scanner-strips":
            names |= {"source": pixels, "target": true_position(pixels)}
        exec(code, names)
    assert len(examples) == 7
    assert names["placed"][0] == pytest.approx([804.99, 604.55], abs=0.5)
    assert np.abs(names["registration"].forward(pixels) - true_position(pixels)).mean() < 3
    assert fit("auto", pixels, true_position(pixels), terrain=names["terrain"]).sigma(pixels).all()


def test_its_qgis_process_lines_run(release, files, qgis_app):
    import processing
    from qgis.core import QgsProcessingModelAlgorithm

    gdal.VectorTranslate("traced.gpkg", '{"type": "Point", "coordinates": [50, -60]}')
    text = "\n".join(code for _, code in snippets(release, "sh")).replace("\\\n", " ")
    filled = {"{}": "scans/a.tif", "{/.}": "a", "{#}": "1", "$sheet": "scans/a.tif"}
    text = text.replace("EXTENT={}", "EXTENT=500000,500200,5600500,5600700")
    for placeholder, value in (filled | {"${name%.*}": "a"}).items():
        text = text.replace(placeholder, value)
    lines = re.findall(r"qgis_process run (\S+) --(.*)", text)
    assert len(lines) == 13
    for algorithm, words in lines:
        values = dict(word.split("=") for word in shlex.split(words) if "=" in word)
        if algorithm.endswith(".model3"):
            model = QgsProcessingModelAlgorithm()
            assert model.fromFile(str(release / algorithm))
            algorithm = model
        absolute = {
            k: os.path.abspath(v) if re.search(r"\.[a-z]+$", v) else v for k, v in values.items()
        }
        processing.run(algorithm, absolute, feedback=Log())
        assert all(Path(value).exists() for value in absolute.values() if os.path.isabs(value))


def test_its_graphical_models_are_valid(release, qgis_app):
    from qgis.core import QgsProcessingModelAlgorithm

    paths = list((release / "resources" / "models").glob("*.model3"))
    assert len(paths) == 4
    for path in paths:
        model = QgsProcessingModelAlgorithm()
        assert model.fromFile(str(path))
        assert model.validate() == (True, [])


def test_what_it_stored_opens(release, files):
    environment = {**os.environ, "PYTHONPATH": str(release)}
    subprocess.run([sys.executable, "-c", STORING], env=environment, check=True)
    placed = er.read_transform("old.json").forward([[90.0, 70], [500, 400]])
    assert placed == pytest.approx(np.load("old.npy"), abs=1e-6)
    for layer in "old.gpkg", "old.csv":
        result = er.register("2024.tif", "new.tif", points=layer, model="tps")
        assert len(result.points) == len(er.read_transform("old.json").job.points)
        assert result.forward([[90.0, 70], [500, 400]]) == pytest.approx(placed, abs=1)
