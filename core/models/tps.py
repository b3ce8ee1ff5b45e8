"""The thin-plate spline, `U(r) = r² ln r` (Bookstein 1989)."""

from dataclasses import dataclass

from .spline import Spline


@dataclass(frozen=True)
class ThinPlateSpline(Spline):
    name = "tps"
    title = "Thin-plate spline"
    summary = (
        "Bends the image like a thin sheet of metal through every point. It follows local "
        "distortion well, but also follows every picking error, and its zero residuals are no "
        "measure of accuracy: read the cross-validated error."
    )
    kernel = "thin_plate"
