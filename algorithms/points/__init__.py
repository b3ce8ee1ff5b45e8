"""Control points into and out of Processing."""

from ..base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = ()
