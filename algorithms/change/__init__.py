"""Change between two dates."""

from ..base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = ()
