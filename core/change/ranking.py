"""Registrations ranked by the change that they leave (Wiemker et al. 1996, table 1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, is_finite
from .pca import BandAxes, mean_correlation

_NO_VARIANCE = 1e-12


class Discrepancy(NamedTuple):
    """How far apart two registrations put the same points, later minus earlier (Nasu et al. 1984).

    In pixels of the later image: by line, along the track, and by pixel, along the scan line.
    """

    line_mean: float
    line_sigma: float
    pixel_mean: float
    pixel_sigma: float

    @classmethod
    def of(cls, gaps: Array) -> Discrepancy:
        """From (N, 2) gaps by line and by pixel. NaN unless two of them are finite."""
        known = gaps[is_finite(gaps)]
        if len(known) < 2:
            return cls(*[np.nan] * 4)
        return cls(
            *np.column_stack([known.mean(axis=0), known.std(axis=0, ddof=1)]).ravel().tolist()
        )


class Discrepancies(NamedTuple):
    """`held_out` comes from fits without each point. `fitted` is 0 for an interpolating model."""

    held_out: Discrepancy
    fitted: Discrepancy


@dataclass(frozen=True, eq=False)
class Ranked:
    """One model's result. `baseline` holds the axes of the model that all are measured against."""

    label: str
    axes: list[BandAxes]
    baseline: list[BandAxes]
    discrepancies: Discrepancies | None = None

    @property
    def eigenvalues(self) -> Array:
        """(B,) second eigenvalues."""
        return np.array([band.second_eigenvalue for band in self.axes])

    @property
    def reductions(self) -> Array:
        """(B,) percent against the baseline, negative for less change. 0 where it has none."""
        base = np.array([band.second_eigenvalue for band in self.baseline])
        return 100 * (self.eigenvalues - base) / np.where(self._measurable, base, np.inf) + 0.0

    @property
    def mean_reduction(self) -> float:
        counted = self.reductions[self._measurable]
        return float(counted.mean()) if len(counted) else 0.0

    @property
    def reduction_sigma(self) -> float:
        """The standard deviation over the bands."""
        counted = self.reductions[self._measurable]
        return float(counted.std(ddof=1)) if len(counted) > 1 else 0.0

    @property
    def correlation(self) -> float:
        return mean_correlation(self.axes)

    @property
    def _measurable(self) -> Array:
        return np.array(
            [b.second_eigenvalue > _NO_VARIANCE * b.first_eigenvalue for b in self.baseline]
        )


@dataclass(frozen=True, eq=False)
class Ranking:
    """`models` are in the order given, the baseline first. `failed` says why others are missing."""

    models: list[Ranked]
    failed: dict[str, str]
    band_names: list[str]
    pixels: int
    common_points: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def best(self) -> Ranked:
        return min(self.models, key=lambda model: model.mean_reduction)

    def rank_of(self, model: Ranked) -> int:
        return 1 + sum(other.mean_reduction < model.mean_reduction for other in self.models)

    @property
    def headline(self) -> str:
        best, baseline = self.best, self.models[0]
        if best is baseline:
            return f"No model leaves less change than {baseline.label}."
        return (
            f"{best.label} leaves the least change: {-best.mean_reduction:.1f} ± "
            f"{best.reduction_sigma:.1f} % less than {baseline.label}."
        )
