"""Vector layers in memory, for GDAL's functions that take or fill one."""

from __future__ import annotations

from osgeo import gdal


def memory_vectors() -> gdal.Dataset:
    """An empty dataset. Since GDAL 3.11, MEM holds vectors too and Memory is deprecated."""
    merged = gdal.GetDriverByName("MEM").GetMetadataItem(gdal.DCAP_VECTOR)
    return gdal.GetDriverByName("MEM" if merged else "Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
