"""The restricted likelihood (REML; Patterson and Thompson 1971) of one covariance function.

For n complex observations, a trend A of p terms, and its residuals r,

    −ln L = rᴴ·C⁻¹·r / noise + (n − p)·ln noise + ln|C| + ln|Aᴴ·C⁻¹·A|
    C     = K / ratio + diag(relative),   ratio = noise / signal

One eigendecomposition of K makes C diagonal for every ratio, so all ratios come at the price of
one. A large set gets a composite likelihood (Varin et al. 2011): the sum over blocks of its points.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array, lengths
from ..support.lazy import lazy
from .covariance import Covariance, times
from .equations import TRENDS, trend_terms
from .neighbourhoods import cells, neighbours, shuffled

# Points up to which the likelihood is exact: little dearer than it would be in blocks.
WHOLE_SAMPLE = 220

_BLOCK = 128  # Points. The cost of a block's eigendecomposition grows with their cube.
_LOCAL_BLOCKS = 8  # Compact blocks, from all over the image. The cap keeps the cost from growing.
# Each wider block is this many times sparser, so its points are about 3 times as far apart.
_THINNING = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """`values` at `points`, whose noise variances are in the proportions `relative`, near 1."""

    points: Array
    values: Array
    relative: Array

    def __len__(self) -> int:
        return len(self.points)

    def subset(self, which: Array) -> Sample:
        return Sample(self.points[which], self.values[which], self.relative[which])

    @lazy
    def spacing(self) -> float:
        """The usual distance from a point to the nearest other."""
        return float(
            np.median(lengths(self.points[neighbours(self.points, 1)[:, 0]] - self.points))
        )

    @lazy
    def blocks(self) -> list[Array]:
        """Rows of compact blocks, which show the fine detail, then of ever wider, thinner ones."""
        if len(self) <= WHOLE_SAMPLE:
            return [np.arange(len(self))]
        compact = cells(self.points, _BLOCK)
        picks = np.linspace(0, len(compact) - 1, min(len(compact), _LOCAL_BLOCKS)).astype(int)
        blocks, order = [compact[pick].rows for pick in picks], shuffled(self.points)
        while len(order) > _BLOCK:
            order = order[: max(len(order) // _THINNING, _BLOCK)]
            nearest = np.argsort(lengths(self.points[order] - self.points[order[-1]]))
            blocks.append(order[nearest[:_BLOCK]])
        return blocks


class TrendFit(NamedTuple):
    """A trend fitted at each of R ratios, for a noise variance of 1.

    `misfit` is `rᴴ·C⁻¹·r`, and `log_determinant` is `ln|C| + ln|Aᴴ·C⁻¹·A|`, each (R,).
    """

    misfit: Array
    log_determinant: Array


class Spectrum:
    """One block of a sample in the eigenvectors of its covariance matrix."""

    def __init__(self, covariance: Covariance, block: Sample, terms: int) -> None:
        self._deviation = np.sqrt(block.relative)
        matrix = covariance.matrix(block.points, block.points)
        eigenvalues, self._vectors = np.linalg.eigh(
            matrix / np.outer(self._deviation, self._deviation)
        )
        self.eigenvalues = np.maximum(eigenvalues, 0)
        columns = np.column_stack([trend_terms(block.points, "affine")[:, :terms], block.values])
        self._columns = times(self._vectors.conj().T, columns / self._deviation[:, None]).T

    @property
    def signal_variance(self) -> float:
        """The mean variance that the signal has beyond the trend."""
        basis = np.linalg.qr(self._columns[:-1].T)[0]
        beyond = 1 - np.sum(np.abs(basis) ** 2, axis=1)
        return float(self.eigenvalues @ beyond / max(beyond.sum(), 1))

    def fits(self, ratios: Array) -> dict[int, TrendFit]:
        """By the number of the trend's terms."""
        variances = self._variances(ratios)
        log_determinant = np.log(variances).sum(axis=1)
        found = {}
        for terms, (norm, _, rest) in enumerate(self._orthogonalise(variances), 1):
            log_determinant = log_determinant + np.log(norm)
            found[terms] = TrendFit(_norms(rest), log_determinant)
        return found

    def leave_one_out(self, ratios: Array, trend: str) -> tuple[Array, Array]:
        """(R, n) errors, predicted minus given, and their precisions for a noise variance of 1."""
        variances = self._variances(ratios)
        steps = self._orthogonalise(variances)[: TRENDS[trend]]

        def at_points(rows: Array) -> Array:
            return times(self._vectors, (rows / np.sqrt(variances)).T).T

        total = (1 / variances) @ np.abs(self._vectors.T) ** 2
        precision = total - sum(np.abs(at_points(unit)) ** 2 for _, unit, _ in steps)
        precision = np.where(precision > 1e-11 * total, precision, np.nan)
        errors = -at_points(steps[-1][2]) * (self._deviation / precision)
        return errors, precision / self._deviation**2

    def _variances(self, ratios: Array) -> Array:
        return 1 + self.eigenvalues / ratios[:, None]

    def _orthogonalise(self, variances: Array) -> list[tuple[Array, Array, Array]]:
        """Gram–Schmidt on the whitened terms, for each ratio: normal equations would lose too much.

        For each term: its squared length, its unit vector and what is then left of the values.
        """
        columns = self._columns[:, None] * (1 / np.sqrt(variances))
        steps = []
        while len(columns) > 1:
            norm = _norms(columns[0])
            unit = columns[0] * (1 / np.sqrt(norm))[:, None]
            along = np.einsum("rn,krn->kr", unit.conj(), columns[1:])
            columns = columns[1:] - along[..., None] * unit
            steps.append((norm, unit, columns[-1]))
        return steps


def _norms(rows: Array) -> Array:
    pairs = np.ascontiguousarray(rows).view(float)
    return np.maximum(np.einsum("rn,rn->r", pairs, pairs), np.finfo(float).tiny)
