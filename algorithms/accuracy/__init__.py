"""Blunders, model comparison and distortion."""

from ..base import Algorithm
from .compare_models import CompareModels
from .distortion import MapDistortion
from .find_blunders import FindBlunders

ALGORITHMS: tuple[type[Algorithm], ...] = (CompareModels, FindBlunders, MapDistortion)
