"""Blunders, model comparison and distortion."""

from ..base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = ()
