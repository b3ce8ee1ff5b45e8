"""The panorama correction and mosaics."""

from ..base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = ()
