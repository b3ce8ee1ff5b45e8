"""pip's two routes into a new environment, and a clone as the plugin."""

import json
import subprocess
import sys

import pytest

from scripts import ROOT
from scripts.command_line import CommandLine

pytestmark = pytest.mark.slow

SCRIPT = """
import json, sys
import elastic_registration as er

data = sys.argv[1]
result = er.coregister(
    f"{data}/naip/2019.tif", f"{data}/naip/2018.tif", "aligned.tif", sigma="s.tif", report="r.html"
)
change = er.detect_change(f"{data}/naip/2018.tif", result.output, change="change.tif")
qt = [name for name in sys.modules if name.startswith(("qgis", "PyQt"))]
print(json.dumps([er.__file__, result.expected_error, change.changed_percent, qt]))
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    if not (ROOT / ".git").is_dir():
        pytest.skip("this copy is not a git repository of its own")
    plugins = tmp_path_factory.mktemp("profile") / "profiles" / "default" / "python" / "plugins"
    call("git", "clone", "--quiet", ROOT, plugins / "elastic-registration")
    return plugins / "elastic-registration"


def install(folder, requirement):
    """The build backend is this environment's, so that no registry is needed."""
    call(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    call(*pip, "wheel", "--no-index", "--no-deps", "--no-build-isolation", requirement, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    call(*pip, "--python", folder / "bin" / "python", "install", "--no-index", wheel)
    return folder / "bin"


def test_a_wheel_coregisters_and_detects_change_without_qgis(clone, data, tmp_path):
    programs = install(tmp_path / "venv", clone)
    printed = call(programs / "python", "-c", SCRIPT, data, cwd=tmp_path)
    file, expected_error, changed_percent, qt = json.loads(printed)
    assert file.startswith(str(tmp_path / "venv"))
    assert (qt, 0 < expected_error < 2, 0 < changed_percent < 40) == ([], True, True)
    assert "<svg" in (tmp_path / "r.html").read_text()


def test_the_command_from_a_git_url_registers_a_real_strip(clone, data, tmp_path):
    program = install(tmp_path / "venv", f"git+file://{clone}") / "elastic-registration"
    image = data / "erie" / "erie_2022_08_27T16_05_36-bin3.png"
    found = json.loads(call(program, "register", image, "erie.tif", "--json", cwd=tmp_path))
    assert 150 < found["cv_rmse"] < 500
    assert (tmp_path / found["output"]).exists()


def test_a_clone_in_a_profile_is_the_plugin(clone, data, tmp_path):
    qgis_process = CommandLine(clone.parents[4])
    qgis_process.call("plugins", "enable", clone.name)
    points = data / "erie" / "erie_2022_08_27T16_05_36-bin3.points"
    assert qgis_process.run("elastic:fit", GCP_FILE=points, TRANSFORM=tmp_path / "t.json")[
        "CV_RMSE"
    ]
