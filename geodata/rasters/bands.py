"""What a raster's bands hold and mean, apart from their place and their pixels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.geometry import Array

# The entries of an ENVI header that stay true when the pixels move.
_SPECTRAL_KEYS = (
    "wavelength",
    "wavelength_units",
    "fwhm",
    "bbl",
    "sensor_type",
    "acquisition_time",
    "reflectance_scale_factor",
    "solar_irradiance",
    "sun_azimuth",
    "sun_elevation",
)
_PER_BAND_KEYS = ("wavelength", "fwhm", "bbl", "solar_irradiance")
_STALE_PREFIXES = (
    *("STATISTICS_", "TIFFTAG_M", "TIFFTAG_XRES", "TIFFTAG_YRES", "TIFFTAG_RES"),
    *("AREA_OR_POINT", "EXIF_", "NETCDF_", "_FillValue", "NODATA_VALUES"),
)


@dataclass(frozen=True, eq=False)
class Band:
    """`colour` is GDAL's colour interpretation, and `palette` has RGBA entries."""

    name: str = ""
    unit: str = ""
    colour: int = gdal.GCI_Undefined
    scale: float = 1.0
    offset: float = 0.0
    palette: tuple[tuple[int, ...], ...] = ()
    categories: tuple[str, ...] = ()
    attributes: Any = None
    metadata: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, band: gdal.Band) -> Band:
        table, attributes = band.GetColorTable(), band.GetDefaultRAT()
        return cls(
            band.GetDescription(),
            band.GetUnitType() or "",
            band.GetColorInterpretation(),
            1.0 if band.GetScale() is None else band.GetScale(),
            band.GetOffset() or 0.0,
            tuple(table.GetColorEntry(i) for i in range(table.GetCount())) if table else (),
            tuple(band.GetCategoryNames() or ()),
            attributes.Clone() if attributes and attributes.GetRowCount() else None,
            _lasting(band.GetMetadata()),
        )

    @property
    def is_alpha(self) -> bool:
        return bool(self.colour == gdal.GCI_AlphaBand)

    def apply_to(self, band: gdal.Band) -> None:
        band.SetDescription(self.name)
        band.SetMetadata(dict(self.metadata))
        if self.unit:
            band.SetUnitType(self.unit)
        if (self.scale, self.offset) != (1, 0):
            band.SetScale(self.scale)
            band.SetOffset(self.offset)
        if self.categories:
            band.SetCategoryNames(list(self.categories))
        if self.attributes is not None:
            band.SetDefaultRAT(self.attributes)
        if self.palette:
            table = gdal.ColorTable()
            for index, entry in enumerate(self.palette):
                table.SetColorEntry(index, entry)
            band.SetColorTable(table)
        elif self.colour not in (gdal.GCI_Undefined, band.GetColorInterpretation()):
            band.SetColorInterpretation(self.colour)


@dataclass(frozen=True, eq=False)
class Content:
    """All `bands` share a numpy `dtype` and a `nodata` value.

    `masked` asks for a mask beside the bands. `bits` is the depth of a band that does not fill its
    type, and `spectral` holds the wavelengths and their like as an ENVI header does.
    """

    dtype: Any
    bands: tuple[Band, ...] = (Band(),)
    nodata: float | None = None
    masked: bool = False
    bits: int | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    spectral: Mapping[str, str] = field(default_factory=dict)

    @property
    def pixel_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * len(self.bands)

    @property
    def has_alpha(self) -> bool:
        return len(self.bands) > 1 and self.bands[-1].is_alpha

    @property
    def gdal_type(self) -> int:
        if np.dtype(self.dtype) == np.int8:
            return int(getattr(gdal, "GDT_Int8", gdal.GDT_Byte))
        return int(gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(self.dtype).type))


def read_content(dataset: gdal.Dataset, numbers: Sequence[int]) -> Content:
    """Of the bands with these numbers, from 1, as they are stored. `nodata` is the first's."""
    bands = [dataset.GetRasterBand(number) for number in numbers]
    dtype = np.result_type(*map(numpy_type, bands))
    described = tuple(Band.of(band) for band in bands)
    depths = {band.GetMetadataItem("NBITS", "IMAGE_STRUCTURE") for band in bands}
    bits = int(depths.pop() or 0) if len(depths) == 1 and dtype.kind == "u" else 0
    return Content(
        dtype,
        described,
        nodata_of(bands[0]),
        bits=bits if 0 < bits < 8 * dtype.itemsize else None,
        metadata=_lasting(dataset.GetMetadata()),
        spectral=_spectral(dataset, described),
    )


def holds_data(values: Array, content: Content) -> Array | None:
    """Where (bands, ...) values are neither nodata nor transparent, in one layer or one a band.

    None if the content has no way of saying so.
    """
    valid = None
    if content.nodata is not None:
        colours = values[:-1] if content.has_alpha else values
        with np.errstate(over="ignore"):
            valid = colours != np.array(content.nodata).astype(values.dtype)
        if values.dtype.kind in "fc":
            valid &= ~np.isnan(colours)
    if content.has_alpha:
        opaque = values[-1:] > 0
        valid = opaque if valid is None else np.concatenate([valid & opaque, opaque])
    return valid


def nodata_of(band: gdal.Band) -> float | None:
    """The band's nodata value, unless no pixel of its type could have it."""
    nodata, dtype = band.GetNoDataValue(), numpy_type(band)
    if nodata is None or dtype.kind not in "iu":
        return nodata
    limits = np.iinfo(dtype)
    return int(nodata) if limits.min <= nodata <= limits.max and nodata == int(nodata) else None


def numpy_type(band: gdal.Band) -> np.dtype:
    if band.DataType == gdal.GDT_Byte and not hasattr(gdal, "GDT_Int8"):
        signed = band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE"
        return np.dtype(np.int8 if signed else np.uint8)
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))


def _lasting(metadata: Mapping[str, str] | None) -> dict[str, str]:
    return {k: v for k, v in (metadata or {}).items() if not k.startswith(_STALE_PREFIXES)}


def _spectral(dataset: gdal.Dataset, bands: tuple[Band, ...]) -> dict[str, str]:
    header = {key.lower(): value for key, value in (dataset.GetMetadata("ENVI") or {}).items()}
    whole = len(bands) == dataset.RasterCount
    found = {
        key: header[key]
        for key in _SPECTRAL_KEYS
        if key in header and (whole or key not in _PER_BAND_KEYS)
    }
    if all("wavelength" in band.metadata for band in bands):
        listed = ", ".join(band.metadata["wavelength"] for band in bands)
        found.setdefault("wavelength", f"{{{listed}}}")
        if "wavelength_units" in bands[0].metadata:
            found.setdefault("wavelength_units", bands[0].metadata["wavelength_units"])
    return found
