"""The index of many registered sheets."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import FileError, OptionError
from ...core.geometry import Array, is_finite
from ...geodata.coordinates.crs import crs_name, reproject, unwrap
from ...geodata.points import listed
from ...geodata.registration.footprint import (
    ENDING,
    FIELDS,
    Polygon,
    footprint_beside,
    footprint_layer,
    outline_shape,
)
from ...geodata.vectors.layers import Feature, open_layer
from ...geodata.vectors.shapes import polygons_of
from ...geodata.warp.neatline import Neatline
from ..run import Run


def index_sheets(run: Run) -> None:
    rasters = run.rasters("inputs")
    if not rasters:
        raise OptionError("INPUTS is empty. Give the registered images.")
    run.reserve_outputs()
    crs, features, bare = run.crs("target_crs") or rasters[0].on_map.grid.crs, [], []
    for number, raster in enumerate(rasters):
        run.progress.step(number / len(rasters))
        grid, facts = raster.on_map.grid, dict[str, Any]()
        polygons: Sequence[Polygon] = [[grid.to_map(grid.pixel_box.outline()[[0, 1, 2, 3, 0]])]]
        if os.path.isfile(path := footprint_beside(raster.path)):
            run.staging.protect([path])
            facts, polygons, own_crs = _read_footprint(path)
        else:
            own_crs = grid.crs
            bare.append(raster.name)
        facts["file"] = os.path.abspath(raster.path) if os.path.isfile(raster.path) else raster.path
        shape = _placed(polygons, own_crs, crs, raster.name) if polygons else None
        features.append(Feature([facts.get(name) for name in FIELDS], shape))
    if bare:
        run.warn(
            f"No footprint lies beside {listed(bare)}, so the index has only their extents. To get "
            f"the rest, register each with FOOTPRINT set to its own name plus {ENDING}."
        )
    run.write_layer("output", footprint_layer(features, crs))
    run.record(count=len(features))


def _read_footprint(path: str) -> tuple[dict[str, Any], Sequence[Polygon], str]:
    layer = open_layer(path)
    features = list(layer.features())
    if len(features) != 1 or not FIELDS.keys() <= layer.fields.keys():
        raise FileError(f"'{path}' is not the FOOTPRINT of a registration. Rename or remove it.")
    return dict(zip(layer.fields, features[0].values)), polygons_of(features[0]), layer.crs


def _placed(polygons: Sequence[Polygon], own_crs: str, crs: str, name: str) -> bytes:
    def move(ring: Array) -> Array:
        moved = reproject(ring, own_crs, crs) if bool(own_crs) == bool(crs) else ring * np.nan
        if not is_finite(moved).all():
            raise OptionError(
                f"'{name}', in {crs_name(own_crs)}, has no place in {crs_name(crs)}. Leave it out, "
                "or choose another CRS for the index."
            )
        return moved if own_crs == crs else unwrap(moved, crs)

    return outline_shape(Neatline.through(polygons, move).polygons)
