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
    """Fill `values` from the layer of most merit, or the last of equals. Returns where it did.

    All bands of a pixel come from one layer: the one in which most of them are valid.
    """
    filled = np.zeros(values.shape, dtype=bool)
    best, most = np.full(values.shape[1:], -np.inf, np.float32), np.ones(values.shape[1:], int)
    empty = values.copy()
    for layer in layers:
        merit, count = np.asarray(layer.merit, np.float32), _valid_bands(layer)
        better = (count > most) | ((count == most) & (merit >= best))
        np.copyto(values, np.where(layer.valid, layer.values, empty), where=better)
        for target, found in ((filled, layer.valid), (best, merit), (most, count)):
            np.copyto(target, found, where=better)
    return filled


def weighted_mean(layers: Iterable[Layer], shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """By merit, in double precision. NaN where no layer is valid.

    A pixel's bands are all mixed alike, from the layers in which most of them are valid.
    """
    sums, weights = np.zeros(shape, np.result_type(dtype, np.float64)), np.zeros(shape)
    most = np.ones(shape[1:], int)
    for layer in layers:
        count = _valid_bands(layer)
        sums[:, count > most] = weights[:, count > most] = 0
        np.maximum(most, count, out=most)
        taken = layer.valid & (count == most)
        sums += np.where(taken, layer.values, 0) * np.asarray(layer.merit, np.float64)
        weights += taken * layer.merit
    with np.errstate(invalid="ignore"):
        return sums / weights


def _valid_bands(layer: Layer) -> Array:
    return np.count_nonzero(layer.valid, axis=0) * (len(layer.values) // len(layer.valid))


def feathering(valid: Array, width: int) -> Array:
    """Weights that rise from an image's edge to 1 at `width` pixels inside it.

    `valid` has a margin of that width, which the result does not.
    """
    inner = slice(width, -width), slice(width, -width)
    if valid.all():
        return np.ones(valid[inner].shape)
    return np.minimum(ndimage.distance_transform_edt(valid)[inner], width) / width
