"""PLACEHOLDER until its owner writes the model."""

from dataclasses import dataclass

from .tps import ThinPlateSpline


@dataclass(frozen=True)
class Conformal(ThinPlateSpline):
    name = "conformal"
    title = "Conformal"
