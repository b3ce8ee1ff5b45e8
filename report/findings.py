"""What the accuracy reports are made from: plain values, with errors in the unit that is shown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.accuracy.coverage import Coverage
from ..core.geometry import Array, Box
from .plot import Plot


@dataclass(frozen=True, eq=False)
class Source:
    """The plane that maps are drawn in: an image's pixels, or the coordinates of vector data.

    `inside` says which of (M, 2) positions are within the neatline, if there is one.
    """

    name: str
    domain: Box
    is_image: bool
    thumbnail: Array | None = None
    inside: Callable[[Array], Array] | None = None

    @property
    def unit(self) -> str:
        return "px" if self.is_image else "source units"

    @property
    def axes(self) -> tuple[str, str]:
        return ("column", "row") if self.is_image else ("source x", "source y")

    def has_data(self, points: Array) -> Array:
        """Whether the image shows anything at (..., 2) positions, rather than nodata."""
        shown = np.ones(points.shape[:-1], dtype=bool)
        if self.inside is not None:
            shown = self.inside(points.reshape(-1, 2)).reshape(shown.shape)
        if self.thumbnail is None or not self.thumbnail[..., 1].any():
            return shown
        size = np.array(self.thumbnail.shape[1::-1])
        cell = np.clip((points / self.domain[2:] * size).astype(int), 0, size - 1)
        return shown & (self.thumbnail[cell[..., 1], cell[..., 0], 1] > 0)

    def gaps(self, blocks: Coverage) -> Array:
        """The mask of blocks that show part of the image and have no point."""
        return (blocks.counts == 0) & self.has_data(blocks.middles)

    def plot(self, backdrop: bool = True, size: tuple[float, float] = (700, 480)) -> Plot:
        plot = Plot(self.domain, *self.axes, size, equal=True, y_down=self.is_image)
        if backdrop and self.thumbnail is not None:
            plot.image(self.thumbnail, opacity=0.4)
        return plot


class Vectors(NamedTuple):
    """(N, 2) errors on the `ground`, and in the source's `pixels`. NaN where there is none."""

    ground: Array
    pixels: Array


@dataclass(frozen=True, eq=False)
class PointErrors:
    """Every point, with the masks of those `used` by the fit, `rejected` from it, and for `check`.

    `notes` give the reason why a point is off. `method` names the cross-validation.
    """

    ids: list[str]
    roles: list[str]
    notes: list[str]
    source: Array
    target: Array
    used: Array
    rejected: Array
    check: Array
    residuals: Vectors
    held_out: Vectors
    method: str
    unit: str

    @property
    def unseen(self) -> Vectors:
        """Each point's error in a fit that did not use it."""
        pairs = zip(self.held_out, self.residuals)
        return Vectors(*(np.where(self.used[:, None], *pair) for pair in pairs))


class Ranked(NamedTuple):
    """A model's errors on the ground, or the `problem` that kept it out of the ranking."""

    label: str
    cv_rmse: float
    rmse: float
    problem: str
    interpolates: bool
