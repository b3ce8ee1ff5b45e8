"""What the provider promises to saved models and scripts, and what it tells the user."""

import json
import re
from pathlib import Path

import pytest

from scripts import ROOT
from scripts.headless import start_qgis
from scripts.make_reference import PAGE, reference

RELEASED = Path(__file__).with_name("released_algorithms.json")


@pytest.fixture(scope="module")
def algorithms():
    return {algorithm.name(): algorithm for algorithm in start_qgis()[1].provider.algorithms()}


def test_released_ids_parameters_choices_and_outputs_remain(algorithms):
    for name, released in json.loads(RELEASED.read_text("utf-8")).items():
        algorithm = algorithms[name]
        assert set(released["outputs"].split()) <= {
            each.name() for each in algorithm.outputDefinitions()
        }
        assert set(released["parameters"].split()) <= {
            each.name() for each in algorithm.parameterDefinitions()
        }
        for parameter, choices in released["choices"].items():
            assert algorithm.parameterDefinition(parameter).options()[: len(choices)] == choices


def test_everything_has_help_a_group_and_an_icon(algorithms):
    for name, algorithm in algorithms.items():
        assert len(algorithm.shortHelpString()) > 50, name
        assert algorithm.group(), name
        helps = [algorithm.shortHelpString(), *(p.help() for p in algorithm.parameterDefinitions())]
        assert not re.search(r"<\w+>", " ".join(helps)), "QGIS would take it for HTML"
        assert not algorithm.icon().pixmap(16, 16).isNull(), name
        assert not [p.name() for p in algorithm.parameterDefinitions() if len(p.help()) < 10], name


def test_the_reference_page_is_up_to_date():
    assert PAGE.read_text("utf-8") == reference(), "run make docs"


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert len(links) > 10
    assert not [(page.name, link) for page, link in links if not (page.parent / link).exists()]


@pytest.mark.slow
def test_the_examples_of_the_python_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S
    ):
        exec(example, names)
    assert names["placed"][0] == pytest.approx([804.99, 604.55], abs=0.5)
    assert (tmp_path / "registered.tif").stat().st_size > 500_000
