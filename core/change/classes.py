"""Kinds of change: changed pixels grouped by the direction of their spectral change.

Spherical k-means (Dhillon and Modha 2001) cuts the directions into many small groups, which are
joined again by Ward's criterion. So the number of classes follows from the scene.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import Array

MOST_CLASSES = 6  # As many colours as a legend can tell apart on top of an image.
_FIRST_GROUPS = 16  # Enough for a rare kind to get a group of its own beside a large cloud.
_ROUNDS = 10  # Of k-means. The joining makes up for what is left.
_FITTED_PIXELS = 20_000  # The smallest class then has 60.
_ALIKE = np.cos(np.radians(22))  # Noise alone splits one kind into groups nearer than this.
_SMALLEST_SHARE = 0.003  # Of the changed pixels. Smaller groups are the fringes of the others.
_NOTABLE = 0.4  # Of the largest change in any band, for a band to be named.
_MOST_RUNS = 3  # Of consecutive bands in a name.


class ChangeClass(NamedTuple):
    """`number` is its value in the raster. `before` and `after` are its mean in each band.

    `area` is in square metres, and None without a CRS. `score` is the mean.
    """

    number: int
    name: str
    pixels: int
    area: float | None
    score: float
    before: tuple[float, ...]
    after: tuple[float, ...]


def find_directions(differences: Array) -> Array:
    """(K, B) unit vectors, from a sample's (B, N) changes in standard deviations."""
    rng = np.random.default_rng(0)
    differences = differences[:, rng.permutation(differences.shape[1])[:_FITTED_PIXELS]]
    lengths = np.linalg.norm(differences, axis=0)
    if not lengths.any():
        return np.eye(1, len(differences))
    # A weak change has a noisy direction, and a very strong one must not outvote the rest.
    weights = np.minimum(lengths / np.median(lengths[lengths > 0]), 1) ** 2
    units = _unit(differences.T)
    centres = _spread_seeds(units, weights, rng)
    for _ in range(_ROUNDS):
        members = np.eye(len(centres))[(units @ centres.T).argmax(axis=1)].T * weights
        members = members[members.any(axis=1)]
        centres = _unit(members @ units)
    return _joined(centres, members.sum(axis=1) / weights.sum())


def nearest_direction(directions: Array, differences: Array) -> Array:
    """(N,) indices into (K, B) `directions`."""
    return (differences.T @ directions.T).argmax(axis=1)


def direction_names(directions: Array, bands: Sequence[str]) -> list[str]:
    """Such as "brighter in bands 1–3; darker in band 4". No two are the same."""
    names = [_name(direction, bands) for direction in directions]
    for name in sorted(set(names)):
        twins = [index for index, each in enumerate(names) if each == name]
        for index in twins if len(twins) > 1 else ():
            others = directions[[each for each in twins if each != index]].mean(axis=0)
            lead = (np.abs(directions[index]) - np.abs(others)).argmax()
            names[index] = f"{name}, more so in band {bands[lead]}"
    return [
        f"{name} ({names[:index].count(name) + 1})" if names.count(name) > 1 else name
        for index, name in enumerate(names)
    ]


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _spread_seeds(units: Array, weights: Array, rng: np.random.Generator) -> Array:
    """k-means++ (Arthur and Vassilvitskii 2007)."""
    seeds: list[Array] = []
    gaps = np.full(len(units), 2.0)
    while len(seeds) < _FIRST_GROUPS and (total := gaps @ weights) > 0:
        seeds.append(units[rng.choice(len(units), p=gaps * weights / total)])
        gaps = np.clip(1 - units @ seeds[-1], 0, gaps)
    return np.array(seeds)


def _joined(centres: Array, shares: Array) -> Array:
    while len(centres) > 1:
        cosines, small = centres @ centres.T, shares < _SMALLEST_SHARE
        due = (cosines > _ALIKE) | small | small[:, None]
        np.fill_diagonal(due, False)
        if not due.any():
            if len(centres) <= MOST_CLASSES:
                break
            due = ~np.eye(len(centres), dtype=bool)
        costs = (1 - cosines) / np.add.outer(1 / shares, 1 / shares)
        pair = list(divmod(np.where(due, costs, np.inf).argmin(), len(centres)))
        centres = np.vstack([np.delete(centres, pair, 0), _unit(shares[pair] @ centres[pair])])
        shares = np.append(np.delete(shares, pair), shares[pair].sum())
    return centres


def _name(direction: Array, bands: Sequence[str]) -> str:
    least = _NOTABLE * np.abs(direction).max()
    parts = []
    for word, sign in ("brighter", 1), ("darker", -1):
        chosen = sign * direction >= least
        if chosen.all():
            return word if len(bands) == 1 else f"{word} in all bands"
        if chosen.any():
            parts.append(f"{word} in band{'s' * int(chosen.sum() > 1)} {_runs(chosen, bands)}")
    return "; ".join(parts)


def _runs(chosen: Array, bands: Sequence[str]) -> str:
    # A run also ends where the band numbers jump.
    follows = [False, *(np.diff([int(name.partition("/")[0]) for name in bands]) == 1)]
    runs: list[list[str]] = []
    for index in np.flatnonzero(chosen):
        if not (follows[index] and chosen[index - 1]):
            runs.append([])
        runs[-1].append(bands[index])
    longest = sorted(runs, key=len, reverse=True)[:_MOST_RUNS]
    texts = [run[0] if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs if run in longest]
    return ", ".join(texts + ["…"] * (len(runs) > _MOST_RUNS))
