"""An affine part and the radial function `U(r) = r` (Wiemker et al. 1996)."""

from dataclasses import dataclass

from .spline import Spline


@dataclass(frozen=True)
class Radial(Spline):
    name = "radial"
    title = "Radial (affine + r)"
    summary = (
        "Passes through every point like the thin-plate spline, but overshoots less between close "
        "points that disagree. Often the better of the two for hand-drawn maps."
    )
    kernel = "multiquadric"
