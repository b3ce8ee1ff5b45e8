"""The mathematics: arrays in, arrays out. Needs numpy and scipy, and neither QGIS nor GDAL."""

from .errors import (
    CancelledError,
    ElasticError,
    FileError,
    LimitError,
    MatchError,
    MissingDependencyError,
    OptionError,
    PointsError,
)
from .fitting import fit
from .progress import Progress
from .transform import Transform

__all__ = [
    "CancelledError",
    "ElasticError",
    "FileError",
    "LimitError",
    "MatchError",
    "MissingDependencyError",
    "OptionError",
    "PointsError",
    "Progress",
    "Transform",
    "fit",
]
