"""The `.points` file beside an image, where batch mode and the Georeferencer look for it."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import ElasticError
from ...geodata.coordinates.crs import same_crs
from ...geodata.gcp_formats import points_file_beside, read_points
from ...geodata.points import CONTROL, PIN
from ..state.document import Document
from .algorithm_task import point_layer, raster_value
from .warp_inputs import AS_PICKED

_SAME_PIXEL = 1e-4  # A georeferenced image's pixels are written as map coordinates, and rounded.


class KeptPoints(NamedTuple):
    """What lies at `path` now. It `differs` if it holds anything but the document's points."""

    document: Document
    path: str
    exists: bool
    differs: bool

    def export_parameters(self) -> dict[str, Any]:
        """Of `export_gcps`. For a worker thread."""
        document = self.document
        layers = {
            "GCPS": point_layer(document.points),
            "INPUT": raster_value(document, document.image),
        }
        return {**AS_PICKED, **layers, "OUTPUT": self.path}


def kept_points(document: Document) -> KeptPoints | None:
    """None for a page or a resolution of a file, whose points other tools would misread."""
    raster, points = document.raster(), document.points
    if raster.open_options or not os.path.isfile(raster.path):
        return None
    path = points_file_beside(raster)
    if path is None:
        return KeptPoints(document, f"{raster.path}.points", False, False)
    with suppress(ElasticError):
        kept = read_points(path, raster)
        if (
            np.array_equal(kept.has_role(CONTROL, PIN), points.has_role(CONTROL, PIN))
            and same_crs(kept.crs, points.crs)
            and np.allclose(kept.source, points.source, 0, _SAME_PIXEL)
            and np.allclose(kept.target, points.target, 1e-12, 0)
        ):
            return KeptPoints(document, path, True, False)
    return KeptPoints(document, path, True, True)
