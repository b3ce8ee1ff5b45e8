"""Orientation features from the structure tensor of all bands (Di Zenzo 1986).

With each channel's gradient as a complex number, `g = gx + i·gy`,

    f = Σ g² / (Σ |g|² + ε)

less its local mean, where ε is the median of the energy `Σ |g|²`. Squaring doubles the angle, so an
edge from dark to light equals one from light to dark. Dividing removes the contrast, as in
orientation correlation (Fitch et al. 2002). The channels are the whitened principal components of
the bands' gradients, and since their squares add up, the two images need not share bands.
"""

from __future__ import annotations

import numpy as np

from ..geometry import Array

MARGIN = 4
"""Pixels at the border of an image whose features are incomplete."""

# Bounds the time and memory of an image with many bands. The weakest are dropped.
_MOST_CHANNELS = 4
# Of the largest eigenvalue, added to each, so that whitening does not amplify noise.
_WHITENING_FLOOR = 0.15
# Gradient energy, where a typical edge has about 1. Less is the rounding of a flat area.
_FLAT = 1e-6
_LEAST_EIGENVALUE = 0.01  # Of the largest. A weaker component holds little but noise.


def band_mixing(bands: Array) -> Array:
    """(channels, bands) weights that leave a few channels with unrelated edges of like strength.

    `bands` is (bands, rows, cols), NaN where there is no data. Without this, three visible bands
    that all say the same would outvote one infrared band.
    """
    steps = np.hstack([np.diff(bands, axis=axis).reshape(len(bands), -1) for axis in (1, 2)])
    steps = steps[:, np.isfinite(steps).all(axis=0)].astype(float)
    steps = steps[:, steps.any(axis=0)]
    if not steps.size:
        return np.zeros((1, len(bands)), dtype=np.float32)
    sizes = np.abs(steps)
    typical = np.median(sizes, axis=1)
    typical = np.where(typical > 0, typical, sizes.mean(axis=1))
    gains = 1 / np.where(typical > 0, typical, np.inf)
    steps *= gains[:, None]
    steps /= np.sqrt(np.sum(steps**2, axis=0) + len(bands))  # Or clouds would decide alone.
    strengths, axes = np.linalg.eigh(steps @ steps.T)
    strengths /= strengths[-1]
    mixing = (axes / np.sqrt(strengths + _WHITENING_FLOOR)).T * gains
    return mixing[strengths > _LEAST_EIGENVALUE][-_MOST_CHANNELS:].astype(np.float32)


def squared_gradients(channels: Array) -> tuple[Array, Array]:
    """`Σ g²` and `Σ |g|²` of (channels, ..., rows, cols) values, both over `Σ |g|² + ε`.

    Where there is no data, the first is 0 and the second NaN.
    """
    directions = np.zeros(channels.shape[1:], dtype=np.complex64)
    strengths = np.zeros(channels.shape[1:], dtype=np.float32)
    dx, dy = _gradient(channels)
    along_x, along_y, mixed = (
        np.einsum("c...,c...->...", *factors) for factors in ((dx, dx), (dy, dy), (dx, dy))
    )
    energy = along_x + along_y
    sample = energy[..., ::3, ::3]
    sample = sample[sample > _FLAT]
    gain = (energy > _FLAT) / (energy + np.float32(np.median(sample) if sample.size else 1))
    inner = directions[..., 1:-1, 1:-1]
    inner.real, inner.imag = (along_x - along_y) * gain, 2 * mixed * gain
    inner[np.isnan(energy)] = 0
    strengths[..., 1:-1, 1:-1] = energy * gain
    return directions, strengths


def edge_directions(channels: Array) -> Array:
    """(channels, ..., rows, cols) values to (..., rows, cols) complex features.

    Their length is near 1 on any clear edge, faint or strong, and exactly 0 where there is no data.
    """
    features, strengths = squared_gradients(channels)
    # A direction that fills a whole field, as furrows do, says nothing about position.
    features -= _local_mean(features)
    features[np.isnan(strengths)] = 0
    return features


def _local_mean(values: Array) -> Array:
    """Over 9 × 9 pixels, which is wider than an edge and narrower than any window.

    Sums of three sums of three are several times as quick as a running mean.
    """
    sums = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(4, 4)] * 2, "symmetric")
    for by in (1, 3):
        sums = sums[..., : -2 * by, :] + sums[..., by:-by, :] + sums[..., 2 * by :, :]
        sums = sums[..., : -2 * by] + sums[..., by:-by] + sums[..., 2 * by :]
    return sums * np.float32(1 / 81)


def _gradient(values: Array) -> tuple[Array, Array]:
    """Scharr's (2000) differences, whose direction is nearly exact, for the inner pixels."""
    dx = values[..., 2:] - values[..., :-2]
    dy = values[..., 2:, :] - values[..., :-2, :]
    return (
        dx[..., 1:-1, :] + 0.3 * (dx[..., 2:, :] + dx[..., :-2, :]),
        dy[..., 1:-1] + 0.3 * (dy[..., 2:] + dy[..., :-2]),
    )
