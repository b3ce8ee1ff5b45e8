"""The observation equations of collocation, from the control points.

    l = target − base(source),   var n = 2·(σ_target² + scale²·σ_source²)

`base` is an approximate transform, usually the similarity (Soukup et al. 2012). Where points give
no σ, their noise is a variance component to be estimated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Frame, lengths
from ..mapping import Mapping
from ..observations import Observations
from ..support.storage import stored
from .covariance import as_complex
from .equations import TRENDS
from .likelihood import Sample
from .posterior import Parameters, Posterior, Prior

ASSUMED_NOISE = (
    "{count} points leave nothing to check the fit with, so σ only assumes a picking error of one "
    "pixel and may be far too small. Add points."
)
# Points without a σ. Fewer cannot give a variance of their own, so all points are used.
_FEWEST_UNSTATED = 6
_WIDEST_PROPORTIONS = (1e-4, 1e12)  # Of noise variances that the likelihood can be computed for.
# In points, for the one pixel that is assumed: enough to keep σ finite.
_ASSUMED_NOISE_WEIGHT = 4.0


@stored("kriging:chart")
@dataclass(frozen=True, eq=False)
class Chart:
    """Source positions centred, scaled to an RMS radius of 1 and given the target's handedness."""

    frame: Frame
    mirrored: bool

    def __call__(self, source: Array) -> Array:
        return (source - self.frame.centre) * self.scaling

    @property
    def scaling(self) -> Array:
        return np.array([1, -1 if self.mirrored else 1]) / self.frame.scale


@stored("kriging:estimate")
@dataclass(frozen=True, eq=False)
class Estimate:
    """What was learnt from the points, and is kept for a quick refit.

    The noise of `choices` is that of a point whose σ give the variance `typical`. A point with no
    σ counts as one with the variance `unstated`. `freedom` counts the points behind the noise.
    `trusting` is true if the points that looked like blunders proved to show a true feature.
    """

    choices: tuple[Parameters, ...]
    freedom: float
    typical: float
    unstated: float
    trusting: bool = False

    @classmethod
    def of(
        cls, posterior: Posterior, points: int, typical: float = 1.0, unstated: float = 1.0
    ) -> Estimate:
        choices = posterior.summary(points)
        return cls(choices, posterior.freedom(choices[0].trend), typical, unstated)

    @property
    def noise(self) -> float:
        return sum(one.belief * one.noise for one in self.choices)


@dataclass(frozen=True, eq=False)
class Problem:
    """The displacements of the observations from `base`. `scale` is target per source unit."""

    observations: Observations
    base: Mapping
    chart: Chart
    scale: float

    @property
    def extent(self) -> float:
        return self.scale * self.chart.frame.scale

    @property
    def reach(self) -> float:
        """From the chart's origin to the farthest point or corner of the image."""
        seen = self.observations
        return float(lengths(self.chart(np.vstack([seen.domain.outline(), seen.source]))).max())

    @property
    def stated(self) -> Array:
        """(N,) radial variances `2·(σ_target² + scale²·σ_source²)`, NaN where neither σ is given.

        A whiskbroom's outer pixels count at their true width.
        """
        seen = self.observations
        widths = 1 + seen.scanner.stretch(seen.source) ** 2
        sides = np.array([widths * (self.scale * seen.source_sigma) ** 2, 2 * seen.target_sigma**2])
        return np.where(np.isnan(sides).all(axis=0), np.nan, np.nansum(sides, axis=0))

    def typical(self, unstated: float) -> float:
        """The median of the points' variances, and above 0."""
        variances = np.nan_to_num(self.stated, nan=unstated)
        positive = variances[variances > 0]
        return max(float(np.median(positive)) if len(positive) else 0.0, (1e-7 * self.extent) ** 2)

    def rows_for_unstated_noise(self, among: Array) -> Array:
        """A mask of those points `among` a mask that have no σ, or of all if they are too few."""
        unknown = among & np.isnan(self.stated)
        return unknown if unknown.sum() >= _FEWEST_UNSTATED else among

    def sample(self, typical: float = math.nan, unstated: float = math.nan) -> Sample:
        """With noise in multiples of `typical`, or without that the same for all."""
        seen = self.observations
        relative = np.nan_to_num(np.nan_to_num(self.stated, nan=unstated) / typical, nan=1.0)
        values = as_complex(seen.target - self.base(seen.source))
        return Sample(self.chart(seen.source), values, relative)

    def prior(self, trends: tuple[str, ...], noise: float = 0.0, weight: float = 0.0) -> Prior:
        """As `Prior`, with a picking error of a pixel where the points cannot tell their own."""
        if not weight and self.lacks_redundancy(trends):
            noise, weight = 2 * (self.scale * self.observations.pixel) ** 2, _ASSUMED_NOISE_WEIGHT
        return Prior(trends, self.extent, None, noise, weight)

    def lacks_redundancy(self, trends: tuple[str, ...]) -> bool:
        return len(self.observations) <= max(TRENDS[trend] for trend in trends)


def for_likelihood(sample: Sample) -> Sample:
    exact = not sample.relative.any()
    relative = sample.relative + 1 if exact else np.clip(sample.relative, *_WIDEST_PROPORTIONS)
    return Sample(sample.points, sample.values, relative)


def robust_scale(observations: Observations) -> float:
    """Target per source unit, whatever a few wild points say."""
    radii = [
        np.quantile(lengths(side - np.median(side, axis=0)), [0.6, 1.0])
        for side in (observations.target, observations.source)
    ]
    rank = 0 if radii[0][0] > 0 and radii[1][0] > 0 else 1
    return float(radii[0][rank] / radii[1][rank])
