"""Georeferencing in small files beside an image that stays as it is."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import FileError
from ..coordinates.grid import Grid
from ..files.aux_xml import aux_xml_of, store_crs, store_geotransform
from ..raster_output.check import has_crs_of, is_placed_as
from ..rasters import Raster
from .job import Registration


def affine_grid(registration: Registration, source: Grid) -> Grid:
    """The source's grid where an affine registration puts it."""
    size = registration.transform.domain.size
    corner, *others = registration.forward(np.array([[0.0, 0.0], [size, 0], [0, size]]))
    geotransform = np.column_stack([corner, ((others - corner) / size).T]).ravel().tolist()
    crs = registration.job.target_crs
    return replace(source, geotransform=tuple(geotransform), crs=crs, georeferenced=True)


def world_file_text(grid: Grid) -> str:
    """One step in col, one in row, and the first pixel's centre."""
    numbers = [*grid.linear.T.ravel(), *grid.to_map(np.array([0.5, 0.5]))]
    return "".join(f"{np.format_float_positional(number, trim='0')}\n" for number in numbers)


def complete_placement(image: Raster, grid: Grid) -> list[str]:
    """With the world file beside `image`: store the CRS, and see that GDAL puts it on `grid`.

    Returns warnings. If the image cannot be placed, its `.aux.xml` is left as it was.
    """
    sidecar = aux_xml_of(image.path)
    earlier = sidecar.read_bytes() if sidecar.exists() else None
    try:
        return _place(image, grid)
    except BaseException:
        if earlier is None:
            sidecar.unlink(missing_ok=True)
        else:
            sidecar.write_bytes(earlier)
        raise


def _place(image: Raster, grid: Grid) -> list[str]:
    warnings = []
    if not is_placed_as(Grid.of(image.open()), grid):
        # Georeferencing of its own is not overridden: points picked on the image refer to it.
        if Grid.of(image.open()).georeferenced:
            raise FileError(
                f"'{image.name}' has georeferencing of its own, which GDAL and QGIS prefer to a "
                "world file. Warp the image instead."
            )
        store_geotransform(image.path, grid.geotransform)
        warnings.append(
            f"GDAL and QGIS do not read this world file for '{image.name}', so its place was also "
            f"stored in '{image.name}.aux.xml'. Keep that file with the image."
        )
    if grid.crs:
        store_crs(image.path, grid.crs)
    found = Grid.of(image.open())
    if not is_placed_as(found, grid):
        raise FileError(
            f"GDAL and QGIS read no world file for the format of '{image.name}'. "
            "Warp the image instead."
        )
    if not has_crs_of(found, grid):
        warnings.append(f"The CRS cannot be stored for '{image.name}'. Set it on the layer.")
    return warnings
