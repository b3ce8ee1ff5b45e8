"""From a finished GeoTIFF to the output in its format. Call these inside `gdal_errors`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from osgeo import gdal

from ...core.errors import OptionError
from ...core.progress import Progress
from ..coordinates.grid import Grid
from ..files import aux_xml, geopackage
from ..files.gdal_errors import gdal_errors
from ..files.sidecars import world_file_beside
from ..rasters.bands import Content, read_content
from . import formats
from .check import (
    Mismatch,
    Patch,
    check_place,
    check_regridded,
    check_values,
    has_crs_of,
    is_placed_as,
)


def convert(
    geotiff: Path,
    path: Path,
    driver: str,
    content: Content,
    options: dict[str, str],
    progress: Progress,
) -> None:
    if driver == "GPKG":
        options = _make_room(path, options)
    # A killed process must leave no unfinished file that ends in .tif.
    written = geotiff.with_name(f"~{geotiff.name}") if driver == formats.COG else path
    _copy(geotiff, written, driver, options, progress)
    if written != path:
        rename(written, path)
    if driver == "ENVI":
        _complete_envi_header(path, content)
    if driver in ("PNG", "JPEG") and path.with_suffix(".wld").exists():
        # A .wld would also place any other image of that name, such as the source.
        os.replace(path.with_suffix(".wld"), world_file_beside(str(path)))


def optimize_for_cloud(path: str, progress: Progress) -> None:
    """Turn a staged GeoTIFF into a Cloud Optimized one, unless it is one."""
    plain = Path(path).with_name("~")
    with gdal_errors(f"Cannot write '{Path(path).name}'", "Check the free space."):
        dataset = gdal.Open(path)
        is_done = dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == formats.COG
        grid, content = Grid.of(dataset), read_content(dataset, range(1, dataset.RasterCount + 1))
        del dataset
        if not is_done:
            rename(Path(path), plain)
            options = formats.copy_options(formats.COG, Path(path), content, grid)
            convert(plain, Path(path), formats.COG, content, options, progress)
            remove(plain)
            read_back(Path(path), grid, content, (), formats.COG, {})


def read_back(
    path: Path,
    grid: Grid,
    content: Content,
    patches: Iterable[Patch],
    driver: str,
    given: dict[str, str],
) -> list[str]:
    """Put beside the file what its format dropped, and raise `Mismatch` if it is still not right.

    `given` are the user's creation options. Returns the harmless losses.
    """
    if formats.regrids(driver, given):
        check_regridded(_open_written(path), grid, content)
        return []
    if driver != "GPKG":
        _add_what_was_dropped(path, grid, content)
    dataset = _open_written(path)
    check_place(Grid.of(dataset), grid)
    return check_values(dataset, content, patches, formats.may_be_lossy(driver, given))


def rename(file: Path, new: Path) -> None:
    """With its sidecars."""
    for each in _with_sidecars(file):
        ending = each.name[len(file.name) :]
        is_added = not ending or ending.endswith((".xml", ".msk", ".ovr"))
        each.replace(new.with_name(new.name + ending) if is_added else new.with_suffix(ending))


def remove(file: Path) -> None:
    for each in _with_sidecars(file):
        each.unlink()


def _with_sidecars(path: Path) -> list[Path]:
    return [file for file in path.parent.iterdir() if file.name.startswith(path.name)]


def _copy(
    geotiff: Path, path: Path, driver: str, options: dict[str, str], progress: Progress
) -> None:
    source = gdal.Open(str(geotiff))
    try:
        copy = gdal.GetDriverByName(driver).CreateCopy(
            str(path), source, True, formats.listed(options), progress.carry_on
        )
    finally:
        progress.check()
    if copy is None:
        raise RuntimeError(f"the {driver} format cannot hold this raster")


def _make_room(path: Path, options: dict[str, str]) -> dict[str, str]:
    """The options that put the raster beside a GeoPackage's other layers, in place of its own."""
    table = options.get("RASTER_TABLE") or geopackage.default_table(path, raster=True)
    for earlier in geopackage.tables_in(path):
        is_added = formats.is_on(options.get("APPEND_SUBDATASET", "NO"))
        may_replace = earlier.is_raster and ("RASTER_TABLE" in options or not is_added)
        if earlier.name.lower() == table.lower() and not may_replace:
            raise OptionError(
                f"'{path.name}' already has a layer '{earlier.name}'. Give the new one another "
                "name, with the creation option RASTER_TABLE=name."
            )
    is_existing = bool(geopackage.tables_in(path))
    geopackage.drop_table(path, table)
    return options | {"RASTER_TABLE": table, "APPEND_SUBDATASET": "YES" if is_existing else "NO"}


def _complete_envi_header(path: Path, content: Content) -> None:
    """GDAL's own copy leaves out the wavelengths, and a palette whose entries have no names."""
    copy, band = gdal.Open(str(path), gdal.GA_Update), content.bands[0]
    if band.palette:
        names = (*band.categories, *map(str, range(len(band.categories), len(band.palette))))
        replace(band, categories=names).apply_to(copy.GetRasterBand(1))
    for key, value in content.spectral.items():
        copy.SetMetadataItem(key, value, "ENVI")
    header = next(Path(file) for file in copy.GetFileList() if file.endswith(".hdr"))
    del copy
    # GDAL describes the file by its path, which is that of the staging folder.
    header.write_bytes(header.read_bytes().replace(os.fsencode(path), os.fsencode(path.name)))


def _open_written(path: Path) -> gdal.Dataset:
    dataset = gdal.Open(geopackage.newest_raster(str(path)))
    if dataset is not None and not dataset.RasterCount and dataset.GetSubDatasets():
        # netCDF makes a variable of each band.
        dataset = gdal.BuildVRT("", [name for name, _ in dataset.GetSubDatasets()], separate=True)
    if dataset is None or not dataset.RasterCount:
        raise Mismatch("gives a file that GDAL cannot open again")
    return dataset


def _add_what_was_dropped(path: Path, grid: Grid, content: Content) -> None:
    dataset = _open_written(path)
    found, colour = Grid.of(dataset), dataset.GetRasterBand(1).GetColorInterpretation()
    del dataset
    if grid.georeferenced and not is_placed_as(found, grid):
        aux_xml.store_geotransform(path, grid.geotransform)
    if not has_crs_of(found, grid):
        aux_xml.store_crs(path, grid.crs)
    is_one_and_border = len(content.bands) + content.masked == 2
    if is_one_and_border and (content.masked or content.has_alpha) and colour == gdal.GCI_Undefined:
        aux_xml.store_grey(path)  # QGIS would draw the band and its mask as red and green.
