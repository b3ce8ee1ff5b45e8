"""Change between two dates."""

from ..base import Algorithm
from .compare_images import CompareImages
from .compare_registrations import CompareRegistrations
from .detection import ChangeAuto, ChangeMad, ChangePca

ALGORITHMS: tuple[type[Algorithm], ...] = (
    ChangeAuto,
    ChangePca,
    ChangeMad,
    CompareImages,
    CompareRegistrations,
)
