"""Inside `core`, imports run one way."""

import ast

import pytest

from scripts import ROOT

METHODS = ["kriging", "strips", "choice", "models", "accuracy"]
ABOVE = {name: set(METHODS[rank + 1 :]) for rank, name in enumerate(METHODS)}
ABOVE["warp"] = ABOVE["matching"] = set(METHODS)


def imported_from_core(file):
    package = file.relative_to(ROOT / "core").parts[:-1]
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = package[: len(package) - node.level + 1]
            yield (*base, *(node.module or node.names[0].name).split("."))[0]


@pytest.mark.parametrize("package", ABOVE)
def test_a_package_imports_none_above_it(package):
    files = list((ROOT / "core" / package).glob("*.py"))
    assert files
    assert not {name for file in files for name in imported_from_core(file)} & ABOVE[package]


def test_the_foundations_import_none_of_the_methods():
    core = ROOT / "core"
    front_door = {core / "__init__.py", core / "fitting.py"}
    files = [f for f in core.rglob("*.py") if f.parent.name not in ABOVE and f not in front_door]
    assert files
    assert not {name for file in files for name in imported_from_core(file)} & set(METHODS)
