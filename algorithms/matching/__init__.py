"""Automatic tie points and co-registration."""

from ..base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = ()
