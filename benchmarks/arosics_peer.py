"""AROSICS, the peer of the matching benchmark, in a virtual environment of its own.

Run as a script by that environment's Python, it matches band 1 of two images and saves the points.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

# Later versions of its companions need a newer GDAL than Debian 12 has, or break its RANSAC.
REQUIREMENTS = (
    "arosics==1.9.4",
    "geoarray<0.18",
    "py_tools_ds<0.22",
    "scikit-image<0.22",
    "pandas<2.2",
    "numpy<2",
)
ENVIRONMENT = Path(__file__).resolve().parent.parent / "build" / "arosics"
SYSTEM_PYTHON = "/usr/bin/python3"
WINDOW, SPACING, LARGEST_SHIFT = 64, 32, 25


def install() -> Path:
    """The environment's Python, after making whatever is missing."""
    python, ready = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "ready"
    if not ready.exists():
        subprocess.run(
            [SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", ENVIRONMENT], check=True
        )
        subprocess.run([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS], check=True)
        ready.touch()
    return python


def tie_points(source: Path, reference: Path, folder: Path) -> tuple[np.ndarray, np.ndarray, float]:
    """Where its accepted points lie by the source's georeferencing, where they belong, and the
    seconds that it took, without its imports.
    """
    result = folder / "arosics.npz"
    done = subprocess.run([install(), __file__, source, reference, result], capture_output=True)
    if done.returncode:
        raise SystemExit(f"AROSICS failed on {source.name}:\n{done.stderr.decode()}")
    with np.load(result) as saved:
        return saved["claimed"], saved["true"], float(saved["seconds"])


def _match(source: str, reference: str, result: str) -> None:
    from arosics import COREG_LOCAL

    start = time.perf_counter()
    table = COREG_LOCAL(
        reference,
        source,
        grid_res=SPACING,
        window_size=(WINDOW, WINDOW),
        max_shift=LARGEST_SHIFT,
        nodata=(0, 0),
        CPUs=os.cpu_count(),
        progress=False,
        q=True,
    ).CoRegPoints_table
    seconds = time.perf_counter() - start
    claimed = shifts = np.zeros((0, 2))
    if "OUTLIER" in table:
        accepted = table[table["OUTLIER"].eq(False) & table["ABS_SHIFT"].ge(0)]
        claimed = accepted[["X_MAP", "Y_MAP"]].to_numpy(float)
        shifts = accepted[["X_SHIFT_M", "Y_SHIFT_M"]].to_numpy(float)
    np.savez(result, claimed=claimed, true=claimed + shifts, seconds=seconds)


if __name__ == "__main__":
    _match(*sys.argv[1:])
