"""Change between two dates."""

from ..base import Algorithm
from .compare_images import CompareImages
from .compare_registrations import CompareRegistrations
from .detection import ChangeMad, ChangePca

ALGORITHMS: tuple[type[Algorithm], ...] = (
    ChangePca,
    ChangeMad,
    CompareImages,
    CompareRegistrations,
)
