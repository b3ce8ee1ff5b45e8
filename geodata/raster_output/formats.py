"""Which format a file name asks for, and how a raster is laid out in it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.errors import OptionError
from ...core.geometry import Array
from ..coordinates.crs import crs_name, spatial_reference
from ..coordinates.grid import Grid
from ..files.aux_xml import store_palette
from ..files.gdal_errors import gdal_quiet
from ..rasters.bands import Band, Content
from .border_value import as_colours, look_up, palette_of

GEOTIFF, COG = "GTiff", "COG"
_ENVI_ORDERS = {".dat": "BSQ", ".envi": "BSQ", ".bsq": "BSQ", ".bil": "BIL", ".bip": "BIP"}
_PREFERRED = {"": GEOTIFF, ".tif": GEOTIFF, ".tiff": GEOTIFF, ".img": "HFA", ".nc": "netCDF"}
_PREFERRED.update(dict.fromkeys(_ENVI_ORDERS, "ENVI"))
_ALPHA_INSTEAD_OF_MASK = ("PNG", "WEBP", "GPKG", "MBTiles", "PDF")
_NO_BYTE_NODATA = ("JPEG", "WEBP", "GPKG", "MBTiles", "PDF")
_NO_PALETTE = ("JPEG", "WEBP", "GPKG", "MBTiles", "PDF", "JP2OpenJPEG")
_GREY_WITH_MASK = (GEOTIFF, COG, "JPEG", "JP2OpenJPEG", "ENVI")
WIDE_PALETTES = (GEOTIFF, COG, "HFA")
"""The formats whose palette can have more than 256 colours."""
# A PDF is rendered, not read.
_LOSSY = ("JPEG", "WEBP", "PDF", "JP2OpenJPEG", "JPEGXL", "AVIF", "HEIF", "ECW", "JP2ECW", "JP2KAK")
_LOSSY_OPTION = re.compile(
    r"=.*(JPEG|WEBP|JXL|AUTO|PNG8)|^IC=|QUALITY|ERROR|DISCARD|PRECISION|DIGITS|^NBITS=16", re.I
)
_TILE_BYTES = 16 * 2**20
_RGB = [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]


def driver_for(path: str, cloud_optimized: bool = False, chosen: str = "") -> str:
    """`chosen` is a driver that the user has named, in place of the ending's."""
    name, ending = Path(path).name, Path(path).suffix.lower()
    driver = chosen or _PREFERRED.get(ending) or next(_writers_of(ending[1:]), None)
    if driver is None or driver == "VRT" or gdal.GetDriverByName(driver) is None:
        reason = "holds no pixels" if driver == "VRT" else "names no raster format that GDAL writes"
        raise OptionError(f"The ending of '{name}' {reason}. Use .tif for GeoTIFF.")
    if cloud_optimized and driver not in (GEOTIFF, COG):
        raise OptionError(f"A Cloud Optimized GeoTIFF cannot be named '{name}'. End it in .tif.")
    return COG if cloud_optimized else driver


def check_crs(driver: str, path: str, crs: str) -> None:
    """GDAL 3.10 ends the process on a projection that netCDF has no name for, even in a trial."""
    if driver != "netCDF" or not crs:
        return
    reference, name = spatial_reference(crs), None
    if not hasattr(reference, "ExportToCF1"):  # Before GDAL 3.8
        return
    with gdal_quiet(), suppress(RuntimeError):
        name = (reference.ExportToCF1() or {}).get("grid_mapping_name")
    if not name:
        raise OptionError(
            f"Cannot write '{Path(path).name}': the netCDF format cannot hold the CRS "
            f"({crs_name(crs)}). Use .tif, for GeoTIFF."
        )


