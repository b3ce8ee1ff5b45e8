"""Scanner flights with exactly known geometry, for tests and benchmarks.

The geometry is worked out with rotation matrices and bisection, and shares no code with the models.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

Array = np.ndarray
Motion = Callable[[Array], Array]
"""(M,) shares of the strip that are flown, to (M, 6): roll, pitch and yaw in degrees, and the
departures ahead, sideways and upwards in metres."""

START = np.array([500_000.0, 5_200_000.0])
CRS = "EPSG:32632"
PIXEL = 5.0


def polynomial_motion(flown: Array) -> Array:
    """What the terms 2-0-2-3-3-3 can express."""
    x = 2 * flown - 1
    return np.column_stack(
        [1.5 - 2 * x, 0 * x, 3 + 2 * x, 40 * x**2, 30 * x - 60 * x**2, 25 * x + 35 * x**2]
    )


def gusty_motion(seed: int, gusts: int = 12, variety: float = 0.0) -> Motion:
    """Random motions. The roll has about `gusts` correlation lengths, and the rest fewer.

    Each motion's size and pace are multiplied by factors whose logarithms have the σ `variety`.
    """
    random, nodes = np.random.default_rng(seed), 30 * gusts
    noise = random.normal(size=(6, nodes))
    factors = np.exp(variety * random.normal(size=(2, 6)))
    widths = np.array([20, 30, 60, 80, 80, 100]) * factors[0]
    series = [gaussian_filter1d(row, width, mode="wrap") for row, width in zip(noise, widths)]
    sizes = np.array([0.5, 0.4, 1.0, 15, 15, 10]) * factors[1]
    values = np.column_stack(series) / np.std(series, axis=1) * sizes
    return CubicSpline(np.linspace(0, 1, nodes), values - values.mean(axis=0))


def hills(height: float, cell: float = 20.0, reach: float = 6000.0) -> tuple[Array, tuple]:
    """Heights of ±`height` about 800 m, and their geotransform, for `reach` around the start."""
    steps = np.arange(-reach, reach, cell) + cell / 2
    east, north = np.meshgrid(steps, -steps)
    waves = np.sin(east / 310) * np.cos(north / 420) + 0.5 * np.sin((east + north) / 230)
    heights = (800 + height * waves / 1.5).astype(np.float32)
    return heights, (START[0] - reach, cell, 0.0, START[1] + reach, 0.0, -cell)


@dataclass(frozen=True)
class Flight:
    """`heading` is in degrees from east, and `turn` is what it changes by over the strip.

    `hand` is 1 if scan lines run to the left, and -1 if they run to the right.
    """

    motion: Motion = polynomial_motion
    lines: int = 700
    samples: int = 500
    field_of_view: float = 70.0
    sensor: str = "whiskbroom"
    scan_axis: str = "rows"
    heading: float = 25.0
    turn: float = 0.0
    hand: int = -1
    terrain: tuple[Array, tuple] | None = None

    @property
    def size(self) -> tuple[int, int]:
        return (
            (self.samples, self.lines) if self.scan_axis == "rows" else (self.lines, self.samples)
        )

    @property
    def options(self) -> dict[str, Any]:
        """What `fit` needs to know of the scanner."""
        names = ("field_of_view", "sensor", "scan_axis")
        return {"domain": (0, 0, *self.size), **{name: getattr(self, name) for name in names}}

    @property
    def altitude(self) -> float:
        """Above 800 m: such that the average pixel is square."""
        return PIXEL * self.samples / 2 / float(np.tan(np.radians(self.field_of_view / 2)))

    def ground(self, pixels: Array) -> Array:
        """(M, 3) east, north and height of what the (M, 2) pixels see."""
        sample, line = pixels.T if self.scan_axis == "rows" else pixels.T[::-1]
        flown, side = line / self.lines, 2 * sample / self.samples - 1
        half = np.radians(self.field_of_view / 2)
        tangent = np.tan(side * half) if self.sensor == "whiskbroom" else side * np.tan(half)
        roll, pitch, yaw, ahead, aside, up = self.motion(flown).T
        heading = np.radians(self.heading + self.turn * flown)
        angles = np.column_stack([self.hand * roll, -pitch, self.hand * yaw + np.degrees(heading)])
        view = np.column_stack([0 * side, self.hand * tangent, -np.ones_like(side)])
        ray = Rotation.from_euler("xyz", angles, degrees=True).apply(view)

        bend = np.radians(self.turn) * flown
        chord = line * PIXEL * np.sinc(bend / 2 / np.pi) * np.exp(-0.5j * bend)
        place = (chord + ahead + 1j * self.hand * aside) * np.exp(1j * heading)
        scanner = np.column_stack([place.real, place.imag, 800 + self.altitude + up])
        scanner[:, :2] += START

        def at(height: Array) -> Array:
            return scanner + ray * ((height - scanner[:, 2]) / ray[:, 2])[:, None]

        if self.terrain is None:
            return at(np.full(len(side), 800.0))
        heights, (west, cell, _, north, _, _) = self.terrain
        centres = [(np.arange(count) + 0.5) * cell for count in heights.shape]
        surface = RegularGridInterpolator(centres, heights.astype(float))
        low, high = (
            np.full(len(side), float(heights.min())),
            np.full(len(side), heights.max() + 0.0),
        )
        for _ in range(34):
            middle = (low + high) / 2
            point = at(middle)
            below = middle < surface(np.column_stack([north - point[:, 1], point[:, 0] - west]))
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return at(low)

    def points(self, count: int, noise: float = 0.0, seed: int = 0) -> tuple[Array, Array]:
        """Source and target of random points, with `noise` pixels on each axis of the source."""
        random = np.random.default_rng(seed)
        source = random.uniform(0, self.size, (count, 2))
        source[:, int(self.scan_axis == "rows")] = (
            (random.permutation(count) + random.random(count)) * self.lines / count
        )
        return source + random.normal(0, noise, source.shape), self.ground(source)[:, :2]

    def probes(self, count: int = 1500) -> Array:
        return np.random.default_rng(99).uniform(0, self.size, (count, 2))

    def error(self, transform: Any, count: int = 1500) -> float:
        """The RMSE of `transform.forward` over the whole strip, in pixels."""
        probes = self.probes(count)
        misses = transform.forward(probes) - self.ground(probes)[:, :2]
        return float(np.sqrt(np.mean(np.sum(misses**2, axis=1)))) / PIXEL
