"""PLACEHOLDER until its owner writes the model."""

from dataclasses import dataclass

from .tps import ThinPlateSpline


@dataclass(frozen=True)
class Projective(ThinPlateSpline):
    name = "projective"
    title = "Projective"
