"""Small pieces of plane geometry. Points are (N, 2) float64 arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import PointsError
from ..support.storage import stored

Array = np.ndarray


def as_points(values: Any, name: str) -> Array:
    try:
        points = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise PointsError(f"{name} must be numbers, in an array of shape (N, 2).") from None
    if points.shape in ((0,), (2,)):
        return points.reshape(-1, 2)
    if points.ndim != 2 or points.shape[1] != 2:
        raise PointsError(f"{name} has shape {points.shape}. Give an array of shape (N, 2).")
    return points


def lengths(vectors: Array) -> Array:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def is_finite(points: Array) -> Array:
    return np.isfinite(points[..., 0]) & np.isfinite(points[..., 1])


def rms(vectors: Array) -> float:
    """The radial root mean square, divided by n, of the finite vectors. NaN if there are none."""
    finite = vectors[is_finite(vectors)]
    return float(np.sqrt(np.sum(finite**2) / len(finite))) if len(finite) else float("nan")


def determinants(matrices: Array) -> Array:
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


def inverted(matrices: Array) -> Array:
    """Of (..., 2, 2) matrices. Singular ones give inf or NaN.

    `np.linalg.inv` wakes OpenBLAS's threads even for one, and they then spin beside ours.
    """
    adjugates = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
    with np.errstate(all="ignore"):
        return adjugates / determinants(matrices)[..., None, None]


def solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve (M, 2, 2) systems for (M, 2) right-hand sides. Singular ones give inf or NaN."""
    x = matrices[:, 1, 1] * vectors[:, 0] - matrices[:, 0, 1] * vectors[:, 1]
    y = matrices[:, 0, 0] * vectors[:, 1] - matrices[:, 1, 0] * vectors[:, 0]
    with np.errstate(all="ignore"):
        return np.column_stack([x, y]) / determinants(matrices)[:, None]


class Box(NamedTuple):
    """An upright rectangle."""

    xmin: float
    ymin: float
    xmax: float
    ymax: float

    @classmethod
    def around(cls, points: Array) -> Box:
        """The bounds of the finite points."""
        finite = points[is_finite(points)]
        return cls(*finite.min(axis=0).tolist(), *finite.max(axis=0).tolist())

    @property
    def width(self) -> float:
        return self.xmax - self.xmin

    @property
    def height(self) -> float:
        return self.ymax - self.ymin

    @property
    def size(self) -> float:
        """The longer side."""
        return max(self.width, self.height)

    @property
    def centre(self) -> Array:
        return np.array([self.xmin + self.width / 2, self.ymin + self.height / 2])

    def grown(self, margin: float) -> Box:
        return Box(self.xmin - margin, self.ymin - margin, self.xmax + margin, self.ymax + margin)

    def contains(self, points: Array) -> Array:
        x, y = points[..., 0], points[..., 1]
        return (x >= self.xmin) & (x <= self.xmax) & (y >= self.ymin) & (y <= self.ymax)

    def lattice(self, columns: int, rows: int) -> Array:
        """(rows, columns, 2) nodes from edge to edge."""
        x = np.linspace(self.xmin, self.xmax, columns)
        return np.stack(np.meshgrid(x, np.linspace(self.ymin, self.ymax, rows)), axis=-1)

    def even_lattice(self, count: int) -> Array:
        """A lattice of about `count` nodes in nearly square cells."""
        columns = int(np.clip(np.sqrt(count * self.width / self.height), 3, max(count // 3, 3)))
        return self.lattice(columns, max(count // columns, 3))

    def outline(self, steps: int = 1) -> Array:
        """An open ring around the box, with `steps` points on each side."""
        x0, y0, x1, y1 = self
        corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]], dtype=float)
        sides = np.linspace(corners[:-1], corners[1:], steps, endpoint=False, axis=1)
        return sides.reshape(-1, 2)


@stored("frame")
@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates centred on some points and scaled to their RMS radius, for well-posed solves."""

    centre: Array
    scale: float

    @classmethod
    def of(cls, points: Array) -> Frame:
        centre = points.mean(axis=0)
        return cls(centre, rms(points - centre) or 1.0)

    def to_unit(self, points: Array) -> Array:
        return (points - self.centre) / self.scale

    def from_unit(self, points: Array) -> Array:
        return points * self.scale + self.centre
