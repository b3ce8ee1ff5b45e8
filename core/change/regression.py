"""Each date predicted from the other: the chronochrome of Schaum and Stocker (1997), both ways.

With x before and y after, less their means, the residuals are `y − C_yx C_xx⁻¹ x` and
`x − C_xy C_yy⁻¹ y`. Light, haze and season act on whole covers, so the regression absorbs them. The
score is the RMS of all residuals, each in its own standard deviations. They are not decorrelated,
as MAD's variates are: that magnifies the faint differences between bands, which on real scenes are
sensor artefacts more often than change.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..geometry import Array
from ..lazy_scipy import special
from ..progress import SILENT, Progress
from ..support.lazy import lazy
from .covers import EvenCover, find_even_covers
from .detector import FALSE_ALARM_RATE, MOST_SQUARE, Detector
from .moments import centred_pieces
from .survey import Survey
from .trimming import residuals, trimmed_fit

_EDGE_SHARE = 0.4  # px²: the variance along each axis of a misregistration of 0.9 px.
_MOST_FROM_EDGES = 2.5  # Times the residuals' variance. A pair that leaves less is better aligned.
_ROUNDING_BOUND = 3.0  # In σ of the rounding, whose uniform errors on two dates reach 2.4.
_INDEPENDENT_BANDS = 6  # At most: further bands repeat these.
_AVERAGED = 4  # Independent pixels for each px² of smoothing: a third of those of white noise.


@dataclass(frozen=True, eq=False)
class Regression(Detector):
    """The components are the later date less its prediction, in its own units."""

    caution: ClassVar[float] = 1.0
    covers: tuple[EvenCover, ...] = ()

    @classmethod
    def robust(cls, survey: Survey, rounds: int, progress: Progress = SILENT) -> Regression:
        """`rounds` is the most rounds of reweighting. With 0, all pixels count alike."""
        unchanged = trimmed_fit(survey, rounds, progress)
        loadings = residuals(unchanged.moments, survey)[0][survey.bands :]
        fit = cls(survey, unchanged, unchanged.moments, loadings)
        if not unchanged.rounds:
            return fit
        return replace(fit, covers=find_even_covers(survey.voters, fit.deviations, fit.scores_of))

    @lazy
    def deviations(self) -> Array:
        """(2B,) σ of the residuals before and after. Infinite for a band that is left out."""
        return residuals(self.moments, self.survey)[1]

    @lazy
    def edge_weights(self) -> Array:
        """(B,) turn the product of a band's slopes on both dates into variance of the score."""
        survey, bands = self.survey, self.survey.bands
        signs = np.sign(np.diag(self.moments.covariance, bands))
        weights = signs / self.deviations[:bands] / self.deviations[bands:] / (self._degrees / 2)
        shared = 2 * np.einsum("b,bn,bn->n", weights, *np.split(survey.slopes, 2))  # Both axes.
        usual = np.average(np.clip(shared, *np.quantile(shared, [0.02, 0.98])), None, survey.votes)
        return weights * min(_EDGE_SHARE, _MOST_FROM_EDGES / usual if usual > 0 else np.inf)

    def noise_bound(self, smoothing: float) -> float:
        """What rounding can reach, and what noise can, were the bands independent.

        Their correlation stems from the seasons more than from noise, and would lift the bound.
        """
        rounding = np.sum(self._standard**2 @ self.survey.rounding_variance) / self._degrees
        degrees = min(self._degrees / 2, _INDEPENDENT_BANDS) * (1 + _AVERAGED * smoothing**2)
        noise = special.chdtri(degrees, FALSE_ALARM_RATE) / degrees
        return float(np.sqrt(max(_ROUNDING_BOUND**2 * rounding, noise)))

    def apply(self, stack: Array, valid: Array) -> tuple[Array, Array]:
        bands, kind = self.survey.bands, np.result_type(stack.dtype, np.float32)
        centre = self.moments.mean.astype(kind)
        loadings = self._standard / np.sqrt(self._degrees)
        remainder = (loadings @ (centre - self.moments.mean)).astype(kind)[:, None]
        units = np.nan_to_num(self.deviations[bands:, None], posinf=0) * np.sqrt(self._degrees)
        loadings, units = loadings.astype(kind), units.astype(kind)
        components = np.empty((bands, len(valid)), dtype=np.float32)
        squares = np.empty(len(valid), dtype=np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for columns, piece in centred_pieces(stack, centre, valid):
                standard = loadings @ piece
                standard += remainder
                np.multiply(standard[bands:], units, out=components[:, columns])
                found = np.einsum("bn,bn->n", standard, standard)
                for cover in self.covers:
                    np.minimum(found, cover.squares(piece, centre), out=found)
                squares[columns] = found
        np.fmin(squares, MOST_SQUARE, out=squares)
        if not valid.all():
            for values in (components, squares):
                np.copyto(values, np.nan, where=~valid)
        return components, squares

    def differences(self, stack: Array) -> Array:
        """(B, N) the change of each band in standard deviations, as both regressions see it."""
        before, after = np.split(self._standard, 2)
        loadings = (after - np.sign(self.edge_weights)[:, None] * before) / 2
        return loadings @ (stack - self.moments.mean[:, None])

    @lazy
    def _standard(self) -> Array:
        return residuals(self.moments, self.survey)[0] / self.deviations[:, None]

    @lazy
    def _degrees(self) -> int:
        return max(int(np.isfinite(self.deviations).sum()), 1)
