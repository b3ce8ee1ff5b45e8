"""PLACEHOLDER until its owner writes the model."""

from dataclasses import dataclass

from .tps import ThinPlateSpline


@dataclass(frozen=True)
class Flightpath(ThinPlateSpline):
    name = "flightpath"
    title = "Flightpath"
