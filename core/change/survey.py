"""What one pass over two dates learns. A stack is (2B, N): B bands before, then B bands after."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..support.lazy import lazy
from ..support.parallel import in_parallel
from .moments import Moments

_SAMPLE_PIXELS = 250_000
_SAMPLE_VALUES = 12_000_000
# Single precision, in which the components are computed, resolves this share of a band's spread.
_ARITHMETIC_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Survey:
    """The exact `moments` of all valid pixels, and a random `sample` of them as a stack.

    The sample of a small image is all of it.
    """

    moments: Moments
    sample: Array

    @classmethod
    def of(
        cls, stacks: Iterable[tuple[Array, Array]], bands: int, workers: int | None = None
    ) -> Survey:
        """From pieces of the images, each a stack with its (N,) valid pixels."""
        moments, sampler = Moments.empty(2 * bands), _Sampler(2 * bands)
        measured = in_parallel(lambda piece: (Moments.of(*piece), piece), stacks, workers)
        for more, (values, valid) in measured:
            moments += more
            sampler.offer(values, valid)
        return cls(moments, sampler.sample())

    @property
    def bands(self) -> int:
        return len(self.sample) // 2

    @lazy
    def rounding_variance(self) -> Array:
        """(2B,) the variance that rounding alone gives each band. Nothing finer is change."""
        whole = (self.sample == np.rint(self.sample)).all(axis=1)
        step = _ARITHMETIC_STEP * np.sqrt(np.abs(np.diag(self.moments.covariance)))
        if self.sample.dtype.kind == "f":
            step += 2 * np.finfo(self.sample.dtype).eps * np.abs(self.moments.mean)
        return np.where(whole, np.maximum(step, 1), step) ** 2 / 12

    @lazy
    def blank(self) -> Array:
        """Which pixels of the sample are 0 in every band of a date, as an unmarked border is."""
        return (self.sample.reshape(2, self.bands, -1) == 0).all(axis=1).any(axis=0)


class _Sampler:
    """Keeps every pixel with the same probability, which it lowers as the sample outgrows it."""

    def __init__(self, variables: int) -> None:
        self._limit = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // variables)
        self._random = np.random.default_rng(0)
        self._rate = 1.0
        self._pieces = [np.empty((variables, 0), dtype=np.uint8)]

    def offer(self, values: Array, valid: Array) -> None:
        chosen = self._choose(len(valid), self._rate)
        self._pieces.append(values[:, chosen[valid[chosen]]])
        count = sum(piece.shape[1] for piece in self._pieces)
        if count > self._limit:
            kept = 0.7 * self._limit / count
            self._pieces = [self.sample()[:, self._choose(count, kept)]]
            self._rate *= kept

    def sample(self) -> Array:
        return np.hstack(self._pieces)

    def _choose(self, count: int, rate: float) -> Array:
        if rate == 1:
            return np.arange(count)
        # The gaps between chosen pixels are geometric. Six σ more of them surely reach the end.
        expected = count * rate
        chosen = np.cumsum(self._random.geometric(rate, int(expected + 6 * expected**0.5) + 10)) - 1
        return chosen[chosen < count]
