"""A random sample, of bounded size, of pixels that pass by in strips."""

from __future__ import annotations

import numpy as np

from ..geometry import Array

_SAMPLE_PIXELS = 250_000  # Fills a two-dimensional histogram.
_SAMPLE_VALUES = 12_000_000  # Bounds the memory for a cube.


class Sampler:
    """Keeps every pixel with the same probability, which it lowers as the sample outgrows it."""

    def __init__(self, variables: int) -> None:
        self._limit = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // variables)
        self._random = np.random.default_rng(0)
        self._rate = 1.0
        self._pieces: list[tuple[Array, ...]] = []

    def choose(self, count: int) -> Array:
        """Which of the next `count` pixels belong in the sample."""
        return self._choose(count, self._rate)

    def keep(self, *facts: Array) -> None:
        """Arrays whose last axis runs over the chosen pixels."""
        self._pieces.append(facts)
        count = sum(piece[0].shape[-1] for piece in self._pieces)
        if count > self._limit:
            share = 0.7 * self._limit / count
            staying = self._choose(count, share)
            self._pieces = [tuple(fact[..., staying] for fact in self.kept())]
            self._rate *= share

    def kept(self) -> list[Array]:
        return [np.concatenate(fact, axis=-1) for fact in zip(*self._pieces)]

    def _choose(self, count: int, rate: float) -> Array:
        if rate == 1:
            return np.arange(count)
        # The gaps between chosen pixels are geometric. Six σ more of them surely reach the end.
        expected = count * rate
        chosen = np.cumsum(self._random.geometric(rate, int(expected + 6 * expected**0.5) + 10)) - 1
        return chosen[chosen < count]
