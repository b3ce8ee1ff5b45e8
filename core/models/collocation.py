"""Least-squares collocation: a similarity or affine trend and a stationary signal."""

from __future__ import annotations

from dataclasses import dataclass

from ..interpolation.radial_basis import MAX_DENSE_POINTS
from ..kriging.covariance import Stationary
from ..kriging.covariance_search import search_families
from ..kriging.equations import TRENDS, Field
from ..kriging.likelihood import Sample
from ..kriging.posterior import Posterior, krige
from ..kriging.problem import Estimate, Problem
from .kriged import Kriged
from .options import option

_MATERN_FAMILIES = ("exponential", "matern32", "matern52", "gaussian")


@dataclass(frozen=True)
class Collocation(Kriged):
    """Soukup et al. (2012), equations 1.6 and 1.8, with the similarity counted once.

    With positions as complex numbers, w in the source and W in the target:

        Ŵ  = a·h + c·P·(W − A·h),   h = (Aᴴ·P·A)⁻¹·Aᴴ·P·W,   P = (C + N)⁻¹
        σ² = signal² − c·P·cᵀ + (a − c·P·A)·(Aᴴ·P·A)⁻¹·(a − c·P·A)ᴴ

    `a = [1, w]`, and `[1, w, conj(w)]` for the affine trend. A mirrored source is conjugated first.
    C and c hold `signal²·k(r / length)` for the distances r in the source, where k is by default
    the Matérn 3/2 function `(1 + √3·d)·exp(−√3·d)`. Like σ, `signal` is radial: each axis has the
    variance `signal² / 2`. So N is diagonal with `2·(σ_target² + |q|²·σ_source²)`, where |q| is
    the scale of the least-squares similarity.
    """

    name = "collocation"
    title = "Collocation (kriging)"
    summary = (
        "A similarity or affine trend, corrected by a smooth random signal. It weighs each point "
        "by its own σ, filters picking noise and tells the error at every place. Use it when you "
        "know the accuracy of your points, or must state the statistical model."
    )
    maximum_points = MAX_DENSE_POINTS

    trend: str = option(
        "similarity",
        "choice",
        "Trend",
        "What the transform tends to away from the points. Choose affine if the source's pixels "
        "are not square or it is sheared.",
        choices=tuple(TRENDS),
    )
    covariance: str = option(
        "auto",
        "choice",
        "Covariance function",
        "From the roughest signal to the smoothest. With auto it is matern32 (Matérn 3/2) if the "
        "correlation length is given, and otherwise estimated along with the length.",
        choices=("auto", *_MATERN_FAMILIES),
        advanced=True,
    )

    @property
    def minimum_points(self) -> int:
        return TRENDS[self.trend]

    @property
    def _trend(self) -> str:
        return self.trend

    def _search(self, posterior: Posterior, length: float | None, reach: float) -> None:
        chosen = self.covariance != "auto"
        if length is None:
            search_families(posterior, [self.covariance] if chosen else _MATERN_FAMILIES)
        else:
            posterior.consider(Stationary(self.covariance if chosen else "matern32", length))

    def _field(self, problem: Problem, estimate: Estimate, sample: Sample) -> Field:
        return krige(estimate.choices, sample)
