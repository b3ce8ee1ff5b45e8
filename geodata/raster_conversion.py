"""A finished GeoTIFF to another format. Call these inside `gdal_errors`."""

from __future__ import annotations

import os
from pathlib import Path

from osgeo import gdal

from ..core.progress import Progress
from .bands import Content


def convert(geotiff: Path, path: Path, driver: str, options: list[str], progress: Progress) -> None:
    source = gdal.Open(str(geotiff))
    try:
        copy = gdal.GetDriverByName(driver).CreateCopy(
            str(path), source, True, options, progress.carry_on
        )
    finally:
        progress.check()
    if copy is None:
        raise RuntimeError(f"the {driver} format cannot hold this raster")


def write_envi(
    geotiff: Path, path: Path, content: Content, options: list[str], progress: Progress
) -> None:
    """With the wavelengths in the header, which GDAL's own copy leaves out."""
    convert(geotiff, path, "ENVI", options, progress)
    copy = gdal.Open(str(path), gdal.GA_Update)
    for key, value in content.spectral.items():
        copy.SetMetadataItem(key, value, "ENVI")
    header = next(Path(file) for file in copy.GetFileList() if file.endswith(".hdr"))
    del copy
    # GDAL describes the file by its path, which is that of the staging folder.
    header.write_bytes(header.read_bytes().replace(os.fsencode(path), os.fsencode(path.name)))
