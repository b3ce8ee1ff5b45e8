"""Fitting models and applying them."""

from ..base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = ()
