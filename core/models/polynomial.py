"""One least-squares polynomial for the whole image."""

from __future__ import annotations

from dataclasses import dataclass

from ..interpolation.polynomials import (
    PolynomialMapping,
    design_matrix,
    held_out_errors,
    leverages,
    term_count,
)
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from .base import HeldOut, Model
from .options import option


@dataclass(frozen=True)
class Polynomial(Model):
    name = "polynomial"
    title = "Polynomial"
    summary = (
        "One least-squares polynomial for the whole image; degree 1 is the affine transform. It "
        "averages out picking noise but cannot follow local distortion, and high degrees swing "
        "widely outside the points."
    )
    adaptive = False

    degree: int = option(
        2,
        "integer",
        "Degree",
        "Degrees 1 to 5 need at least 3, 6, 10, 15 and 21 points.",
        minimum=1,
        maximum=5,
    )

    @property
    def minimum_points(self) -> int:
        return term_count(self.degree)

    @property
    def label(self) -> str:
        return f"{self.name} (degree {self.degree})"

    def solve(self, observations: Observations, progress: Progress) -> PolynomialMapping:
        return PolynomialMapping.fit(observations.source, observations.target, self.degree)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut:
        leverage = leverages(design_matrix(observations.source, self.degree))
        return HeldOut(
            held_out_errors(mapping(observations.source) - observations.target, leverage)
        )
