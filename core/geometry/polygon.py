"""Polygons as rings of (N, 2) vertices, open or closed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .plane import Array, lengths


def encloses(rings: Sequence[Array], points: Array) -> Array:
    """Whether each of the (..., 2) points is inside, by the even-odd rule, so holes count."""
    flat = points.reshape(-1, 2)
    order = np.argsort(flat[:, 1])
    x, y = flat[order].T
    inside = np.zeros(len(flat), dtype=bool)
    for ring in rings:
        edges = np.hstack([ring, np.roll(ring, -1, axis=0)])
        spans = np.searchsorted(y, np.sort(edges[:, 1::2], axis=1))
        crossed = spans[:, 0] < spans[:, 1]
        for (x0, y0, x1, y1), (low, high) in zip(edges[crossed].tolist(), spans[crossed].tolist()):
            inside[low:high] ^= x[low:high] < x0 + (y[low:high] - y0) * (x1 - x0) / (y1 - y0)
    return inside[np.argsort(order)].reshape(points.shape[:-1])


def encloses_grid(ring: Array, cols: Array, rows: Array) -> Array:
    """(rows, cols) flags, far quicker than `encloses`, for a ring that any row enters only once."""
    (x0, y0), (x1, y1) = ring.T, np.roll(ring, 1, axis=0).T
    with np.errstate(all="ignore"):
        along = (rows[:, None] - y0) / (y1 - y0)
        crossed, x = (along >= 0) & (along <= 1), x0 + along * (x1 - x0)
    first = np.where(crossed, x, np.inf).min(axis=1, keepdims=True)
    last = np.where(crossed, x, -np.inf).max(axis=1, keepdims=True)
    return (cols >= first) & (cols <= last)


def nearest_edge(ring: Array, point: Array) -> int:
    """The vertex of an open ring at which the edge starts that is nearest to the (2,) point."""
    along = np.roll(ring, -1, axis=0) - ring
    share = np.sum((point - ring) * along, axis=1) / np.maximum(np.sum(along**2, axis=1), 1e-300)
    gaps = lengths(ring + np.clip(share, 0, 1)[:, None] * along - point)
    # Off a corner both of its edges are as near. The shorter detour then decides.
    detours = lengths(ring - point) + lengths(ring + along - point) - lengths(along)
    return int(np.argmin(np.where(gaps <= gaps.min() * (1 + 1e-9), detours, np.inf)))
