"""Georeferencing in small files beside an image that stays as it is."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .gdal_errors import gdal_errors
from .rasters import open_raster
from .registration import Registration


def world_file_beside(image: str) -> str:
    """The usual name: map.pgw for map.png, and map.tfw for map.tif."""
    ending = Path(image).suffix
    return str(Path(image).with_suffix(f".{ending[1]}{ending[-1]}w" if ending[2:] else ".wld"))


def world_file_text(registration: Registration) -> str:
    """For an affine registration: one step in col, one in row, and the first pixel's centre."""
    size = registration.transform.domain.size
    first, *others = registration.forward(np.array([[0, 0], [size, 0], [0, size]]) + 0.5)
    numbers = np.concatenate([((others - first) / size).ravel(), first])
    return "".join(f"{np.format_float_positional(number, trim='0')}\n" for number in numbers)


def assign_crs(image: str, crs: str) -> None:
    """A world file holds no CRS. On a read-only image, GDAL stores one in `<image>.aux.xml`."""
    with gdal_errors(f"Cannot store the CRS beside '{image}'", "Set the layer's CRS yourself."):
        dataset = open_raster(image)
        dataset.SetProjection(crs)
        del dataset
