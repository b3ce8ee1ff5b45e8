"""PLACEHOLDER until its owner writes the model."""

from dataclasses import dataclass

from .tps import ThinPlateSpline


@dataclass(frozen=True)
class Local(ThinPlateSpline):
    name = "local"
    title = "Local"
