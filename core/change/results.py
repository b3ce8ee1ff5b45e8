"""What a comparison of two dates found, as plain data for logs, tables and reports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..support.lazy import lazy
from ..support.text import rounded
from .classes import ChangeClass
from .detector import Detector
from .pca import BandAxes, band_axes, mean_correlation
from .regression import Regression
from .suitability import doubts
from .survey import Survey
from .threshold import ScoreHistogram

_WEAK_CORRELATION = 0.3  # One date then explains under a tenth of the other's variance.
_NOTABLE_BLANK_SHARE = 0.02  # More than deep shadow and water give.
_MOST_OF_THE_IMAGE = 0.3  # The robust fits hold to a little more than this.
_LISTED_BANDS = 8


class LeftOut(NamedTuple):
    """Pixels of the overlap that were not compared, each under the first reason that applies."""

    nodata: int = 0
    masked: int = 0
    poorly_placed: int = 0

    def __str__(self) -> str:
        reasons = ("nodata on either date", "masked", "too poorly placed")
        return ", ".join(f"{n:,} {reason}" for n, reason in zip(self, reasons) if n) or "none"


@dataclass(frozen=True, eq=False)
class Compared:
    """Two dates as they were compared. `band_numbers` pairs the bands of the two files."""

    survey: Survey
    band_numbers: tuple[tuple[int, int], ...]
    left_out: LeftOut

    @property
    def pixels(self) -> int:
        return int(self.survey.moments.count)

    @property
    def band_names(self) -> list[str]:
        return band_names(self.band_numbers)

    @lazy
    def axes(self) -> list[BandAxes]:
        return band_axes(self.survey.moments)

    @property
    def correlation(self) -> float:
        return mean_correlation(self.axes)

    @property
    def warnings(self) -> tuple[str, ...]:
        found = []
        constant = self.bands_where([not band.comparable for band in self.axes])
        if constant:
            found.append(
                f"Constant on one date or both: {constant}. A constant band has no axis and shows "
                "no change; its slope, second eigenvalue and correlation are given as 0."
            )
        blank = self.survey.blank.mean()
        if blank > _NOTABLE_BLANK_SHARE:
            found.append(
                f"{100 * blank:.0f} % of the compared pixels are 0 in every band of one date. If "
                "they are a border or a gap, set that file's nodata value to 0."
            )
        return tuple(found)

    def bands_where(self, chosen: list[bool]) -> str:
        names = [name for name, flag in zip(self.band_names, chosen) if flag]
        listed = ", ".join(names[:_LISTED_BANDS]) + (", …" if len(names) > _LISTED_BANDS else "")
        return listed and f"band{'s' if len(names) > 1 else ''} {listed}"


@dataclass(frozen=True, eq=False)
class Differences:
    """`before` and `after` are small copies of the mean of each date's bands, NaN for nodata."""

    compared: Compared
    before: Array
    after: Array

    @property
    def headline(self) -> str:
        compared = self.compared
        mean = (
            f", as the mean of {compared.survey.bands} bands" if compared.survey.bands > 1 else ""
        )
        return (
            f"The correlation is {compared.correlation:.4f} over {compared.pixels:,} pixels{mean}."
        )

    @property
    def by_band(self) -> list[tuple[float, float]]:
        """The mean and the standard deviation of after − before."""
        moments, bands = self.compared.survey.moments, self.compared.survey.bands
        contrast = np.hstack([-np.eye(bands), np.eye(bands)])
        variances = np.maximum((contrast @ moments.covariance * contrast).sum(axis=1), 0)
        return list(zip((contrast @ moments.mean).tolist(), np.sqrt(variances).tolist()))


class CloseUp(NamedTuple):
    """A patch, with (3, rows, cols) pictures of both dates from 0 to 1, and what `changed` there.

    `number` is its id among the polygons, and `centre` its place in map coordinates.
    """

    number: int
    class_number: int
    pixels: int
    score: float
    centre: tuple[float, float]
    before: Array
    after: Array
    changed: Array


@dataclass(frozen=True, eq=False)
class ChangeMap:
    """`changed_area` and the mean `pixel_area` are in square metres, and None without a CRS.

    `backdrop` and `preview` are small copies of the later date and of the mask, NaN for nodata.
    If the change is put in `classes`, the preview has their numbers. `shift` is the measured
    misregistration in pixels. The `close_ups` show the `shown_bands` as red, green and blue.
    """

    compared: Compared
    detector: Detector
    scores: ScoreHistogram
    threshold: float
    changed_pixels: int
    changed_area: float | None
    backdrop: Array
    preview: Array
    pixel_area: float | None = None
    shift: float | None = None
    classes: tuple[ChangeClass, ...] = ()
    close_ups: tuple[CloseUp, ...] = ()
    shown_bands: tuple[int, ...] = ()

    @lazy
    def axes(self) -> list[BandAxes]:
        """Of the unchanged pixels if the detector was reweighted, else of all."""
        return band_axes(self.detector.moments)

    @property
    def mean_second_eigenvalue(self) -> float:
        return float(np.mean([band.second_eigenvalue for band in self.axes]))

    @property
    def changed_share(self) -> float:
        return self.changed_pixels / self.compared.pixels

    @property
    def headline(self) -> str:
        if not self.changed_pixels:
            return f"No change was found in {self.compared.pixels:,} pixels."
        area = "" if self.changed_area is None else f" ({area_text(self.changed_area)})"
        return (
            f"{self.changed_pixels:,} of {self.compared.pixels:,} pixels changed{area}: "
            f"{rounded(100 * self.changed_share)} %."
        )

    def size_text(self, pixels: float, area: float | None = None) -> str:
        """As an area, by default that of so many mean pixels, or in pixels without a CRS."""
        if self.pixel_area is None:
            return f"{pixels:,.0f} px"
        return area_text(pixels * self.pixel_area if area is None else area)

    def class_label(self, each: ChangeClass) -> str:
        return f"{each.number}: {each.name} ({self.size_text(each.pixels, each.area)})"

    @lazy
    def warnings(self) -> tuple[str, ...]:
        found = [*self.compared.warnings, *doubts(self.detector, self.shift)]
        weak = self.compared.bands_where(
            [band.comparable and abs(band.correlation) < _WEAK_CORRELATION for band in self.axes]
        )
        if weak and not isinstance(self.detector, Regression):  # That predicts from all bands.
            found.append(
                f"The dates hardly correlate in {weak}, so unchanged ground is poorly defined "
                "there. Check the registration, mask clouds, or leave those bands out."
            )
        if self.changed_share > _MOST_OF_THE_IMAGE:
            found.append(
                "Much of the image is marked as changed, but the method assumes that most of it "
                "is not. Check the registration, mask clouds, and look at the score before you "
                "trust the mask."
            )
        return tuple(found)


def band_names(numbers: tuple[tuple[int, int], ...]) -> list[str]:
    return [str(before) if before == after else f"{before}/{after}" for before, after in numbers]


def area_text(square_metres: float) -> str:
    size, unit = next(
        (size, unit)
        for size, unit in ((1e6, "km²"), (1e4, "ha"), (1, "m²"))
        if square_metres >= size or size == 1
    )
    return f"{rounded(square_metres / size)} {unit}"
