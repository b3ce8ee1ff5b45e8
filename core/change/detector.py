"""From a pixel's values on two dates to its change components and its score."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..geometry import Array
from ..lazy_scipy import special
from ..progress import SILENT, Progress
from ..support.lazy import lazy
from .moments import Moments, centred_pieces
from .reweighting import Method, find_unchanged
from .survey import Survey
from .threshold import above_halo, automatic_threshold
from .trimming import Unchanged, outlier_limit, usual_score

DEFAULT_ROUNDS = 50
FALSE_ALARM_RATE = 0.003  # Three σ.
MOST_SQUARE = 1e12  # Sums of such squared scores stay finite in single precision.
_HALO = 1.25  # Times the noise bound: passed by next to none of the noise around a change.
_SPECKLE_CAUTION = 1.25  # Scores that are not smoothed have a longer tail.
_UNRELATED_PAIRS = 20_000  # Their median is then known to 1 %.


@dataclass(frozen=True, eq=False)
class Detector:
    """The (B, 2B) `loadings` were fitted to `moments`: those of all pixels, or of the `unchanged`.

    The score is the root of the sum of the squared components, each divided by its variance.
    """

    caution: ClassVar[float] = 1.2
    """Raises the automatic threshold, as these scores are not lowered along edges."""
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
        with np.errstate(over="ignore", invalid="ignore"):
            for columns, piece in centred_pieces(stack, centre, valid):
                projected = loadings @ piece
                projected += remainder
                components[:, columns] = projected
                projected *= scales
                squares[columns] = np.einsum("bn,bn->n", projected, projected)
        np.fmin(squares, MOST_SQUARE, out=squares)
        if not valid.all():
            for values in (components, squares):
                np.copyto(values, np.nan, where=~valid)
        return components, squares

    def scores_of(self, stack: Array) -> Array:
        """(N,) of valid pixels, each judged alone."""
        return np.sqrt(self.apply(stack, np.ones(stack.shape[1], dtype=bool))[1])

    @lazy
    def unrelated_score(self) -> float:
        """The median score if one place's earlier values are paired with another's later ones.

        That is what a thorough change looks like in this scene (Theiler and Perkins 2006).
        """
        stack, votes, _ = self.survey.voters
        if not len(votes):
            return 0.0
        scores = self.scores_of(stack)
        shares = votes * (scores <= outlier_limit(scores, votes))
        rng = np.random.default_rng(0)
        places = rng.choice(len(votes), (2, _UNRELATED_PAIRS), p=shares / shares.sum())
        dates = [date[:, chosen] for date, chosen in zip(np.split(stack, 2), places)]
        return float(np.median(self.scores_of(np.vstack(dates))))

    @property
    def separation(self) -> float:
        """The score of unrelated ground over the usual one. Near 1, the dates share nothing."""
        stack, votes, _ = self.survey.voters
        usual = usual_score(self.scores_of(stack), votes)
        return self.unrelated_score / usual if usual else np.inf

    def threshold(self, sampled_scores: Array, smoothing: float) -> float:
        """The automatic one, from the finished scores at the positions of the survey's sample."""
        survey, caution = self.survey, self.caution * (1 if smoothing else _SPECKLE_CAUTION)
        given = survey.votes, self.unrelated_score, self.noise_bound(smoothing)
        threshold = automatic_threshold(sampled_scores, *given, caution=caution)
        if not smoothing:
            return threshold
        above = sampled_scores > threshold
        is_noise = self.scores_of(survey.sample[:, above]) <= _HALO * self.noise_bound(0)
        return above_halo(threshold, sampled_scores[above], is_noise)

    def noise_bound(self, smoothing: float) -> float:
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
        half_variance /= 1 + smoothing**2  # Far less than for white noise, which real noise is not.
        quantile = special.chdtri(mean**2 / half_variance, FALSE_ALARM_RATE)
        return float(np.sqrt(quantile * half_variance / mean))

    @lazy
    def _scales(self) -> Array:
        """(B,) one over each component's σ, and 0 for a component that does not exist."""
        variances = np.maximum(self.variances, self.loadings**2 @ self.survey.rounding_variance)
        return np.where(variances > 0, variances, np.inf) ** -0.5
