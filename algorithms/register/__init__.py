"""Fitting models and applying them."""

from ...core.models.registry import MODELS
from ..base import Algorithm
from .apply_to_raster import ApplyToRaster
from .apply_to_vector import ApplyToVector
from .fit import Fit
from .index_sheets import IndexSheets
from .warp import warp_algorithm
from .world_file import WorldFile

ALGORITHMS: tuple[type[Algorithm], ...] = (
    *map(warp_algorithm, MODELS),
    Fit,
    ApplyToRaster,
    ApplyToVector,
    WorldFile,
    IndexSheets,
)
