"""Means and covariances that are gathered piece by piece, without loss of precision."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import Array

_VALUES_IN_CACHE = 40_000
# OpenBLAS starts threads of its own for a larger product, and they fight with ours.
_PRODUCT_IN_ONE_THREAD = 500_000
_FEWEST_COLUMNS = 1024
_MAD_TO_SIGMA = 1.4826  # For Gaussian values.
_FLAT = 1e-12


@dataclass(frozen=True, eq=False)
class Moments:
    """Of K variables over `count` pixels: the (K,) `mean`, and the (K, K) `scatter` about it."""

    count: float
    mean: Array
    scatter: Array

    @classmethod
    def empty(cls, variables: int) -> Moments:
        return cls(0, np.zeros(variables), np.zeros((variables, variables)))

    @classmethod
    def of(cls, values: Array, valid: Array | None = None) -> Moments:
        """From (K, N) values of any type. Pixels that are not `valid`, (N,), may hold anything."""
        usable = np.ones(values.shape[1], dtype=bool) if valid is None else valid
        count = np.count_nonzero(usable)
        if not count:
            return cls.empty(len(values))
        # Products about a rough centre: about zero, a large offset would cancel the digits away.
        step = max(count // 256, 1) | 1
        probes = np.append(np.flatnonzero(usable[::step]) * step, usable.argmax())
        centre = values[:, probes].mean(axis=1, dtype=np.float64)
        if values.dtype.kind != "f":
            centre = np.rint(centre)  # Whole numbers then add up without any rounding.
        sums, products = np.zeros(len(values)), np.zeros((len(values), len(values)))
        for _, piece in centred_pieces(values, centre, usable):
            sums += piece.sum(axis=1)
            products += piece @ piece.T
        return cls(count, centre + sums / count, products - np.outer(sums, sums) / count)

    @classmethod
    def weighted(cls, values: Array, weights: Array) -> Moments:
        """From (K, N) values and (N,) weights, scaled as if the weights had a mean of 1."""
        shares = weights / weights.sum()
        mean = values @ shares
        spread = (values - mean[:, None]) * np.sqrt(shares * len(shares))
        return cls(len(shares), mean, spread @ spread.T)

    def __add__(self, other: Moments) -> Moments:
        """The moments of both sets of pixels together (Chan, Golub and LeVeque 1979)."""
        if not (self.count and other.count):
            return self if self.count else other
        count, gap = self.count + other.count, other.mean - self.mean
        between = np.outer(gap, gap) * (self.count * other.count / count)
        mean = self.mean + gap * (other.count / count)
        return Moments(count, mean, self.scatter + other.scatter + between)

    @property
    def covariance(self) -> Array:
        """Divided by n − 1, as by `numpy.cov`."""
        return self.scatter / max(self.count - 1, 1)

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.abs(np.diag(self.covariance)))

    @property
    def varies(self) -> Array:
        """(K,) false for a variable that is constant."""
        return np.diag(self.covariance) > (_FLAT * self.mean) ** 2


def median_and_deviation(values: Array) -> tuple[Array, Array]:
    """(K,) of (K, N) values, by the median absolute deviation as a σ. A fill moves neither."""
    middle = np.median(values, axis=1)
    return middle, _MAD_TO_SIGMA * np.median(np.abs(values - middle[:, None]), axis=1)


def weighted_quantile(values: Array, weights: Array, shares: Array | float) -> Array:
    """The least of (N,) `values` at or below which lie `shares` of the (N,) `weights`."""
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return values[order[np.searchsorted(running, np.multiply(shares, running[-1]))]]


def centred_pieces(values: Array, centre: Array, valid: Array) -> Iterator[tuple[slice, Array]]:
    """Columns of (K, N) `values` less `centre`, in its type, and zero where they are not `valid`.

    The pieces fit the processor's cache, which makes the arithmetic on them several times faster.
    """
    size = min(_VALUES_IN_CACHE, _PRODUCT_IN_ONE_THREAD // len(values)) // len(values)
    size = max(size, _FEWEST_COLUMNS)
    invalid = None if valid.all() else ~valid
    for start in range(0, values.shape[1], size):
        columns = slice(start, start + size)
        piece = values[:, columns].astype(centre.dtype)
        piece -= centre[:, None]
        if invalid is not None:
            np.copyto(piece, 0, where=invalid[columns])
        yield columns, piece
