"""The calls at the top of the package, and that Processing and the command agree with them."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr

import elastic_registration as er
from elastic_registration.cli import main
from elastic_registration.core import CancelledError, FileError, OptionError
from elastic_registration.core.warp.resampling import RESAMPLINGS
from elastic_registration.geodata.gcp_formats import READERS, READINGS, WRITERS
from elastic_registration.geodata.sample import true_position
from elastic_registration.geodata.warp.mosaic import METHODS
from elastic_registration.workflows.catalogue import WORKFLOWS
from elastic_registration.workflows.keywords.kinds import OUTPUTS, model_keywords
from elastic_registration.workflows.keywords.shared import ModelOptions
from scripts import ROOT
from scripts.headless import start_qgis
from support.warping import names_in, read

PIXELS = np.array([[100.0, 100.0], [400.5, 300.5], [600.0, 450.0]])


def rows_of(path):
    dataset = ogr.Open(str(path))
    return [
        (each.items(), each.geometry() and each.geometry().ExportToIsoWkt())
        for each in dataset.GetLayer(0)
    ]


def cells_of(path):
    """Every cell and coordinate in one list, with numbers as numbers."""
    parts = re.split(r"(-?\d+\.?\d*(?:e-?\d+)?)", repr(rows_of(path)))
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


@pytest.mark.slow
def test_register_gives_its_error_and_places_coordinates_and_further_rasters(here):
    outputs = {"sigma": Path("sigma.tif"), "transform": "t.json"}
    result = er.register(Path("scan.tif"), "placed.tif", points="scan.points", **outputs)
    assert np.abs(result.forward(PIXELS.tolist()) - true_position(PIXELS)).max() < 4
    assert result.inverse(result.forward(PIXELS)) == pytest.approx(PIXELS, abs=1e-4)
    sigma = read(result.sigma)
    assert result.expected_error == pytest.approx(math.sqrt(np.nanmean(sigma**2)), rel=0.03)
    assert (result.report, result.check_rmse, result.warnings) == (None, None, ())

    saved = er.read_transform(Path("t.json"))
    assert np.array_equal(saved.forward(PIXELS), result.transform.forward(PIXELS))
    assert saved.expected_error == pytest.approx(result.expected_error)
    saved.warp("scan.tif", "again.tif")
    assert np.array_equal(read("again.tif"), read(result.output))
    saved.save("copy.json")
    assert Path("copy.json").read_text() == Path("t.json").read_text()

    again = er.register("scan.tif", "tps.tif", points=result.points, model="tps", smoothing=0.01)
    assert again.transform.transform.model.smoothing == 0.01
    assert 0.5 < again.transform.sigma(PIXELS).mean() / again.expected_error < 1.5


@pytest.mark.slow
def test_a_result_prints_a_summary_and_shows_its_maps(here):
    result = er.register("scan.tif", "<b>.tif", model="polynomial", grid="reference.tif")
    assert len(repr(result).splitlines()) < 6
    assert re.search(r"Expected error: [\d.]+ m", repr(result))
    assert result._repr_html_().count("<figure") == 2
    assert "<b>" not in result._repr_html_()
    change = er.detect_change("reference.tif", result.output)
    assert "changed" in repr(change).lower()
    assert "data:image/png" in change._repr_html_()


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"sigmas": "s.tif"}, OptionError, "no keyword 'sigmas'. Did you mean sigma"),
        ({"resampling": "spline"}, OptionError, "Use one of: nearest"),
        ({"pixel_size": -2}, OptionError, "Give a number from 0"),
        ({"sigma": True}, OptionError, "Give the path of a file"),
        ({"model": "tps", "degree": 2}, OptionError, "tps model has no option 'degree'"),
        ({"extent": (500_000, 5_600_000, 501_000)}, OptionError, "xmin, xmax, ymin, ymax"),
        ({"points": "scan.points", "gcp_file": "scan.points"}, OptionError, "given twice"),
        ({"points": [[1, 2, 3, 4]]}, OptionError, "Give the path of a file"),
        ({"points": "none.gpkg"}, FileError, "Cannot read the layer"),
        ({"report": "scan.tif"}, FileError, "would overwrite the input"),
        ({"residuals": "r.nonsense"}, OptionError, "names no vector format"),
        ({"progress": er.Progress(is_cancelled=lambda: True)}, CancelledError, "Nothing was"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(here, keywords, error, message):
    before = names_in(here)
    with pytest.raises(error, match=message):
        er.register("scan.tif", "placed.tif", **{"model": "similarity", **keywords})
    assert names_in(here) == before


@pytest.mark.slow
def test_python_the_command_and_processing_give_the_same(here, run, capsys):
    jobs = {
        "register": ("warp_tps", ["input", "output"], {"sigma": ".tif", "residuals": ".gpkg"}),
        "coregister": ("coregister", ["input", "reference", "output"], {"tie_points": ".gpkg"}),
        "detect_change": ("change_mad", ["before", "after"], {"change": ".tif", "table": ".csv"}),
    }
    inputs = {"input": "scan.tif", "reference": "reference.tif", "before": "reference.tif"}
    inputs["after"] = "python/coregister_output.tif"
    settings = {"register": {"model": "tps"}, "detect_change": {"method": "mad"}}
    for job, (algorithm, arguments, endings) in jobs.items():
        endings = endings | {"output": ".tif"}

        def given(route, job=job, arguments=arguments, endings=endings):
            outputs = {name: f"{route}/{job}_{name}{end}" for name, end in endings.items()}
            return {name: inputs[name] for name in arguments if name in inputs} | outputs

        python = getattr(er, job)(**given("python"), **settings.get(job, {}))
        line = given("command") | settings.get(job, {})
        words = [line.pop(name) for name in arguments] + [f"--{k}={v}" for k, v in line.items()]
        assert main([job, *words, "--json"]) == 0
        command = json.loads(capsys.readouterr().out)
        processing = run(algorithm, **{k.upper(): here / v for k, v in given("qgis").items()})
        assert python.numbers
        for name, value in python.numbers.items():
            # numpy rounds the last digit by where an array lies in memory, also within one route.
            assert [command[name], processing[name.upper()]] == pytest.approx([value] * 2, 1e-7)
        for name, ending in endings.items():
            paths = python.outputs[name], command[name], processing[name.upper()]
            if ending == ".tif":
                assert all(np.array_equal(read(p), read(paths[0]), equal_nan=True) for p in paths)
            else:
                ours, *others = map(cells_of, paths)
                assert ours
                assert all(pytest.approx(ours, rel=1e-7, abs=1e-5) == other for other in others)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".geojson"])
def test_a_layer_moves_with_its_fields_heights_and_holes_without_qgis(here, run, ending):
    outline, hole = "50 -50, 400 -50, 400 -400, 50 -50", "300 -100, 350 -150, 350 -100, 300 -100"
    shape = re.sub(r"(-\d+)", r"\1 5", f"POLYGON Z (({outline}), ({hole}))")
    Path("in.csv").write_text(f'WKT,name,day,count\n"{shape}",Åby =1,2020-02-03,7\n', "utf-8")
    Path("in.csvt").write_text("WKT,String,Date,Integer")
    gdal.VectorTranslate("in.gpkg", "in.csv", selectFields=["name", "day", "count"])
    er.run_job("fit", input="scan.tif", model="tps", transform="t.json")
    files = {"input": here / "in.gpkg", "transform": here / "t.json"}
    ours = er.run_job("apply_to_vector", **files, output=f"ours{ending}")
    upper = {name.upper(): path for name, path in files.items()}
    run("apply_to_vector", **upper, OUTPUT=here / "theirs.gpkg")
    ((fields, moved),), ((_, theirs),) = rows_of(ours.output), rows_of("theirs.gpkg")
    assert fields == {"name": "Åby =1", "day": "2020/02/03", "count": 7}
    moved, theirs = map(ogr.CreateGeometryFromWkt, (moved, theirs))
    assert moved.SymDifference(theirs).GetArea() < 1e-6 * theirs.GetArea()
    assert (moved.GetGeometryCount(), moved.GetEnvelope3D()[4:]) == (2, (5, 5))
    corners = np.array(moved.GetGeometryRef(0).GetPoints())[:, :2]
    assert np.abs(corners - true_position(np.array([[400.0, 400]]))).sum(axis=1).min() < 4


@pytest.mark.slow
def test_layers_share_a_geopackage_and_one_must_be_named_to_be_read(here):
    layers = {"residuals": "all.gpkg|layername=points", "sigma_isolines": "all.gpkg|layername=σ"}
    er.register("scan.tif", "all.gpkg", model="similarity", creation_options="RASTER_TABLE=scan")
    layers["sigma"] = "all.gpkg"
    result = er.register("scan.tif", "placed.tif", **layers)
    with pytest.raises(FileError, match="has these layers: σ, points"):
        er.register("scan.tif", "again.tif", points="all.gpkg")
    assert er.register("scan.tif", "again.tif", points=result.residuals).cv_rmse == result.cv_rmse


def test_every_parameter_is_a_keyword_with_the_same_default():
    for algorithm in start_qgis()[1].provider.algorithms():
        keywords = WORKFLOWS[algorithm.job].keywords
        for parameter in algorithm.parameterDefinitions():
            keyword, default = keywords[parameter.name().lower()], parameter.defaultValue()
            assert parameter.isDestination() == (keyword.kind in OUTPUTS)
            if parameter.type() == "enum" and keyword.choices:
                assert len(parameter.options()) == len(keyword.choices)
                default = None if default is None else keyword.choices[default]
            assert keyword.default in (None, default), (algorithm.name(), keyword.name)


def test_choices_stand_in_the_order_of_the_code_that_they_choose():
    export, mosaic = WORKFLOWS["export_gcps"].keywords, WORKFLOWS["mosaic"].keywords
    for name, choices in ("gcp_format", READERS), ("gcp_source", READINGS), ("format", WRITERS):
        assert export[name].choices == ("automatic", *choices)
    assert (mosaic["resampling"].choices, mosaic["method"].choices) == (RESAMPLINGS, METHODS)
    assert ModelOptions.__annotations__.keys() == model_keywords().keys()


def test_the_docstrings_name_every_keyword():
    for name in "register", "coregister", "detect_change":
        text = getattr(er, name).__doc__
        assert not [each for each in WORKFLOWS[name].keywords if each not in text]


def python_without(modules, code):
    blocked = f"import sys; sys.modules.update(dict.fromkeys({modules!r})); import scripts\n"
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", blocked + code]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_importing_the_package_needs_nothing():
    code = "import elastic_registration as er; print(er.__version__)"
    done = python_without(["numpy", "scipy", "osgeo", "qgis"], code)
    assert f"version={done.stdout}" in (ROOT / "metadata.txt").read_text()


@pytest.mark.slow
def test_without_gdal_help_works_and_a_job_gives_one_message():
    code = "from elastic_registration.cli import main; sys.exit(main({}))"
    assert "--sigma" in python_without(["osgeo", "scipy"], code.format(["register", "-h"])).stdout
    done = python_without(["osgeo"], code.format(["register", "a.tif", "b.tif", "c.tif", "out/"]))
    assert done.returncode == 1
    (message,) = done.stderr.splitlines()
    assert "conda install -c conda-forge gdal" in message


@pytest.mark.slow
@pytest.mark.parametrize("model", ["tps", "polynomial"])
def test_the_expected_error_is_near_the_true_one_whichever_outputs_are_wanted(here, model):
    result = er.run_job("fit", input="scan.tif", model=model)
    pixels = np.random.default_rng(0).uniform(0, read("scan.tif").shape[:0:-1], (2000, 2))
    errors = result.forward(pixels) - true_position(pixels)
    assert result.expected_error == pytest.approx(np.sqrt(np.sum(errors**2, 1).mean()), rel=0.35)
    assert result.expected_error == pytest.approx(result.transform.expected_error, rel=0.15)
    assert "Expect errors of about" in " ".join(result.notes)
    assert "quick estimate" in " ".join(result.notes)
    few = result.points.with_points(result.points.points[:30])
    for more in {"gcps": few}, {"report": "report.html"}:
        full = er.run_job("fit", input="scan.tif", model=model, **more)
        assert full.expected_error == full.transform.expected_error
        assert "Expect errors of about" in " ".join(full.notes)
        assert "quick estimate" not in " ".join(full.notes)
