"""The geometry of a line scanner, and the panorama correction (Wiemker et al. 1996)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..errors import OptionError
from ..support.storage import stored
from .plane import Array

SENSORS = ("whiskbroom", "pushbroom")
SCAN_AXES = ("rows", "columns")
MAX_FIELD_OF_VIEW = 170.0  # Degrees. At 180 the edge of the swath would lie at infinity.


@stored("scanner")
@dataclass(frozen=True)
class Scanner:
    """How a strip was recorded.

    A whiskbroom's pixels are evenly spaced in angle, so ground distance across the track goes
    with the tangent of the scan angle. The corrected plane undoes that and keeps the size of the
    pixel at nadir. Models only ever see the corrected plane.

    `field_of_view` is in degrees, and None if unknown. `samples` is the number of raw pixels in a
    scan line. `scan_axis` says whether scan lines are the image's rows or its columns.
    `corrected` is true once the coordinates at hand are those of the corrected plane.
    """

    field_of_view: float | None = None
    samples: float | None = None
    sensor: str = "whiskbroom"
    scan_axis: str = "rows"
    corrected: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("sensor", SENSORS), ("scan_axis", SCAN_AXES)):
            if getattr(self, name) not in choices:
                raise OptionError(f"{name} is {getattr(self, name)!r}. Use {' or '.join(choices)}.")
        if self.field_of_view is None:
            return
        angle = self.field_of_view
        if not (isinstance(angle, Real) and 0 < angle <= MAX_FIELD_OF_VIEW):
            raise OptionError(
                f"A field of view of {angle}° is impossible. Give the full angle across the strip, "
                f"above 0 and at most {MAX_FIELD_OF_VIEW:g} degrees, or leave it out."
            )
        if not (isinstance(self.samples, Real) and 1 < self.samples < math.inf):
            raise OptionError(
                f"The field of view needs the number of pixels in a scan line, but samples is "
                f"{self.samples}. Give samples, or the image."
            )

    @property
    def across(self) -> int:
        """The index of the coordinate that runs along a scan line, across the track."""
        return 0 if self.scan_axis == "rows" else 1

    @property
    def along(self) -> int:
        """The index of the coordinate that counts scan lines."""
        return 1 - self.across

    @property
    def needs_correction(self) -> bool:
        return self._is_panoramic and not self.corrected

    @property
    def focal_length(self) -> float:
        """In pixels of the corrected plane."""
        angle, samples = self._view
        return samples / angle if self._is_panoramic else samples / 2 / math.tan(angle / 2)

    @property
    def corrected_samples(self) -> float:
        """The length of a scan line in the corrected plane, where it starts at 0."""
        return 2 * self.focal_length * math.tan(self._view[0] / 2)

    def correct(self, raw: Array) -> Array:
        """Raw pixels to the corrected plane. NaN beyond the horizon."""
        if not self.needs_correction:
            return raw
        angle = (raw[:, self.across] - self._view[1] / 2) / self.focal_length
        tangent = np.tan(np.where(np.abs(angle) < math.pi / 2, angle, np.nan))
        return self._with_across(raw, self.corrected_samples / 2 + self.focal_length * tangent)

    def uncorrect(self, plane: Array) -> Array:
        """The corrected plane to raw pixels."""
        if not self.needs_correction:
            return plane
        angle = np.arctan(self.tangent(plane))
        return self._with_across(plane, self._view[1] / 2 + self.focal_length * angle)

    def tangent(self, plane: Array) -> Array:
        """(M,) tangent of the scan angle at points of the corrected plane."""
        return (plane[:, self.across] - self.corrected_samples / 2) / self.focal_length

    def stretch(self, plane: Array) -> Array:
        """(M,) width of a raw pixel across the track, at points of the corrected plane."""
        return 1 + self.tangent(plane) ** 2 if self._is_panoramic else np.ones(len(plane))

    @property
    def _is_panoramic(self) -> bool:
        return self.field_of_view is not None and self.sensor == "whiskbroom"

    @property
    def _view(self) -> tuple[float, float]:
        if self.field_of_view is None or self.samples is None:
            raise OptionError("This needs the scanner's field of view. Give it in degrees.")
        return math.radians(self.field_of_view), self.samples

    def _with_across(self, points: Array, across: Array) -> Array:
        moved = points.astype(float)
        moved[:, self.across] = across
        return moved


NO_SCANNER = Scanner()
