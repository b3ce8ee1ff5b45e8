"""Runs a file of tests inside the real QGIS desktop, where the plugin is installed from its ZIP.

Those files are tests/dock/desktop/check_*.py, and their fixtures are in `support.dock_fixtures`.
The files of every_control share one desktop, and `support.control_fixtures` too.
"""

import contextlib
import io
import os
import sys

from scripts import ROOT
from scripts.desktop import Desktop

CHECKS = ROOT / "tests" / "dock" / "desktop"


def check_in_desktop(folder, name, **desktop):
    files = sorted((CHECKS / name).glob("check_*.py")) or [CHECKS / f"check_{name}.py"]
    status, report = Desktop(folder, **desktop).call(
        "support.in_desktop:run_pytest", files=files, folder=folder / "tests", paths=sys.path
    )
    assert status == 0, report


def run_pytest(files, folder, paths):
    sys.path += paths
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    import pytest

    options = ["--noconftest", "-o", "addopts=", "-p", "no:cacheprovider", "-p", "no:faulthandler"]
    options += ["-p", "support.dock_fixtures", "--basetemp", folder, "--tb=short", "-s"]
    options += ["-p", "support.control_fixtures"] * (len(files) > 1)
    with contextlib.redirect_stdout(io.StringIO()) as report:
        status = pytest.main([*files, *options, *os.environ.get("DOCK_TEST_OPTIONS", "").split()])
    return int(status), report.getvalue()
