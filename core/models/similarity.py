"""Shift, rotation and one scale: `W = p + q·w` in complex numbers (Helmert)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Frame
from ..interpolation.polynomials import PolynomialMapping, fit_similarity, held_out_errors
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from .base import HeldOut, Model


@dataclass(frozen=True)
class Similarity(Model):
    name = "similarity"
    title = "Similarity (Helmert)"
    summary = (
        "Shifts, rotates and scales the image and keeps its shape. A mirrored source is "
        "recognised. Use it for undistorted plans, or when there are only two or three points."
    )
    adaptive = False

    @property
    def minimum_points(self) -> int:
        return 2

    def solve(self, observations: Observations, progress: Progress) -> PolynomialMapping:
        return fit_similarity(observations.source, observations.target)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut:
        source = observations.source
        leverage = (1 + np.sum(Frame.of(source).to_unit(source) ** 2, axis=1)) / len(source)
        return HeldOut(held_out_errors(mapping(source) - observations.target, leverage))
