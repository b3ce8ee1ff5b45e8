"""From a pixel's values on two dates to its change components and its score."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..lazy_scipy import special
from ..progress import SILENT, Progress
from ..support.lazy import lazy
from .moments import Moments, centred_pieces
from .reweighting import Method, Unchanged, find_unchanged
from .survey import Survey

DEFAULT_ROUNDS = 50
FALSE_ALARM_RATE = 0.001


@dataclass(frozen=True, eq=False)
class Detector:
    """The (B, 2B) `loadings` were fitted to `moments`: those of all pixels, or of the `unchanged`.

    The score is the root of the sum of the squared components, each divided by its variance.
    """

    survey: Survey
    unchanged: Unchanged
    moments: Moments
    loadings: Array

    @classmethod
    def fit(
        cls, survey: Survey, method: Method, rounds: int = 0, progress: Progress = SILENT
    ) -> Detector:
        """`rounds` is the most rounds of reweighting. With 0, all pixels count alike."""
        # Even then the unchanged pixels are sought, for the level of the noise.
        unchanged = find_unchanged(survey, method, rounds or DEFAULT_ROUNDS, progress)
        moments = unchanged.moments if rounds else survey.moments
        return cls(survey, unchanged, moments, method(moments))

    @property
    def is_reweighted(self) -> bool:
        return self.moments is not self.survey.moments

    @lazy
    def variances(self) -> Array:
        """(B,) of the components."""
        return np.maximum((self.loadings @ self.moments.covariance * self.loadings).sum(axis=1), 0)

    def apply(self, stack: Array, valid: Array) -> tuple[Array, Array]:
        """(B, N) components and (N,) squared scores in single precision, NaN where not `valid`."""
        kind = np.result_type(stack.dtype, np.float32)
        centre, loadings = self.moments.mean.astype(kind), self.loadings.astype(kind)
        remainder = (self.loadings @ (centre - self.moments.mean)).astype(kind)[:, None]
        scales = self._scales.astype(kind)[:, None]
        components = np.empty((len(loadings), len(valid)), dtype=np.float32)
        squares = np.empty(len(valid), dtype=np.float32)
        for columns, piece in centred_pieces(stack, centre, valid):
            projected = loadings @ piece
            projected += remainder
            components[:, columns] = projected
            projected *= scales
            squares[columns] = np.einsum("bn,bn->n", projected, projected)
        if not valid.all():
            for values in (components, squares):
                np.copyto(values, np.nan, where=~valid)
        return components, squares

    @lazy
    def noise_bound(self) -> float:
        """The score that unchanged pixels with Gaussian noise pass at the `FALSE_ALARM_RATE`.

        Their squared score is a quadratic form, whose components may be correlated and off centre.
        It is taken as the multiple of a χ² with the same mean and variance (Satterthwaite 1946).
        """
        quiet, standard = self.unchanged.moments, self.loadings * self._scales[:, None]
        if not standard.any():
            return 0.0
        shift = standard @ (quiet.mean - self.moments.mean)
        covariance = standard @ quiet.covariance @ standard.T
        rounding = standard**2 @ self.survey.rounding_variance
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), rounding))
        mean = np.trace(covariance) + shift @ shift
        half_variance = np.sum(covariance**2) + 2 * shift @ covariance @ shift
        quantile = special.chdtri(mean**2 / half_variance, FALSE_ALARM_RATE)
        return float(np.sqrt(quantile * half_variance / mean))

    @lazy
    def _scales(self) -> Array:
        """(B,) one over each component's σ, and 0 for a component that does not exist."""
        variances = np.maximum(self.variances, self.loadings**2 @ self.survey.rounding_variance)
        return np.where(variances > 0, variances, np.inf) ** -0.5
