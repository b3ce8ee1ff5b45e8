"""The parametric model of a line scanner: collinearity with orientation polynomials (Nasu 1984)."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import OptionError, PointsError
from ..geometry.terrain import Terrain
from ..mapping import Fact, Mapping
from ..observations import Observations
from ..progress import Progress
from ..strips.adjustment import Adjustment
from ..strips.orientation import OrientedMapping, section_powers, section_terms
from ..strips.relief import find_relief
from ..strips.segments import Strip
from .base import HeldOut
from .options import option
from .strip_model import StripModel, terrain_option

_MOST_TERMS = 9  # For one element. A higher degree swings between the points: use sections instead.
# Prior σ of the log of a factor on heights that are known to be in target units.
_HEIGHT_SIGMA = 0.05
# The same where the unit or the field of view is in doubt: the points decide.
_UNKNOWN_UNIT_SIGMA = 0.5


@dataclass(frozen=True)
class Collinearity(StripModel):
    name = "collinearity"
    title = "Collinearity"
    summary = (
        "The physical model of a whiskbroom or pushbroom scanner, with roll, pitch, yaw and "
        "position as polynomials in the line number, and relief from a DEM. Use it for steady "
        "platforms, to learn the attitude, or before a mesh. For gusty flights, use flightpath."
    )
    adaptive = False
    maximum_points = 50_000

    terms: str = option(
        "2-0-2-3-3-3",
        "text",
        "Polynomial terms",
        "The number of coefficients for roll, pitch, yaw, X (ahead), Y (sideways) and Z: 0 holds "
        "the element as in straight, level flight, 1 is a constant, 2 a line, 3 a parabola.",
    )
    sections: int = option(
        1,
        "integer",
        "Sections",
        "Cuts the strip into sections of equal length, each with its own polynomials. They meet "
        "without a step.",
        minimum=1,
        maximum=50,
    )
    terrain: Terrain | None = terrain_option()  # noqa: RUF009

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "terms", "-".join(map(str, _parse_terms(self.terms))))

    @property
    def unknowns(self) -> int:
        return sum(len(section_terms(count, self.sections)) for count in _parse_terms(self.terms))

    @property
    def minimum_points(self) -> int:
        return max(3, math.ceil(self.unknowns / 2))

    def check_count(self, observations: Observations) -> None:
        if len(observations) < self.minimum_points:
            sections = f" in {self.sections} sections" if self.sections > 1 else ""
            raise PointsError(
                f"Too few points: collinearity with the terms {self.terms}{sections} has "
                f"{self.unknowns} unknowns, so it needs at least {self.minimum_points} control "
                f"points, and has {len(observations)}. Add points, or use fewer terms or sections."
            )

    def solve(self, observations: Observations, progress: Progress) -> OrientedMapping:
        relief = find_relief(observations, self.terrain)
        strip, order = Strip.in_flight_order(observations, relief)
        self._check_sections(strip)
        trusted = strip.view.known and (relief is None or relief.scale == 1)
        height_sigma = _HEIGHT_SIGMA if trusted else _UNKNOWN_UNIT_SIGMA
        adjustment = Adjustment(strip, _parse_terms(self.terms), self.sections, height_sigma)
        adjustment.solve(progress)
        if relief is not None:
            relief = replace(relief, scale=relief.scale * adjustment.height_factor)
        mapping = OrientedMapping(
            strip.bounds,
            observations.scanner.along,
            relief,
            adjustment.flight,
            adjustment.polynomials,
            adjustment.held_out()[np.argsort(order)],
            (*self._findings(adjustment), *(relief.facts() if relief else ())),
            strip.view.known,
        )
        return replace(mapping, errors=mapping.on_the_ground(observations, mapping.errors))

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        if not isinstance(mapping, OrientedMapping):
            return None
        spare = len(observations) > self.minimum_points
        return HeldOut(mapping.errors if spare else np.full_like(mapping.errors, np.nan))

    def _check_sections(self, strip: Strip) -> None:
        """The unknowns that belong to one section alone need points in that section."""
        first, last = strip.extent
        section, _ = section_powers((strip.lines - first) / (last - first), self.sections, 1)
        counts = np.bincount(section, minlength=self.sections)
        needed = math.ceil(sum(max(count - 2, 0) for count in _parse_terms(self.terms)) / 2)
        poorest = int(np.argmin(counts))
        if counts[poorest] < needed:
            start, end = np.linspace(first, last, self.sections + 1)[poorest : poorest + 2]
            raise PointsError(
                f"Too few points in section {poorest + 1} of {self.sections} (lines {start:.0f} to "
                f"{end:.0f}): the terms {self.terms} need at least {needed} there, and it has "
                f"{counts[poorest]}. Add points, or use fewer terms or sections."
            )

    def _findings(self, adjustment: Adjustment) -> tuple[Fact, ...]:
        residuals = adjustment.pixel_residuals()
        freedom = max(len(residuals) - self.unknowns / 2, 1)
        by_line, by_pixel = np.sqrt(np.sum(residuals**2, axis=0) / freedom).tolist()
        height = adjustment.flight.height * (1 + float(adjustment.polynomials[:, 0, -1].mean()))
        return (
            Fact("Residual σ by line", by_line, "source"),
            Fact("Residual σ by pixel", by_pixel, "source"),
            Fact("Unknowns", str(self.unknowns)),
            Fact("Flying height above the points", height, "target"),
        )


def _parse_terms(given: Any) -> tuple[int, ...]:
    parts = re.split(r"\s*[-–,;\s]\s*", given.strip(" ()[]")) if isinstance(given, str) else given
    texts = [str(part) for part in parts] if isinstance(parts, Iterable) else []
    if len(texts) != 6 or not set(texts) <= set(map(str, range(_MOST_TERMS + 1))):
        raise OptionError(
            f"terms is {given!r}. Give six whole numbers from 0 to {_MOST_TERMS}, for roll, pitch, "
            "yaw, X, Y and Z, such as 2-0-2-3-3-3."
        )
    return tuple(map(int, texts))
