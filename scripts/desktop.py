"""The real QGIS desktop under Xvfb, on a throwaway profile. For tests, benchmarks and pictures.

    desktop = Desktop(folder)
    result = desktop.call("scripts.some_module:function", path="a.tif")

The function runs inside QGIS once the plugin has been installed from its ZIP, and
`scripts.desktop_input` gives it a mouse and a keyboard. Arguments and results travel as JSON.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import ROOT
from .package import build_zip

# Nothing here may contact a server. The news feed's switch has moved between versions.
_SETTINGS = """\
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true

[app]
askToSaveMemoryLayers=false
news-feed\\items\\httpsfeedqgisorg\\disabled=true
plugin_installer\\checkOnStart=false
plugin_repositories\\QGIS%20Official%20Plugin%20Repository\\url=https://plugins.qgis.org/plugins/plugins.xml
plugin_repositories\\QGIS%20Official%20Plugin%20Repository\\enabled=false

[plugin-manager]
automatically-check-for-updates=false

[qgis]
checkVersion=false
allowVersionCheck=false
askToSaveProjectChanges=false

[PythonPlugins]
processing=true
db_manager=false
MetaSearch=false
grassprovider=false
sagaprovider=false
otbprovider=false

[UI]
UITheme={theme}
"""


class DesktopError(Exception):
    """The function failed, Python raised an error in a slot, or QGIS ended abnormally."""


@dataclass(frozen=True)
class Desktop:
    """Calls share the profile in `folder`, so a later one finds what an earlier one left.

    `size` is the window's, in logical pixels, and `scale` the device pixels in one of them.
    With `install` off, the profile starts without the plugin.
    """

    folder: Path
    size: tuple[int, int] = (1366, 768)
    scale: int = 1
    theme: str = "default"
    install: bool = True
    timeout: float = 900

    @property
    def profile(self) -> Path:
        return self.folder / "profiles" / "default"

    def call(self, function: str, **arguments: Any) -> Any:
        """Start QGIS, call "module:function", and quit. Modules in tests/ can be named too."""
        outcome_file, log = self.folder / "outcome.json", self.folder / "qgis.log"
        outcome_file.unlink(missing_ok=True)
        fresh = self._create_profile()
        request = {
            "paths": [str(ROOT), str(ROOT / "tests")],
            "archive": build_zip(self.folder) if fresh and self.install else None,
            "size": self.size,
            "timeout": self.timeout,
            "function": function,
            "arguments": arguments,
            "outcome": outcome_file,
        }
        status = self._run(json.dumps(request, default=os.fspath), log)
        outcome = json.loads(outcome_file.read_text()) if outcome_file.exists() else {}
        errors = outcome.get("errors", [])
        if status or not outcome:
            errors.append(f"QGIS ended with status {status}.")
        if errors:
            raise DesktopError("\n".join([*errors, log.read_text(errors="replace")[-4000:]]))
        return outcome["result"]

    def _create_profile(self) -> bool:
        settings = self.profile / "QGIS" / "QGIS3.ini"
        if settings.exists():
            return False
        settings.parent.mkdir(parents=True)
        (self.folder / "temporary").mkdir()
        settings.write_text(_SETTINGS.format(theme=self.theme), encoding="utf-8")
        return True

    def _run(self, request: str, log: Path) -> int:
        width, height = (side * self.scale for side in self.size)
        command = ["xvfb-run", "-a", "-s", f"-screen 0 {width}x{height}x24 -dpi 96", "qgis"]
        command += ["--nologo", "--noversioncheck", "--lang", "en_US"]
        command += ["--profiles-path", str(self.folder)]
        command += ["--code", str(ROOT / "scripts" / "desktop_start.py")]
        environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("QGIS_")},
            "ELASTIC_DESKTOP_REQUEST": request,
            "QT_QPA_PLATFORM": "xcb",
            "QT_SCALE_FACTOR": str(self.scale),
            "TMPDIR": str(self.folder / "temporary"),
        }
        with log.open("wb") as output:
            process = subprocess.Popen(
                command, env=environment, stdout=output, stderr=output, start_new_session=True
            )
        try:
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            return -signal.SIGKILL
        finally:
            with suppress(ProcessLookupError):  # Whatever is left of this QGIS and its Xvfb.
                os.killpg(process.pid, signal.SIGTERM)
            process.wait()
