"""Overlapping images into one. Layers come one at a time, so memory does not grow with them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage


class Layer(NamedTuple):
    """(bands, rows, cols) `values`, `valid` in one layer or one a band, and their `merit`."""

    values: Array
    valid: Array
    merit: Array | float = 1.0


def take_best(layers: Iterable[Layer], values: Array) -> Array:
    """Fill `values` from the layer of most merit, or the last of equals. Returns where it did."""
    best = np.full(values.shape, -np.inf, np.float32)
    for layer in layers:
        merit = np.asarray(layer.merit, np.float32)
        better = layer.valid & (merit >= best)
        np.copyto(values, layer.values, where=better)
        np.copyto(best, merit, where=better)
    return best > -np.inf


def weighted_mean(layers: Iterable[Layer], shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """By merit, in double precision. NaN where no layer is valid."""
    sums, weights = np.zeros(shape, np.result_type(dtype, np.float64)), np.zeros(shape)
    for layer in layers:
        sums += np.where(layer.valid, layer.values, 0) * np.asarray(layer.merit, np.float64)
        weights += layer.valid * layer.merit
    with np.errstate(invalid="ignore"):
        return sums / weights


def feathering(valid: Array, width: int) -> Array:
    """Weights that rise from an image's edge to 1 at `width` pixels inside it.

    `valid` has a margin of that width, which the result does not.
    """
    inner = slice(width, -width), slice(width, -width)
    if valid.all():
        return np.ones(valid[inner].shape)
    return np.minimum(ndimage.distance_transform_edt(valid)[inner], width) / width