def stored_as(driver: str, content: Content) -> Content:
    """The content with its colours and its border in the form that the format has for them."""
    if palette_of(content):
        if driver in _NO_PALETTE:
            content = as_colours(content)
        elif content.has_alpha:
            return replace(content, bands=content.bands[:1], masked=content.nodata is None)
        else:
            return content
    if driver == "JPEG" and content.has_alpha:
        return replace(content, bands=content.bands[:-1], masked=True)
    if driver == "GPKG" and content.nodata is not None and np.isnan(content.nodata):
        return replace(content, nodata=float(np.finfo(np.float32).min))  # SQLite has no NaN.
    band_counts = (3,) if driver == "PDF" else (1, 3)
    is_picture = len(content.bands) in band_counts and not content.bits and not content.has_alpha
    is_byte = np.dtype(content.dtype) == np.uint8
    if driver in _NO_BYTE_NODATA and is_picture and is_byte and content.nodata is not None:
        content = replace(content, nodata=None, masked=True)
    takes_alpha = is_byte or (driver == "PNG" and np.dtype(content.dtype) == np.uint16)
    if driver in _ALPHA_INSTEAD_OF_MASK and content.masked and is_picture and takes_alpha:
        alpha = Band(colour=gdal.GCI_AlphaBand)
        return replace(content, bands=(*content.bands, alpha), masked=False)
    return content


def needs_border_value(driver: str, stored: Content) -> bool:
    """Whether a value must be found to stand for the mask."""
    is_countable = len(stored.bands) == 1 and np.dtype(stored.dtype) in (np.uint8, np.uint16)
    is_drawn_well = driver in _GREY_WITH_MASK and not palette_of(stored)
    return stored.masked and is_countable and not is_drawn_well


def stored_values(
    values: Array, shown: Array, given: Content, stored: Content
) -> tuple[Array, Array]:
    """(bands, rows, cols) values and their (rows, cols) mask, from `given` to `stored_as`."""
    if stored is given:
        return values, shown
    if given.has_alpha:
        values, shown = values[:-1], shown & (values[-1] > 0)
    if given.nodata is not None:
        if stored.nodata is None:
            shown = shown & (values != given.nodata).any(axis=0)
        else:
            values = np.where(
                shown & ~np.isnan(values), values, np.array(stored.nodata, values.dtype)
            )
    if palette_of(given) and not palette_of(stored):
        colours = look_up(palette_of(given), values[0])
        values, shown = colours[:3], shown & (colours[3] > 0)
    if stored.has_alpha:
        opaque = np.dtype(stored.dtype).type(np.iinfo(stored.dtype).max)
        values = np.concatenate([values, shown[None] * opaque])
    return values, shown


def complete_palette(geotiff: Path, content: Content) -> None:
    """A TIFF's palette has no transparency, and in 16 bits it fills a legend with 65,536 lines."""
    palette = content.bands[0].palette
    is_clear = any(entry[3] < 255 for at, entry in enumerate(palette) if at != content.nodata)
    if is_clear or (palette and np.dtype(content.dtype) == np.uint16 and len(palette) < 2**16):
        store_palette(geotiff, palette)


def may_be_lossy(driver: str, given: dict[str, str]) -> bool:
    """Whether values may change a little, by the format's nature or by the user's options."""
    return driver in _LOSSY or any(map(_LOSSY_OPTION.search, listed(given)))


def regrids(driver: str, given: dict[str, str]) -> bool:
    """Whether the format resamples the raster to a grid of its own."""
    schemes = given.get("TILING_SCHEME", "CUSTOM").upper() != "CUSTOM"
    return driver == "MBTiles" or schemes or bool({"TARGET_SRS", "RES", "EXTENT"} & set(given))


def bits_asked(given: dict[str, str]) -> int | None:
    """The depth that the user's creation options set."""
    if given.get("COMPRESS", "").upper().startswith("CCITT"):
        return 1
    return int(given["NBITS"]) if given.get("NBITS", "").isdecimal() else None


def is_on(value: str) -> bool:
    return value.upper() not in ("NO", "FALSE", "OFF", "0")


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


def copy_options(driver: str, path: Path, content: Content, grid: Grid) -> dict[str, str]:
    """The defaults for a format that is made from a finished GeoTIFF."""
    if driver == COG:
        return {"BIGTIFF": "IF_SAFER", "NUM_THREADS": "ALL_CPUS"} | (
            {"RESAMPLING": "NEAREST"} if content.bands[0].categories else {}
        )
    if driver == "ENVI":
        return {"INTERLEAVE": _ENVI_ORDERS.get(path.suffix.lower(), "BSQ")}
    if driver == "GPKG" and np.dtype(content.dtype) == np.uint8:
        return {"TILE_FORMAT": "PNG"}  # Left to itself, GDAL would take JPEG for the inner tiles.
    return {"WORLDFILE": "YES"} if driver in ("PNG", "JPEG") and grid.georeferenced else {}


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
