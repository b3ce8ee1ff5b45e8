"""Build the installable ZIP in `dist/`."""

from __future__ import annotations

import configparser
import zipfile
from pathlib import Path

from . import PACKAGE, ROOT

FILES = ("__init__.py", "plugin.py", "metadata.txt", "LICENSE", "README.md")
FOLDERS = ("core", "geodata", "report", "algorithms", "ui", "resources")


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
    # The plugin manager takes the name up to the first dot for the package's.
    archive = folder / f"{PACKAGE}.{read_metadata()['version']}.zip"
    with zipfile.ZipFile(archive, "w") as output:
        for file in shipped_files():
            entry = zipfile.ZipInfo(f"{PACKAGE}/{file.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16
            output.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)
    return archive


if __name__ == "__main__":
    print(build_zip(ROOT / "dist"))
