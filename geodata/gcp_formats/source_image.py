"""What a raster tells about the ways in which other tools address its pixels."""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...core.geometry import Array
from ...core.support.lazy import lazy
from ..coordinates.grid import Grid
from ..files.gdal_errors import gdal_errors, gdal_quiet
from ..rasters import Raster

_CENTIMETRES_IN_INCH = 2.54
# Cells across and down: enough to measure an outline's area to about 1 %.
_OUTLINE_CELLS = 200


@dataclass(frozen=True)
class SourceImage:
    raster: Raster

    @property
    def path(self) -> str:
        return self.raster.path

    @lazy
    def dataset(self) -> gdal.Dataset:
        return self.raster.open()

    @property
    def grid(self) -> Grid:
        return self.raster.grid

    @property
    def is_placed(self) -> bool:
        """Whether a GIS draws it in map coordinates, by a geotransform or by its own GCPs."""
        return self.grid.georeferenced or self._gcp_transformer is not None

    def from_map(self, positions: Array) -> Array:
        if self._gcp_transformer is None:
            return self.grid.to_pixels(positions)
        return np.array(self._gcp_transformer.TransformPoints(1, positions.tolist())[0])[:, :2]

    @lazy
    def first_pixel(self) -> Array:
        """ENVI's numbers for the top left corner: (1, 1), unless the image is a subset."""
        header = self.dataset.GetMetadata("ENVI") or {}
        return np.array([_number(header.get(key)) or 1.0 for key in ("x_start", "y_start")])

    @lazy
    def dpi(self) -> tuple[float, float] | None:
        """Pixels to the inch across and down, if the file says."""
        tags = self.dataset.GetMetadata() or {}
        for keys in (
            ("TIFFTAG_XRESOLUTION", "TIFFTAG_YRESOLUTION", "TIFFTAG_RESOLUTIONUNIT"),
            ("EXIF_XResolution", "EXIF_YResolution", "EXIF_ResolutionUnit"),
        ):
            across, down, unit = (_number(tags.get(key)) for key in keys)
            if across and down and unit != 1:
                scale = _CENTIMETRES_IN_INCH if unit == 3 else 1.0
                return across * scale, down * scale
        return _dpi_in_header(self.path)

    @lazy
    def filled_cells(self) -> tuple[Array, Array]:
        """The (M, 2) centres of coarse cells inside the outline of the content, and their size.

        Outside it is what the mask hides, or else a fill that three of the corners share.
        """
        size = np.array([self.grid.width, self.grid.height])
        across, down = np.minimum(size, _OUTLINE_CELLS).tolist()
        band, shape = self.dataset.GetRasterBand(1), {"buf_xsize": across, "buf_ysize": down}
        with gdal_errors(f"Cannot read '{self.raster.name}'", "Check that the file is complete."):
            filled = band.GetMaskBand().ReadAsArray(**shape) > 0
            if filled.all():
                values = np.nan_to_num(band.ReadAsArray(**shape))
                corners = np.sort(values[[0, 0, -1, -1], [0, -1, 0, -1]])
                if (corners == corners[1]).sum() >= 3:
                    filled = values != corners[1]
        from_left = np.logical_or.accumulate(filled, axis=1)
        from_right = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
        cell = size / [across, down]
        return (np.argwhere(from_left & from_right)[:, ::-1] + 0.5) * cell, cell

    @lazy
    def _gcp_transformer(self) -> gdal.Transformer | None:
        """The polynomial through which QGIS shows a raster that has only GCPs."""
        if not self.grid.georeferenced and self.dataset.GetGCPCount() >= 3:
            with gdal_quiet(), suppress(RuntimeError, ValueError):
                made = gdal.Transformer(self.dataset, None, ["METHOD=GCP_POLYNOMIAL"])
                return made if getattr(made, "this", None) else None
        return None


def _number(text: str | None) -> float | None:
    found = re.search(r"\d+(\.\d+)?", text or "")
    return float(found[0]) if found else None


def _dpi_in_header(path: str) -> tuple[float, float] | None:
    """From a JPEG's JFIF segment or a PNG's pHYs chunk, which GDAL does not report."""
    with suppress(OSError, struct.error), open(path, "rb") as file:
        head = file.read(2**16)
        across = down = scale = 0.0
        if head[6:11] == b"JFIF\0":
            unit, across, down = struct.unpack_from(">BHH", head, 13)
            scale = {1: 1.0, 2: _CENTIMETRES_IN_INCH}.get(unit, 0.0)
        elif head.startswith(b"\x89PNG") and b"pHYs" in head:
            across, down, in_metres = struct.unpack_from(">IIB", head, head.index(b"pHYs") + 4)
            scale = in_metres * _CENTIMETRES_IN_INCH / 100
        if across * down * scale:
            return across * scale, down * scale
    return None
