"""The mathematics: arrays in, arrays out. Needs numpy and scipy, and neither QGIS nor GDAL.

Each part imports only those before it. Read in this order:

- `errors`, `progress`, `lazy_scipy` and `support`: what everything uses.
- `geometry`: points, boxes, lattices, a line scanner and the terrain.
- `geolocation`: an image's own geometry, from RPCs or a position for each pixel.
- `observations` are what is fitted, and a `mapping` is what comes of it.
- `interpolation`: polynomials, splines and triangles.
- `transform`: a mapping with its inverse, folds, pins and σ.
- `kriging`, `strips`, `camera` and `choice`: collocation, the flight path, aerial photographs, and
  how `auto` selects.
- `models`: one file a model, and their registry. `fitting` is the way in.
- `accuracy`: cross-validation, blunders and the comparison of models.
- `imagery`, `warp`, `change` and `matching`: the work on pixels, which needs no model.
"""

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
