"""Normalised cross-correlation by FFT (Lewis 1995), with a sub-pixel peak and its variance.

For the complex features f of a window and g of the patch that it is sought in,

    ρ(d) = Re Σ conj(f(x))·g(x + d) / sqrt(Σ |f(x)|²·Σ |g(x + d)|²)

A Gaussian through the 3 × 3 values at the peak gives its place and its width b. The significance z
is the peak over the standard deviation of a chance correlation, which follows from the two
autocorrelations (Bartlett 1935). The variance of the shift is taken as `b²·(1 − ρ²) / z²`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import fft

_FAR_SIGNIFICANCE = 3.8  # Standard deviations of chance, which 1 place in 14,000 exceeds.
# Of the log peak, per pixel². Along a straight edge it is 0, and b would be infinite.
_LEAST_CURVATURE = 0.01
# In pixels². Interpolation leaves an error even where the correlation is perfect.
_LEAST_VARIANCE = 0.03**2
# Of a patch's richest window. Dividing by less would raise peaks in flat parts.
_LEAST_ENERGY = 0.5


class Peaks(NamedTuple):
    """One row for each window. All are NaN or 0 where the window has no data or no edges.

    `shift` (N, 2) is where the window's content lies in the patch, from the patch's middle.
    `score` is the correlation coefficient there, and `significance` is that in standard deviations
    of chance. `variance` (N, 2) is that of the shift, and infinite if the highest value is at the
    rim of the search and so no peak.
    """

    shift: Array
    score: Array
    significance: Array
    variance: Array

    @classmethod
    def none(cls, count: int) -> Peaks:
        shift, variance = np.full((count, 2), np.nan), np.full((count, 2), np.inf)
        return cls(shift, np.zeros(count), np.zeros(count), variance)


def correlate(windows: Array, patches: Array, near: int) -> Peaks:
    """Find (N, w, w) `windows` in (N, w + 2r, w + 2r) `patches`, within r pixels.

    Further off than `near` pixels chance has more places to make a peak in, so only a strong one
    counts. That lets a part that the guide has lost be found again.
    """
    side, span = windows.shape[-1], patches.shape[-1] - windows.shape[-1] + 1
    size = (fft.next_fast_len(patches.shape[-1]),) * 2
    spectrum = fft.fft(fft.fft(windows, size[0], 2), size[0], 1, overwrite_x=True)
    np.conjugate(spectrum, out=spectrum)
    spectrum *= fft.fft2(patches, size)
    products = fft.ifft2(spectrum, overwrite_x=True).real
    # Bartlett's variance of a chance correlation. It is large for a lone straight edge.
    chance = np.sqrt(np.einsum("nij,nij->n", products, products) / patches[0].size)
    own = np.sum(_power(windows), axis=(1, 2))
    other = _box_sums(_power(patches), side)
    other = np.maximum(other, _LEAST_ENERGY * other.max(axis=(1, 2), keepdims=True))
    usable = chance > 1e-3
    norms = np.sqrt(np.where(usable[:, None, None], own[:, None, None] * other, np.inf))
    surfaces = products[:, :span, :span] / norms

    index = np.arange(len(windows))
    far = np.abs(np.indices((span, span)) - span // 2).max(axis=0) > near
    ignored = far & (products[:, :span, :span] < _FAR_SIGNIFICANCE * chance[:, None, None])
    best = np.where(ignored, -1, surfaces).reshape(len(index), -1).argmax(axis=1)
    row, col = np.unravel_index(best, (span, span))
    significance = np.where(usable, products[index, row, col] / np.maximum(chance, 1e-3), 0)
    score = np.clip(surfaces[index, row, col], 0, 1).astype(float)
    peak = np.column_stack([col, row])
    inner = np.clip(peak, 1, span - 2)
    around = np.arange(-1, 2)
    tops = surfaces[
        index[:, None, None], inner[:, 1, None, None] + around[:, None], inner[:, :1, None] + around
    ]
    offset, spread = _gaussian_peak(tops.astype(float))
    # The error of a peak grows with its width and with the noise, 1 - score², beneath it.
    variance = spread * ((1 - score**2) / np.maximum(significance, 0.1) ** 2)[:, None]
    variance += _LEAST_VARIANCE
    on_a_slope = (peak != inner).any(axis=1) | (tops.max(axis=(1, 2)) > tops[:, 1, 1])
    variance[on_a_slope | ~usable] = np.inf
    shift = np.where(usable[:, None], peak + offset - span // 2, np.nan)
    return Peaks(shift, score, significance.astype(float), variance)


def _gaussian_peak(tops: Array) -> tuple[Array, Array]:
    """The offset and the (N, 2) squared widths of a Gaussian through (N, 3, 3) values."""
    height = np.maximum(tops[:, 1:2, 1:2], 1e-6)
    # The pedestal keeps the logarithm tame where the flanks fall to zero.
    log = np.log(np.maximum(tops / height, -0.2) + 0.5)
    slope_x, slope_y = (log[:, 1, 2] - log[:, 1, 0]) / 2, (log[:, 2, 1] - log[:, 0, 1]) / 2
    xx = np.maximum(2 * log[:, 1, 1] - log[:, 1, 2] - log[:, 1, 0], _LEAST_CURVATURE)
    yy = np.maximum(2 * log[:, 1, 1] - log[:, 2, 1] - log[:, 0, 1], _LEAST_CURVATURE)
    most = 0.95 * np.sqrt(xx * yy)
    xy = np.clip((log[:, 0, 2] + log[:, 2, 0] - log[:, 0, 0] - log[:, 2, 2]) / 4, -most, most)
    determinant = (xx * yy - xy**2)[:, None]
    offset = np.column_stack([yy * slope_x - xy * slope_y, xx * slope_y - xy * slope_x])
    return np.clip(offset / determinant, -0.7, 0.7), np.column_stack([yy, xx]) / determinant


def _power(features: Array) -> Array:
    return features.real**2 + features.imag**2


def _box_sums(values: Array, side: int) -> Array:
    """Sums over every `side` × `side` box of (N, n, n) values."""
    cell = np.arange(values.shape[-1]) - np.arange(values.shape[-1] - side + 1)[:, None]
    band = ((cell >= 0) & (cell < side)).astype(np.float32)
    return band @ values @ band.T
