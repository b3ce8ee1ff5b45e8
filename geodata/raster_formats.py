"""Which format a file name asks for, and how a raster is laid out in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..core.errors import OptionError
from .bands import Band, Content

GEOTIFF, COG = "GTiff", "COG"
_ENVI_ORDERS = {".dat": "BSQ", ".envi": "BSQ", ".bsq": "BSQ", ".bil": "BIL", ".bip": "BIP"}
_PREFERRED = {"": GEOTIFF, ".tif": GEOTIFF, ".tiff": GEOTIFF, ".img": "HFA", ".nc": "netCDF"}
_PREFERRED.update(dict.fromkeys(_ENVI_ORDERS, "ENVI"))
_ALPHA_INSTEAD_OF_MASK = ("PNG", "WEBP", "GPKG", "MBTiles")
_TILE_BYTES = 16 * 2**20
_RGB = [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]


def driver_for(path: str, cloud_optimized: bool = False) -> str:
    name, ending = Path(path).name, Path(path).suffix.lower()
    driver = _PREFERRED.get(ending) or next(_writers_of(ending[1:]), None)
    if driver is None or driver == "VRT":
        reason = "holds no pixels" if driver else "names no raster format that GDAL writes"
        raise OptionError(f"The ending of '{name}' {reason}. Use .tif for GeoTIFF.")
    if cloud_optimized and driver != GEOTIFF:
        raise OptionError(f"A Cloud Optimized GeoTIFF cannot be named '{name}'. End it in .tif.")
    return COG if cloud_optimized else driver


def stored_as(driver: str, content: Content) -> Content:
    """The content with a mask for its alpha band, or the reverse, where the format needs that."""
    if driver == "JPEG" and content.has_alpha:
        return replace(content, bands=content.bands[:-1], masked=True)
    if (
        driver in _ALPHA_INSTEAD_OF_MASK
        and content.masked
        and len(content.bands) in (1, 3)
        and np.dtype(content.dtype) in (np.uint8, np.uint16)
        and not (content.bands[0].palette or content.bits)
    ):
        return replace(
            content, bands=(*content.bands, Band(colour=gdal.GCI_AlphaBand)), masked=False
        )
    return content


def tile_side(content: Content) -> int:
    """The side of the squares to work in: smaller for a cube, so that its bands fit in memory."""
    fitting = (side for side in (512, 256, 128, 64) if side**2 * content.pixel_bytes <= _TILE_BYTES)
    return next(fitting, 32)


def geotiff_options(content: Content) -> dict[str, str]:
    side = str(min(tile_side(content), 256))
    options = {"TILED": "YES", "BLOCKXSIZE": side, "BLOCKYSIZE": side, "BIGTIFF": "IF_SAFER"}
    options["INTERLEAVE"] = "BAND" if len(content.bands) > 4 else "PIXEL"
    is_rgb = [band.colour for band in content.bands[:3]] == _RGB
    if not content.bands[0].palette:
        # Left to itself, GDAL would take the fourth of any four bytes for alpha.
        options["PHOTOMETRIC"] = "RGB" if is_rgb else "MINISBLACK"
    if content.has_alpha and len(content.bands) == (4 if is_rgb else 2):
        options["ALPHA"] = "YES"
    if content.bits:
        options["NBITS"] = str(content.bits)
    if np.dtype(content.dtype) == np.int8 and content.gdal_type == gdal.GDT_Byte:
        options["PIXELTYPE"] = "SIGNEDBYTE"
    return options


def copy_options(driver: str, path: str, content: Content) -> dict[str, str]:
    """The defaults for a format that is made from a finished GeoTIFF."""
    if driver == COG:
        return {"BIGTIFF": "IF_SAFER", "NUM_THREADS": "ALL_CPUS"} | (
            {"RESAMPLING": "NEAREST"} if content.bands[0].categories else {}
        )
    if driver == "ENVI":
        return {"INTERLEAVE": _ENVI_ORDERS[Path(path).suffix.lower()]}
    return {"WORLDFILE": "YES"} if driver in ("PNG", "JPEG") else {}


def parse_options(options: Iterable[str]) -> dict[str, str]:
    parsed = {}
    for option in options:
        name, _, value = (part.strip() for part in option.partition("="))
        if not (name and value):
            raise OptionError(
                f"The creation option '{option}' is not of the form NAME=VALUE. "
                "Write for example COMPRESS=DEFLATE|PREDICTOR=2."
            )
        parsed[name.upper()] = value
    return parsed


def listed(options: dict[str, str]) -> list[str]:
    return [f"{name}={value}" for name, value in options.items()]


def _writers_of(ending: str) -> Iterator[str]:
    for index in range(gdal.GetDriverCount()):
        driver = gdal.GetDriver(index)
        about = driver.GetMetadata()
        writes = "DCAP_CREATE" in about or "DCAP_CREATECOPY" in about
        if writes and "DCAP_RASTER" in about and ending in about.get("DMD_EXTENSIONS", "").split():
            yield driver.ShortName
