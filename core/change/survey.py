"""What one pass over two dates learns. A stack is (2B, N): B bands before, then B bands after."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..support.lazy import lazy
from ..support.parallel import in_parallel
from .moments import Moments, median_and_deviation, weighted_quantile
from .sampling import Sampler

# Single precision, in which the components are computed, resolves this share of a band's spread.
_ARITHMETIC_STEP = 1e-5
_CONTRAST_REACH = 3  # Pixels to either side: beyond blur and misregistration.
_STRONG_CONTRAST = 0.97  # This quantile is still on land in a scene of nine tenths water.
_FULL_VOTE = 0.1  # The pixels below a full vote hold this share of all contrast.
_LEAST_VOTE = 1e-3  # Where nothing has contrast, all pixels count alike.
_EVEN = 0.3  # Of the contrast of a full vote. Water has less, and few fields do.
_EVEN_SAY = 0.5  # Of the mean vote: however wide the water, it has under a third of the weight.
_FITTED_PIXELS = 40_000  # Enough for a covariance to 1 %, and quick to fit many times.
_FEWEST_PIXELS_PER_VARIABLE = 25  # With fewer, a robust fit picks its pixels by chance.


class Voters(NamedTuple):
    """The pixels that robust fits use: a (2B, N) stack in double precision, and (N,) votes.

    The `even` ones have little contrast on both dates.
    """

    stack: Array
    votes: Array
    even: Array

    @property
    def weights(self) -> Array:
        """For moments. Even ground has a say, so that a fit suits it too, but never the most."""
        return self.votes + _EVEN_SAY * self.votes.mean()

    def suffice(self, variables: int | None = None) -> bool:
        """For a robust fit of so many variables together, by default all."""
        return len(self.votes) >= _FEWEST_PIXELS_PER_VARIABLE * (variables or len(self.stack))


@dataclass(frozen=True, eq=False)
class Survey:
    """The exact `moments` of all valid pixels, and a random `sample` of them as a stack.

    The sample of a small image is all of it. `positions` are its ascending indices among all
    pixels, and `slopes` and `contrast` are the differences between each one's neighbours to the
    right and left, near and farther off.
    """

    moments: Moments
    sample: Array
    positions: Array
    slopes: Array
    contrast: Array

    @classmethod
    def of(
        cls, stacks: Iterable[tuple[Array, Array]], bands: int, workers: int | None = None
    ) -> Survey:
        """From consecutive pieces of the images, each a stack with its (N,) valid pixels."""
        moments, sampler, first = Moments.empty(2 * bands), Sampler(2 * bands), 0
        measured = in_parallel(lambda piece: (Moments.of(*piece), piece), stacks, workers)
        for more, (values, valid) in measured:
            moments += more
            chosen = sampler.choose(len(valid))
            chosen = chosen[valid[chosen]]
            near, far = (_across(values, valid, chosen, each) for each in (1, _CONTRAST_REACH))
            sampler.keep(values[:, chosen], first + chosen, near / 2, np.abs(far))
            first += len(valid)
        return cls(moments, *sampler.kept())

    @property
    def bands(self) -> int:
        return len(self.sample) // 2

    @lazy
    def rounding_variance(self) -> Array:
        """(2B,) the variance that rounding alone gives each band. Nothing finer is change."""
        whole = (self.sample == np.rint(self.sample)).all(axis=1)
        middle, spread = median_and_deviation(self.sample[:, self._fitted].astype(float))
        step = _ARITHMETIC_STEP * np.where(spread > 0, spread, self.moments.deviations)
        if self.sample.dtype.kind == "f":
            step += 2 * np.finfo(self.sample.dtype).eps * (np.abs(middle) + spread)
        return np.where(whole, np.maximum(step, 1), step) ** 2 / 12

    @lazy
    def blank(self) -> Array:
        """Which pixels of the sample are 0 in every band of a date, as an unmarked border is."""
        return (self.sample.reshape(2, self.bands, -1) == 0).all(axis=1).any(axis=0)

    @lazy
    def votes(self) -> Array:
        """(N,) how much each pixel of the sample says about unchanged ground, up to about 1.

        Water, fill and the inside of a cloud are so even that any fit would settle on them, and
        call all land changed. So a pixel's vote grows with its contrast on the duller date.
        """
        return _LEAST_VOTE + np.minimum(self._relative_contrast.min(axis=0), 1) ** 2

    @lazy
    def voters(self) -> Voters:
        chosen = self._fitted[~self.blank[self._fitted]]
        even = self._relative_contrast[:, chosen].max(axis=0) < _EVEN
        return Voters(self.sample[:, chosen].astype(float, order="C"), self.votes[chosen], even)

    @lazy
    def _relative_contrast(self) -> Array:
        """(2, N) on each date, over that which earns a full vote."""
        strong = np.quantile(self.contrast[:, self._fitted], _STRONG_CONTRAST, axis=1)[:, None]
        relative = np.minimum(self.contrast, strong) / np.where(strong > 0, strong, 1)
        dates = relative.reshape(2, self.bands, -1).mean(axis=1).astype(float) * ~self.blank
        both = dates[:, dates.all(axis=0)]
        # Clouds set the strong contrast of their date, but not the usual ratio between the dates.
        dates[0] *= np.median(both[1] / both[0]) if both.size else 1
        duller = dates.min(axis=0)
        return dates / (weighted_quantile(duller, duller**2, _FULL_VOTE) or 1)

    @lazy
    def _fitted(self) -> Array:
        return np.random.default_rng(0).permutation(len(self.positions))[:_FITTED_PIXELS]


def _across(values: Array, valid: Array, chosen: Array, reach: int) -> Array:
    """(2B, M), and 0 beside nodata. A pixel's own noise has no part in it."""
    left, right = (np.clip(chosen + n * reach, 0, len(valid) - 1) for n in (-1, 1))
    kind = np.result_type(values.dtype, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        across = np.subtract(values[:, right], values[:, left], dtype=kind)
        return np.where(valid[left] & valid[right], across, 0).astype(np.float32)
