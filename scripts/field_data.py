"""The real imagery and the scanner simulator, which are kept outside the repository."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from . import ROOT

FOLDER = Path(os.environ.get("ELASTIC_FIELD_DATA") or ROOT.parent / "shared").resolve()
DATA = FOLDER / "data"
MISSING = f"no field data in {FOLDER}: set ELASTIC_FIELD_DATA to the folder with data/ and tools/"
FIELD_OF_VIEW = 86.0
"""Of the simulated scanner, in degrees."""
LOGS = {
    "aircraft": DATA / "flight_logs" / "aircraft_gps.txt",
    "drone": DATA / "flight_logs" / "drone.lcf",
}


def is_available() -> bool:
    return DATA.is_dir()


def fly_logged(ortho: str, log: str, seed: int, folder: Path) -> Path:
    """As `fly_strip`, with the measured motion of one of `LOGS`, and with geolocation.tif."""
    strip = folder / f"{Path(ortho).stem}-{log}-{seed}"
    if not (strip / "gcps_190.points").exists():
        command = [FOLDER / "tools" / "fly_logged.py", DATA / ortho, LOGS[log], strip]
        subprocess.run([sys.executable, "-B", *map(str, command), f"--seed={seed}"], check=True)
    return strip


def fly_strip(ortho: str, seed: int, folder: Path, dem: str | None = None) -> Path:
    """Fly the simulated scanner over `DATA / ortho`, unless `folder` already holds that strip.

    Returns the strip's folder, with raw.tif, rough.tif, truth.tif, rough_truth.tif and
    gcps_6.points, gcps_33.points and gcps_190.points.
    """
    strip = folder / f"{Path(ortho).stem}-{seed}{'-relief' if dem else ''}"
    if not (strip / "gcps_190.points").exists():
        command = [FOLDER / "tools" / "fly_scanner.py", DATA / ortho, strip, f"--seed={seed}"]
        relief = [f"--dem={DATA / dem}"] if dem else []
        subprocess.run([sys.executable, *map(str, command), *relief], check=True)
    return strip
