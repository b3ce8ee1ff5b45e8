"""The images of a folder, and the documents of those that the user has not opened."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...core.errors import FileError
from ...core.progress import Progress
from ...geodata.gcp_formats import ReadOptions, points_file_beside, points_of_raster
from ...geodata.points import CONTROL, PIN
from ...geodata.warp.frame import find_frame
from ..state.document import Document
from ..state.sources import file_of, spelling_of
from ..text import tr
from .fitting import Fit, estimate_accuracy, fit_document

FEWEST_POINTS = 3  # With two, nothing says whether a sheet is right.
_IMAGES = re.compile(
    r"\.(tiff?|jpe?g|jp2|j2k|png|pdf|bmp|gif|webp|sid|ecw|img|vrt|bil|bsq|bip)$", re.I
)
_RESULTS = re.compile(r"_registered(_\d+)?(_sigma)?\.\w+$")
_LARGEST_POINT_FILE = 2**24  # Bytes that are read to count its lines.


class Listed(NamedTuple):
    """`points` are those of the `.points` file beside it."""

    file: str
    points: int


class Sheet(NamedTuple):
    """One row of the list. `document` is None until the project has work on it."""

    image: str
    listed_points: int
    document: Document | None

    @property
    def points(self) -> int:
        return self.listed_points if self.document is None else len(self.document.points)

    @property
    def is_ready(self) -> bool:
        if self.document is None:
            return self.listed_points >= FEWEST_POINTS
        return bool(self.document.points.has_role(CONTROL, PIN).sum() >= FEWEST_POINTS)


class Estimate(NamedTuple):
    """The expected `error` in `unit`, or the `problem` that leaves it unknown."""

    error: float | None = None
    unit: str = ""
    problem: str = ""


def list_images(folder: str) -> list[Listed]:
    """In the order in which people count, without the dock's results. No image is opened."""
    try:
        with os.scandir(folder) as entries:
            names = {entry.name for entry in entries if entry.is_file()}
    except OSError as error:
        raise FileError(
            tr(
                "Cannot list the folder '{folder}': {reason}. Open it where it is now.",
                folder=folder,
                reason=error.strerror,
            )
        ) from None
    # Beside name_report.html lie the result name.tif and its σ, whatever the user called it.
    reported = {
        name.removesuffix("_report.html") for name in names if name.endswith("_report.html")
    }
    pointed = {os.path.splitext(name)[0] for name in names if name.lower().endswith(".points")}
    found = []
    for name in sorted(filter(_IMAGES.search, names), key=_counting_order):
        stem, file = os.path.splitext(name)[0], (Path(folder) / name).as_posix()
        has_points = name in pointed or stem in pointed
        is_result = _RESULTS.search(name) or stem.removesuffix("_sigma") in reported
        if not name.startswith(".") and (name in pointed or not is_result):
            found.append(Listed(file, _count_points(file) if has_points else 0))
    return found


def sheets_of(listing: Iterable[Listed], documents: Iterable[Document]) -> list[Sheet]:
    """A file has a row for each of its pages that is worked on."""
    by_file: dict[str, list[Document]] = {}
    for document in sorted(documents, key=lambda each: _counting_order(each.image)):
        by_file.setdefault(spelling_of(file_of(document.image)), []).append(document)
    sheets = []
    for file, points in listing:
        known = [Sheet(each.image, points, each) for each in by_file.get(spelling_of(file), ())]
        sheets += known or [Sheet(file, points, None)]
    return sheets


def fit_sheet(sheet: Sheet, like: Document, progress: Progress) -> Fit:
    """For a worker thread. One that was never opened takes the settings of `like`."""
    document = sheet.document or like.handed_on(sheet.image)
    raster = document.raster()
    if sheet.document is None:
        points = points_of_raster(raster, document.assumed_crs, ReadOptions(), progress.quiet())
        if not (points.crs or document.fit.reference):
            raise FileError(tr("Its points name no CRS. Open the image, and say which it is."))
        document = document.adding(points)
    if document.output.clip and not document.neatline:
        document = replace(document, neatline=as_neatline(find_frame(raster, progress.quiet())))
    return fit_document(document, raster.grid, None, progress.quiet())


def estimate_sheet(sheet: Sheet, like: Document, progress: Progress) -> Estimate:
    fit = fit_sheet(sheet, like, progress)
    accuracy = estimate_accuracy(fit, None, progress.quiet())
    return Estimate(None if accuracy is None else accuracy.typical, fit.job.unit)


def as_neatline(ring: Iterable[Iterable[float]] | None) -> tuple[tuple[float, float], ...]:
    return () if ring is None else tuple((float(col), float(row)) for col, row in ring)


def _counting_order(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name.casefold())


def _count_points(image: str) -> int:
    with suppress(OSError), open(points_file_beside(image) or "", "rb") as file:
        return len(re.findall(rb"^[ \t]*[-+.\d]", file.read(_LARGEST_POINT_FILE), re.M))
    return 0
