"""Control points as users keep them: with ids, roles and a CRS."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.geometry import Array, Box
from ...core.support.lazy import lazy
from ..coordinates.grid import Grid

CONTROL, CHECK, PIN, OFF = ROLES = ("control", "check", "pin", "off")


class ControlPoint(NamedTuple):
    """`(col, row)` is GDAL's pixel position, or the source coordinates for vector data.

    `(x, y)` is the target, east and north. A σ is for each axis, in the units of its side.
    """

    id: str
    col: float
    row: float
    x: float
    y: float
    role: str = CONTROL
    src_sigma: float | None = None
    tgt_sigma: float | None = None
    z: float | None = None
    score: float | None = None
    reason: str = ""


@dataclass(frozen=True)
class ControlPoints:
    """`crs` is the targets' CRS as WKT, or "". `notes` and `warnings` say how they were read.

    `targets_are_pixels` is set where the file says that they are `(col, row)` on another image.
    """

    points: tuple[ControlPoint, ...] = ()
    crs: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    targets_are_pixels: bool = False

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[ControlPoint]:
        return iter(self.points)

    @lazy
    def source(self) -> Array:
        return np.column_stack([self.column("col"), self.column("row")])

    @lazy
    def target(self) -> Array:
        return np.column_stack([self.column("x"), self.column("y")])

    def column(self, name: str) -> Array:
        """(N,) values of a numeric field, NaN where it is empty."""
        return np.array([getattr(point, name) for point in self.points], dtype=float)

    def has_role(self, *roles: str) -> Array:
        return np.array([point.role in roles for point in self.points], dtype=bool)

    def with_points(self, points: Iterable[ControlPoint]) -> ControlPoints:
        return replace(self, points=tuple(points))

    def with_source(self, source: Array) -> ControlPoints:
        pairs = zip(self.points, source.tolist())
        return self.with_points(point._replace(col=col, row=row) for point, (col, row) in pairs)

    def with_target(self, target: Array, crs: str) -> ControlPoints:
        pairs = zip(self.points, target.tolist())
        moved = tuple(point._replace(x=x, y=y) for point, (x, y) in pairs)
        return replace(self, points=moved, crs=crs)

    def switched_off(self, reasons: Mapping[int, str]) -> ControlPoints:
        """The points at these positions get the role off, and their reason."""
        return self.with_points(
            point._replace(role=OFF, reason=reasons[row]) if row in reasons else point
            for row, point in enumerate(self)
        )

    def without_zero_heights(self) -> ControlPoints:
        """Formats that must give a height give 0 to every point when they have none."""
        if any(point.z for point in self.points):
            return self
        return self.with_points(point._replace(z=None) for point in self.points)

    def noted(self, *notes: str) -> ControlPoints:
        return replace(self, notes=self.notes + notes)

    def warned(self, *warnings: str) -> ControlPoints:
        return replace(self, warnings=self.warnings + warnings)

    def outside_warnings(self, image: Grid) -> tuple[str, ...]:
        """One warning if points that are not off miss the image, and otherwise none."""
        missed = ~image_box(image).contains(self.source) & ~self.has_role(OFF)
        ids = [point.id for point, is_outside in zip(self.points, missed) if is_outside]
        warning = (
            f"{len(ids)} of {len(self)} points fall outside the image of {image.width} × "
            f"{image.height} pixels (ids {listed(ids)}). Check that they were picked on this "
            "image, at this size."
        )
        return (warning,) if ids else ()


def image_box(image: Grid) -> Box:
    """The pixels that count as on the image: a point on its edge is often picked just beyond."""
    return image.pixel_box.grown(0.5 + 0.002 * image.pixel_box.size)


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, for a message."""
    return ", ".join(name[:40] for name in names[:most]) + (", …" if len(names) > most else "")
