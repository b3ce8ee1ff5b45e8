"""Build the installable ZIP in `dist/`, and a `plugins.xml` for serving it to QGIS."""

from __future__ import annotations

import argparse
import configparser
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from elastic_registration.report.manual import manual_files

from . import PACKAGE, ROOT

FILES = ("__init__.py", "__main__.py", "plugin.py", "metadata.txt", "LICENSE", "README.md")
FOLDERS = ("core", "geodata", "report", "workflows", "cli", "algorithms", "ui", "resources")
DEFAULT_ADDRESS = "https://example.org/elastic-registration"
# The elements of plugins.xml, and the keys of metadata.txt that fill them.
_LISTED = {
    "description": "description",
    "about": "about",
    "version": "version",
    "qgis_minimum_version": "qgisMinimumVersion",
    "qgis_maximum_version": "qgisMaximumVersion",
    "author_name": "author",
    "homepage": "homepage",
    "tracker": "tracker",
    "repository": "repository",
    "category": "category",
    "tags": "tags",
    "experimental": "experimental",
    "deprecated": "deprecated",
}


def read_metadata() -> dict[str, str]:
    parser = configparser.ConfigParser()
    parser.optionxform = str  # type: ignore[assignment, method-assign]
    parser.read(ROOT / "metadata.txt", encoding="utf-8")
    return dict(parser["general"])


def shipped_files() -> list[Path]:
    found = [file for folder in FOLDERS for file in (ROOT / folder).rglob("*") if file.is_file()]
    wanted = [file for file in found if file.suffix != ".pyc" and not file.name.startswith(".")]
    return [ROOT / name for name in FILES] + sorted(wanted)


def build_zip(folder: Path) -> Path:
    """The same sources give the same bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob(f"{PACKAGE}.*.zip"):
        earlier.unlink()
    # The plugin manager takes the name up to the first dot for the package's.
    archive = folder / f"{PACKAGE}.{read_metadata()['version']}.zip"
    contents = {file.relative_to(ROOT).as_posix(): file.read_bytes() for file in shipped_files()}
    contents |= {f"manual/{name}": page for name, page in manual_files(ROOT / "docs").items()}
    with zipfile.ZipFile(archive, "w") as output:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(f"{PACKAGE}/{name}")
            entry.external_attr = 0o100644 << 16
            output.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return archive


def write_listing(archive: Path, address: str) -> Path:
    """`plugins.xml` beside the archive, for a folder that is served at `address`."""
    metadata = read_metadata()
    listing = ElementTree.Element("plugins")
    plugin = ElementTree.SubElement(
        listing, "pyqgis_plugin", name=metadata["name"], version=metadata["version"]
    )
    values = {element: metadata[key] for element, key in _LISTED.items()}
    values |= {"file_name": archive.name, "download_url": f"{address.rstrip('/')}/{archive.name}"}
    for element, text in values.items():
        ElementTree.SubElement(plugin, element).text = text
    ElementTree.indent(listing)
    path = archive.with_name("plugins.xml")
    ElementTree.ElementTree(listing).write(path, encoding="UTF-8", xml_declaration=True)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", nargs="?", default=DEFAULT_ADDRESS, help="where dist/ is served")
    address = parser.parse_args().address
    archive = build_zip(ROOT / "dist")
    print(archive, write_listing(archive, address), sep="\n")


if __name__ == "__main__":
    main()
