"""The ZIP: the official repository's rules, and each way to install it."""

import configparser
import shutil
import subprocess
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path, PurePosixPath

import pytest

from scripts import PACKAGE, ROOT
from scripts.desktop import Desktop
from scripts.package import build_zip, write_listing

pytestmark = pytest.mark.slow

REQUIRED = "name description about version qgisMinimumVersion author email tracker repository"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("dist"))


def assert_installed_in(desktop, found):
    assert desktop.profile in Path(found["file"]).parents
    assert {"warp_auto", "coregister", "change_mad"} < set(found["algorithms"])
    assert "elastic" not in found["providers_after_unload"]


def test_the_archive_meets_the_official_rules(archive):
    with zipfile.ZipFile(archive) as content:
        texts = [name for name in content.namelist() if "/manual/images/" not in name]
        files = {PurePosixPath(name): content.read(name).decode("utf-8") for name in texts}
        assert content.read(f"{PACKAGE}/manual/images/dock.png").startswith(b"\x89PNG")
    metadata = configparser.ConfigParser()  # Its interpolation refuses a bare %.
    metadata.read_string(files[PurePosixPath(PACKAGE, "metadata.txt")])
    general = dict(metadata["general"])
    assert archive.stat().st_size < 25e6
    assert {file.parts[0] for file in files} == {PACKAGE}
    assert all(general[key.lower()] for key in REQUIRED.split())
    assert (general["qgisminimumversion"], general["qgismaximumversion"]) == ("3.22", "4.99")
    for name in ("LICENSE", "__init__.py", "manual/index.html", general["icon"]):
        assert PurePosixPath(PACKAGE, name) in files
    assert {file.suffix for file in files} <= {"", ".py", ".txt", ".md", ".svg", ".model3", ".html"}
    assert not [f for f in files if any(p.startswith(".") or p == "__pycache__" for p in f.parts)]


def test_the_plugin_manager_installs_it_from_a_served_folder(archive, tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=archive.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            address = f"http://127.0.0.1:{server.server_port}"
            listing = f"{address}/{write_listing(archive, address).name}"
            desktop = Desktop(tmp_path, install=False, timeout=120)
            found = desktop.call("support.plugin_manager:install_from_repository", address=listing)
        finally:
            server.shutdown()
    assert_installed_in(desktop, found)


def test_a_fresh_clone_under_any_name_builds_an_archive_that_installs(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git repository")
    clone = tmp_path / "a checkout-1.0"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run(["make", "zip"], cwd=clone, check=True)
    (built,) = (clone / "dist").glob("*.zip")
    assert built.name in (clone / "dist" / "plugins.xml").read_text()
    moved = shutil.move(built, tmp_path)
    shutil.rmtree(clone)
    desktop = Desktop(tmp_path / "desktop", install=False, timeout=120)
    assert_installed_in(
        desktop, desktop.call("support.plugin_manager:install_from_zip", archive=moved)
    )
