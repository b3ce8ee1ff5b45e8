"""The processor time of a search with no hints: here, at an earlier commit, and with OpenCV's SIFT.

Each runs this file as a script in a process of its own, with one BLAS thread, so that all are timed
alike: from the two paths to the matched points, without the imports.
"""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

RELEASE = "14b2107"
ROOT = Path(__file__).resolve().parent.parent
OPENCV = ROOT / "build" / "opencv"
REQUIREMENT = "opencv-python-headless==4.10.0.84"


class Timed(NamedTuple):
    """`ties` (N, 4) are pixels of the image and of the reference. N is 0 for a refusal."""

    seconds: float
    ties: np.ndarray


def timed(tool: str, pairs: list[tuple[Path, Path]], folder: Path) -> list[Timed]:
    """`tool` is "now", `RELEASE` or "SIFT"."""
    path = {"now": lambda _: ROOT, RELEASE: _released, "SIFT": _opencv}[tool](folder)
    done = subprocess.run(
        [sys.executable, "-P", __file__, tool],
        input=json.dumps(pairs, default=str),
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(path)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return [Timed(seconds, np.reshape(ties, (-1, 4))) for seconds, ties in json.loads(done.stdout)]


def _released(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / RELEASE / "elastic_registration")
    return folder / RELEASE


def _opencv(folder: Path) -> Path:
    if not (OPENCV / "cv2").is_dir():
        options = "--quiet", "--no-deps", "--target", OPENCV
        subprocess.run([sys.executable, "-m", "pip", "install", *options, REQUIREMENT], check=True)
    return OPENCV


def _plugin() -> Any:
    from elastic_registration.core import MatchError
    from elastic_registration.geodata.matching import find_tie_points

    def match(image: str, reference: str) -> list:
        try:
            ties = find_tie_points(image, reference).ties.accepted
        except MatchError:
            return []
        return np.hstack([ties.source, ties.target]).tolist()

    return match


def _sift() -> Any:
    import cv2  # type: ignore[import-not-found]
    from osgeo import gdal

    def described(path: str) -> tuple:
        dataset = gdal.Open(path)
        bands = dataset.ReadAsArray().reshape(-1, dataset.RasterYSize, dataset.RasterXSize)
        return cv2.SIFT_create().detectAndCompute(bands.mean(axis=0).astype(np.uint8), None)

    def match(image: str, reference: str) -> list:
        """Lowe's ratio test at 0.8, then a homography by RANSAC with at least 10 inliers."""
        (here, one), (there, other) = described(image), described(reference)
        if min(len(here), len(there)) < 10:
            return []
        nearest = cv2.BFMatcher().knnMatch(one, other, 2)
        good = [first for first, second in nearest if first.distance < 0.8 * second.distance]
        ties = np.array([here[m.queryIdx].pt + there[m.trainIdx].pt for m in good]) + 0.5
        if len(ties) < 10:
            return []
        inliers = cv2.findHomography(ties[:, :2], ties[:, 2:], cv2.RANSAC, 3.0)[1].ravel() > 0
        return ties[inliers].tolist() if inliers.sum() >= 10 else []

    return match


def _main(tool: str) -> None:
    if tool == "now":
        import scripts  # noqa: F401  (makes the checkout importable)
    import scipy.fft
    import scipy.linalg
    import scipy.ndimage
    import scipy.spatial  # noqa: F401  (the plugin would import these on the clock)

    match, results = _sift() if tool == "SIFT" else _plugin(), []
    for pair in json.load(sys.stdin):
        start = time.process_time()
        ties = match(*pair)
        results.append((time.process_time() - start, ties))
    json.dump(results, sys.stdout)


if __name__ == "__main__":
    _main(sys.argv[1])
