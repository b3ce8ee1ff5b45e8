"""Starting the plugin: after a crash, without scipy, and without a desktop."""

import subprocess
import sys

import numpy as np
import pytest

from scripts import ROOT
from scripts.desktop import Desktop, DesktopError
from support.scenes import write_raster

pytestmark = pytest.mark.slow


@pytest.fixture
def image(tmp_path):
    return write_raster(tmp_path / "sheet.tif", np.zeros((300, 400), np.uint8))


def test_points_are_offered_after_a_crash(tmp_path, image):
    desktop = Desktop(tmp_path / "desktop")
    with pytest.raises(DesktopError, match="status 137"):
        desktop.call("support.dock_starts:pick_and_crash", image=image)
    was_shown, offer, source = desktop.call("support.dock_starts:restore")
    assert was_shown and "3 points on sheet.tif" in offer
    assert np.allclose(source, [[50, 199], [100, 184], [150, 119]], atol=1)
    assert not list(desktop.profile.glob("elastic_registration/recovery/*"))


def test_without_scipy_the_dock_says_how_to_get_it(tmp_path, image):
    started, notice, caution = Desktop(tmp_path / "desktop").call(
        "support.dock_starts:start_without_scipy", image=image
    )
    assert started and "python3-scipy" in notice and "python3-scipy" in caution


def test_a_headless_start_imports_no_dock():
    program = (
        "import sys; from scripts.headless import start_qgis; plugin = start_qgis()[1]\n"
        "print(len(plugin.provider.algorithms()), any('registration.ui' in m for m in sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True).stdout
    count, has_dock = output.split()
    assert int(count) > 20 and has_dock == b"False"
