"""Imports run one way: ui → algorithms, cli → workflows → report, geodata → core."""

import ast
import subprocess
import sys

import pytest

from scripts import ROOT

BELOW = {
    "core": set(),
    "geodata": {"core"},
    "report": {"core"},
    "workflows": {"core", "geodata", "report"},
    "cli": {"core", "workflows", "__version__"},
    "algorithms": {"core", "geodata", "report", "workflows"},
    "ui": {"core", "geodata", "report", "workflows", "algorithms"},
}
LIBRARIES = {
    "core": {"numpy"},
    "geodata": {"numpy", "osgeo"},
    "report": {"numpy"},
    "workflows": {"numpy", "osgeo", "typing_extensions"},  # The last is for type checkers only.
    "cli": set(),
    "algorithms": {"numpy", "osgeo", "qgis", "processing"},
    "ui": {"numpy", "osgeo", "qgis", "processing"},
}


def imports(file):
    """The parts of each imported name. A relative one starts with its layer."""
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text("utf-8"), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield (*base, *(node.module or node.names[0].name).split("."))


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it_and_its_own_libraries(layer):
    allowed = {layer} | BELOW[layer] | LIBRARIES[layer] | sys.stdlib_module_names
    files = list((ROOT / layer).rglob("*.py"))
    stray = {(file, name[0]) for file in files for name in imports(file) if name[0] not in allowed}
    assert files
    assert not stray


# Within a layer, each part may import those on earlier lines.
ORDERS = {
    "core": """
        errors
        progress lazy_scipy
        support
        geometry
        geolocation
        observations mapping
        interpolation
        transform
        imagery warp change
        matching kriging
        strips
        camera
        choice
        models
        accuracy fitting
    """,
    "geodata": """
        files
        coordinates
        points rasters vectors
        raster_output
        gcp_formats registration
        transform_file warp sample
        dem
        matching change
        geolocation
    """,
    "ui": """
        text icons connections
        state canvas
        work
        widgets
        workbench
        overlays
        actions command_looks
        commands
        panels shortcuts
        dock
        menus
    """,
}


@pytest.mark.parametrize("layer", ORDERS)
def test_inside_a_layer_imports_run_one_way(layer):
    lines = ORDERS[layer].strip().splitlines()
    rank = {part: number for number, line in enumerate(lines) for part in line.split()}
    upward = set()
    for file in set((ROOT / layer).rglob("*.py")) - {ROOT / layer / "__init__.py"}:
        own = file.relative_to(ROOT).with_suffix("").parts[1]
        others = {name[1] for name in imports(file) if name[0] == layer} - {own}
        upward |= {(own, other) for other in others if rank[other] >= rank[own]}
    assert not upward


@pytest.mark.parametrize("layer", BELOW)
def test_every_listing_fits_on_a_small_screen(layer):
    for package in (ROOT / layer).rglob("__init__.py"):
        parts = [each for each in package.parent.iterdir() if not each.name.startswith("__")]
        assert len(parts) <= 24, package


def test_only_one_module_branches_on_the_qgis_version():
    files = [file for layer in BELOW for file in (ROOT / layer).rglob("*.py")]
    branching = [file.name for file in files if "QGIS_VERSION" in file.read_text("utf-8")]
    assert branching == ["compat.py"]


def run_without(modules, code):
    blocked = f"import sys; sys.modules.update(dict.fromkeys({modules!r})); import scripts\n"
    command = [sys.executable, "-c", blocked + code]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.stdout, result.stderr
    return result.stdout


def test_the_python_interface_works_without_qgis_and_gdal():
    code = """
from elastic_registration.core import fit
print(fit("tps", [[0, 0], [1, 0], [0, 1]], [[5, 5], [7, 5], [5, 7]]).forward([[1, 1]]).round(6))
"""
    assert run_without(["qgis", "osgeo", "PyQt5"], code).strip() == "[[7. 7.]]"


@pytest.mark.slow
def test_without_scipy_the_plugin_loads_and_says_how_to_get_it():
    code = """
from qgis.core import QgsProcessingException
from scripts.headless import run, start_qgis
print(len(start_qgis()[1].provider.algorithms()) > 25)
try:
    run("fit", TRANSFORM="TEMPORARY_OUTPUT")
except QgsProcessingException as error:
    print(error)
"""
    output = run_without(["scipy"], code)
    assert output.startswith("True\nElastic Registration needs the Python package scipy")
    assert "apt install python3-scipy" in output
    assert "Traceback" not in output
