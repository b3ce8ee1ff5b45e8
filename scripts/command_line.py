"""`qgis_process` on a throwaway profile, with the plugin installed from its ZIP."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import PACKAGE


class CommandError(Exception):
    """`qgis_process` failed. The message is what it printed."""


@dataclass(frozen=True)
class CommandLine:
    folder: Path

    def install(self, archive: Path) -> None:
        with zipfile.ZipFile(archive) as content:
            content.extractall(self.folder / "profiles" / "default" / "python" / "plugins")
        self.call("plugins", "enable", PACKAGE)

    def run(self, algorithm: str | Path, **parameters: Any) -> dict[str, Any]:
        """An algorithm by its id, or a graphical model by its file. Returns its results."""
        values = [f"{name}={value}" for name, value in parameters.items()]
        printed = self.call("--json", "run", str(algorithm), "--", *values)
        results: dict[str, Any] = json.loads(printed[printed.index("{") :])["results"]
        return results

    def call(self, *arguments: str) -> str:
        # Debian 12's wrapper passes an option that the program rejects.
        program = shutil.which("qgis_process.bin") or "qgis_process"
        environment = {
            **os.environ,
            "QGIS_CUSTOM_CONFIG_PATH": str(self.folder),
            "QT_QPA_PLATFORM": "offscreen",
            # QGIS takes the first python3 on the path, and only the system's has PyQGIS.
            "PATH": f"/usr/bin{os.pathsep}{os.environ['PATH']}",
        }
        done = subprocess.run(
            [program, *arguments], env=environment, capture_output=True, text=True
        )
        if done.returncode:
            raise CommandError(f"{done.stdout}\n{done.stderr}".strip())
        return done.stdout
