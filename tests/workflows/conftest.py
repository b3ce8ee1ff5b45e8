import shutil

import pytest

from elastic_registration.geodata.sample import write_sample_scene


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return write_sample_scene(tmp_path_factory.mktemp("sample"))


@pytest.fixture
def here(sample, tmp_path, monkeypatch):
    """The current folder holds the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scans").mkdir()
    for name in "scan", "scans/a", "scans/b":
        shutil.copy(sample.image, f"{name}.tif")
        shutil.copy(sample.points, f"{name}.tif.points")
    shutil.copy(sample.points, "scan.points")
    shutil.copy(sample.reference, "reference.tif")
    return tmp_path
