"""Control points on distortions whose truth is known, for tests and benchmarks of accuracy."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SIZE = (1000.0, 800.0)
DOMAIN = (0.0, 0.0, *SIZE)
Distortion = Callable[[np.ndarray], np.ndarray]


class Scene(NamedTuple):
    """Noisy points, and `probes` in the source with their `truth` in the target."""

    source: np.ndarray
    target: np.ndarray
    probes: np.ndarray
    truth: np.ndarray


def random_field(
    rng: np.random.Generator, signal: float, length: float, smoothness: float
) -> Distortion:
    """A Matérn field of radial RMS `signal`, as a sum of waves from its spectrum."""
    waves = 1500
    spread = 1.0 if smoothness == np.inf else rng.gamma(smoothness, 1 / smoothness, (waves, 1))
    frequencies = rng.normal(size=(waves, 2)) / np.sqrt(spread) / length
    phases = rng.uniform(0, 2 * np.pi, waves)
    sizes = rng.normal(0, signal / np.sqrt(waves), (waves, 2))
    return lambda xy: np.vstack(
        [np.cos(part @ frequencies.T + phases) @ sizes for part in np.array_split(xy, 20)]
    )


def _perspective(xy: np.ndarray) -> np.ndarray:
    return xy / (1 + xy @ [[3e-4], [7e-4]]) - xy


def _cubic(xy: np.ndarray) -> np.ndarray:
    x, y = (xy / 500 - 1).T
    return 12 * np.column_stack([x * y - x**3, x**2 + x * y**2 / 2])


def _bump(xy: np.ndarray) -> np.ndarray:
    return np.exp(-np.sum((xy - [350, 450]) ** 2, axis=1, keepdims=True) / 2 / 70**2) * [14, -9]


def _bent_perspective(rng: np.random.Generator) -> Distortion:
    bend = random_field(rng, 3, 200, 2.5)
    return lambda xy: _perspective(xy) + bend(xy)


FAMILIES: dict[str, Callable[[np.random.Generator], Distortion]] = {
    "similarity": lambda rng: np.zeros_like,
    "affine": lambda rng: lambda xy: xy @ [[0.05, 0.02], [0.0, -0.03]],
    "projective": lambda rng: _perspective,
    "cubic": lambda rng: _cubic,
    "smooth": lambda rng: random_field(rng, 8, 220, np.inf),
    "matern": lambda rng: random_field(rng, 8, 300, 1.5),
    "rough": lambda rng: random_field(rng, 6, 400, 0.5),
    "bump": lambda rng: _bump,
    "bent projective": _bent_perspective,
}


def scene(family: str, count: int, seed: int, noise: float = 0.5, probes: int = 400) -> Scene:
    """Pixels of 2 m, turned and mirrored, with `noise` pixels on each axis of the target."""
    rng = np.random.default_rng(seed)
    distortion = FAMILIES[family](rng)
    source = rng.uniform(0, SIZE, (count + probes, 2))
    truth = (source + distortion(source)) @ [[1.6, 1.2], [1.2, -1.6]] + [500_000, 5_600_000]
    target = truth[:count] + rng.normal(0, 2 * noise, (count, 2))
    return Scene(source[:count], target, source[count:], truth[count:])


def displaced(
    target: np.ndarray, sizes: np.ndarray | float, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """A copy with `count` points moved by their `sizes` in random directions, and their rows."""
    rng = np.random.default_rng(seed)
    rows, angles = rng.permutation(len(target))[:count], rng.uniform(0, 2 * np.pi, count)
    moved = target.copy()
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    moved[rows] += np.broadcast_to(sizes, len(target))[rows, None] * directions
    return moved, rows
