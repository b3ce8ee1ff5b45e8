"""Shift, rotation and one scale: `W = p + q·w` in complex numbers (Helmert)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Frame, determinants
from ..mapping import Mapping
from ..observations import Observations
from ..polynomials import PolynomialMapping, held_out_errors
from ..progress import Progress
from .base import HeldOut, Model


def is_mirrored(source: Array, target: Array) -> bool:
    """Whether the two sides differ in handedness, as rows that run down and northings do.

    Points on one line cannot tell. Then a source that could be pixels, with no negative
    coordinate and away from the target, counts as mirrored.
    """
    unit_source, unit_target = Frame.of(source).to_unit(source), Frame.of(target).to_unit(target)
    turn = float(determinants(unit_source.T @ unit_target)) / len(source) ** 2
    if abs(turn) > 1e-10:
        return turn < 0
    same_plane = np.abs(source - target).max() < Frame.of(source).scale / 2
    return bool(source.min() >= 0 and not same_plane)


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
        source, target = observations.source, observations.target
        flip = -1.0 if is_mirrored(source, target) else 1.0
        frame, centre = Frame.of(source), target.mean(axis=0)
        w = frame.to_unit(source) @ [1, 1j * flip]
        q = np.vdot(w, (target - centre) @ [1, 1j]) / len(w)
        coefficients = np.array([centre, [q.real, q.imag], [-flip * q.imag, flip * q.real]])
        return PolynomialMapping(frame.centre, np.full(2, frame.scale), 1, coefficients)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut:
        source = observations.source
        leverage = (1 + np.sum(Frame.of(source).to_unit(source) ** 2, axis=1)) / len(source)
        return HeldOut(held_out_errors(mapping(source) - observations.target, leverage))
